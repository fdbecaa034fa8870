"""From a user's choices to a network that is trained: from nothing, or on from an existing model."""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import torch

from yawline import angles
from yawline.errors import InputError
from yawline_models.runtime import Device
from yawline_models.training.datasets import LABEL_NOISE_DEG, NOTED_SHARDS, Dataset
from yawline_models.training.export import load_network
from yawline_models.training.loop import Epoch, Recipe, fit
from yawline_models.training.networks import NETWORKS, Network
from yawline_models.training.orientation import OrientationTask, predict, rms_error_deg

RECIPES = {
    "ours": Recipe(epochs=10),
    "paper": Recipe(epochs=25, batch=64, learning_rate=1e-3, weight_decay=0.0, anneal=False),
}
OBLIQUE_SHARE = {"ours": 0.15, "paper": 1.0}
JITTER_PX = 0.6
FINE_TUNING_EPOCHS = 4
WELL_MATCHED_DEG = 30.0
"""A model that is this close to the labels has much to lose, and is fine-tuned gently."""
GENTLE_LEARNING_RATE = 2e-4
CHECKPOINTS = "checkpoint-*.pt"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrainingPlan:
    """What is None is left to the recipe."""

    network: str = "symmetric"
    recipe: Literal["ours", "paper"] = "ours"
    start: Path | None = None
    """A model's folder. Its network is used, whatever `network` says."""
    epochs: int | None = None
    batch: int | None = None
    learning_rate: float | None = None
    seed: int = 0

    @property
    def epoch_count(self) -> int:
        return self.epochs or (FINE_TUNING_EPOCHS if self.start and self.recipe != "paper" else self._base.epochs)

    @property
    def _base(self) -> Recipe:
        return RECIPES[self.recipe]

    def settled(self, *, gently: bool) -> Recipe:
        rate = GENTLE_LEARNING_RATE if gently and self.recipe != "paper" else self._base.learning_rate
        batch, rate = self.batch or self._base.batch, self.learning_rate or rate
        return replace(self._base, epochs=self.epoch_count, seed=self.seed, batch=batch, learning_rate=rate)


@dataclass(frozen=True)
class Trained:
    network: Network
    """On the CPU, with the best epoch's weights."""
    kind: str
    recipe: Recipe
    curve: list[Epoch]
    start_id: str | None
    start_error_deg: float | None


def choose_device(device: Device) -> torch.device:
    if device == "cuda" and not torch.cuda.is_available():
        raise InputError("--device cuda: PyTorch finds no CUDA device. Install its CUDA build, or use --device cpu.")
    return torch.device("cuda" if device != "cpu" and torch.cuda.is_available() else "cpu")


def train_network(
    data: Dataset,
    plan: TrainingPlan,
    folder: Path,
    device: torch.device,
    advance: Callable[[int], None],
    on_epoch: Callable[[list[Epoch]], None] = lambda curve: None,
) -> Trained:
    """Checkpoints go in `folder`. The same plan and data go on from there, to the same result."""
    torch.manual_seed(plan.seed)
    task = OrientationTask(data.training, data.validation, OBLIQUE_SHARE[plan.recipe])
    kind, start_id, start_error_deg, gently = plan.network, None, None, False
    if plan.start is None:
        network = NETWORKS[kind]()
        network.standardise = not network.reads_heights
    else:
        network, card = load_network(plan.start)
        kind, start_id = card.network, card.model_id
        found = predict(network, data.validation.imagelets)
        start_error_deg = rms_error_deg(found.theta_deg, data.validation.facing_deg)
        gently = start_error_deg < WELL_MATCHED_DEG
        if gently and data.noisy:
            residual_deg = angles.spread(angles.difference(found.theta_deg, data.validation.facing_deg))
            unexpected_deg = np.sqrt(np.maximum(residual_deg**2 - np.median(found.spread_deg) ** 2, 0))
            task = replace(task, label_noise_deg=round(float(unexpected_deg)))

    if data.harvested:
        # A corridor's axis foretells walking direction better than the shoulders do. Neither a preference for
        # right angles, nor the empty corners of a turned imagelet, nor its pixels' pattern may give that axis away.
        task, network.disc = replace(task, oblique_share=1.0, jitter_px=JITTER_PX), True
        if plan.start is None and plan.recipe == "ours":
            # A network that need not learn the labels' scatter too gets more out of the same harvest.
            task = replace(task, label_noise_deg=LABEL_NOISE_DEG)

    recipe = plan.settled(gently=gently)
    if network.reads_heights and plan.start is None and plan.recipe == "ours":
        recipe = replace(recipe, muon=True)
    run = (
        repr((kind, start_id, recipe, task.oblique_share, task.label_noise_deg)).encode()
        + data.training.facing_deg.tobytes()
    )
    checkpoint = folder / CHECKPOINTS.replace("*", hashlib.sha256(run).hexdigest()[:12])
    if checkpoint.exists():
        log.warning("Going on from %s.", checkpoint)
    elif any(folder.glob(CHECKPOINTS)):
        log.warning("%s holds an unfinished run with other data or options. This one starts afresh.", folder)
    curve = fit(network.to(device), task, recipe, checkpoint, advance, on_epoch)
    return Trained(network.cpu(), kind, recipe, curve, start_id, start_error_deg)


def remove_checkpoints(folder: Path) -> None:
    for path in [*folder.glob(CHECKPOINTS), folder / NOTED_SHARDS]:
        path.unlink(missing_ok=True)
