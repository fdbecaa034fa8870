"""The training loop: Adam, seeded, resumable after any epoch, keeping the best."""

import copy
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from yawline.arrays import Ints
from yawline.errors import InputError
from yawline.output import whole_file

CHECKPOINT_VERSION = 1
WARM_UP = 0.04


@dataclass(frozen=True)
class Recipe:
    epochs: int
    batch: int = 128
    learning_rate: float = 4e-3
    weight_decay: float = 0.03
    anneal: bool = True
    """Raise the learning rate at first, then lower it to nothing. Otherwise it is constant."""
    seed: int = 0


class Task(Protocol):
    def __len__(self) -> int: ...

    def loss(self, network: nn.Module, rows: Ints, rng: np.random.Generator) -> Tensor: ...

    def error(self, network: nn.Module) -> float:
        """On the validation set. The epoch with the lowest is kept."""


def fit(
    network: nn.Module,
    task: Task,
    recipe: Recipe,
    checkpoint: Path | None = None,
    advance: Callable[[int], None] = lambda rows: None,
) -> list[dict[str, float]]:
    """Train in place, ending on the best epoch's weights. Gives each epoch's loss and error."""
    matrices = [weight for weight in network.parameters() if weight.ndim > 1]
    others = [weight for weight in network.parameters() if weight.ndim <= 1]
    groups = [{"params": matrices, "weight_decay": recipe.weight_decay}, {"params": others, "weight_decay": 0.0}]
    optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98), fused=True)
    run = {**asdict(recipe), "rows": len(task), "version": CHECKPOINT_VERSION}
    state: dict[str, Any] = {"run": run, "curve": [], "best": None}
    if checkpoint is not None and checkpoint.exists():
        state = torch.load(checkpoint, weights_only=True)
        if state["run"] != run:
            raise InputError(f"{checkpoint} is from another run ({state['run']}). Remove it, or train elsewhere.")
        network.load_state_dict(state["network"])
        optimiser.load_state_dict(state["optimiser"])
        advance(len(state["curve"]) * len(task))

    curve: list[dict[str, float]] = state["curve"]
    for epoch in range(len(curve), recipe.epochs):
        loss = _train_epoch(network, task, recipe, optimiser, epoch, advance)
        with torch.no_grad():
            error = task.error(network.eval())
        if all(error < earlier["error"] for earlier in curve):
            state["best"] = copy.deepcopy(network.state_dict())
        curve.append({"loss": loss, "error": error})
        if checkpoint is not None:
            with whole_file(checkpoint) as partial:
                torch.save(state | {"network": network.state_dict(), "optimiser": optimiser.state_dict()}, partial)
    network.load_state_dict(state["best"])
    network.eval()
    return curve


def _train_epoch(
    network: nn.Module,
    task: Task,
    recipe: Recipe,
    optimiser: torch.optim.Optimizer,
    epoch: int,
    advance: Callable[[int], None],
) -> float:
    rng = np.random.default_rng([recipe.seed, epoch])
    batches = np.array_split(rng.permutation(len(task)), max(len(task) // recipe.batch, 1))
    network.train()
    total = 0.0
    for step, rows in enumerate(batches):
        done = (epoch + (step + 0.5) / len(batches)) / recipe.epochs
        share = min(done / WARM_UP, (1 - done) / (1 - WARM_UP)) if recipe.anneal else 1.0
        for group in optimiser.param_groups:
            group["lr"] = share * recipe.learning_rate
        loss = task.loss(network, rows, rng)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        total += loss.item()
        advance(len(rows))
    return total / len(batches)
