"""The training loop: Adam, seeded, resumable after any epoch, keeping the best."""

import copy
import pickle
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from yawline._internal.arrays import Ints
from yawline._internal.output import whole_file
from yawline.errors import InputError
from yawline_models.training.muon import Muon

CHECKPOINT_VERSION = 1
WARM_UP = 0.04

Epoch = dict[str, float]
"""The mean training `loss`, and the validation `error`."""


@dataclass(frozen=True)
class Recipe:
    epochs: int
    batch: int = 128
    learning_rate: float = 4e-3
    weight_decay: float = 0.03
    anneal: bool = True
    """Raise the learning rate at first, then lower it to nothing. Otherwise it is constant."""
    seed: int = 0
    muon: bool = False
    """Train the hidden layers with Muon in place of Adam."""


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
    on_epoch: Callable[[list[Epoch]], None] = lambda curve: None,
) -> list[Epoch]:
    """Train in place, ending on the best epoch's weights. Gives each epoch's loss and error."""
    matrices = [weight for weight in network.parameters() if weight.ndim > 1]
    others = [weight for weight in network.parameters() if weight.ndim <= 1]
    groups = [{"params": matrices, "weight_decay": recipe.weight_decay}, {"params": others, "weight_decay": 0.0}]
    adam = torch.optim.AdamW(groups, betas=(0.9, 0.98), fused=True)
    optimiser = Muon(network, recipe.weight_decay) if recipe.muon else adam
    run = {**asdict(recipe), "rows": len(task), "version": CHECKPOINT_VERSION}
    state: dict[str, Any] = {"run": run, "curve": [], "best": None}
    if checkpoint is not None and checkpoint.exists():
        try:
            state = torch.load(checkpoint, "cpu", weights_only=True)
        except (OSError, RuntimeError, EOFError, pickle.UnpicklingError) as fault:
            raise InputError(f"{checkpoint} is damaged. Remove it, and the run starts afresh.") from fault
        if state["run"] != run:
            raise InputError(f"{checkpoint} is from another run ({state['run']}). Remove it, or train elsewhere.")
        network.load_state_dict(state["network"])
        optimiser.load_state_dict(state["optimiser"])
        advance(len(state["curve"]) * len(task))

    curve: list[Epoch] = state["curve"]
    for epoch in range(len(curve), recipe.epochs):
        loss = _train_epoch(network, task, recipe, optimiser, epoch, advance)
        with torch.no_grad():
            error = task.error(network.eval())
        if not np.isfinite(loss + error):
            raise InputError(f"Training diverged at a learning rate of {recipe.learning_rate:g}. Give a lower one.")
        if all(error < earlier["error"] for earlier in curve):
            state["best"] = copy.deepcopy(network.state_dict())
        curve.append({"loss": loss, "error": error})
        if checkpoint is not None:
            with whole_file(checkpoint) as partial:
                torch.save(state | {"network": network.state_dict(), "optimiser": optimiser.state_dict()}, partial)
        on_epoch(curve)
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
