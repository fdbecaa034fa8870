"""Training the two networks that come with yawline, from the simulator's shards."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import torch

from yawline._internal.output import whole_file
from yawline_models.card import INT8_FILE, Card
from yawline_models.training.export import export_files, run_onnx, to_onnx, write_model
from yawline_models.training.heads import HeadNetwork, HeadTask, Peaks
from yawline_models.training.loop import Recipe, fit
from yawline_models.training.networks import NETWORKS, Network
from yawline_models.training.orientation import Labelled, OrientationTask
from yawline_models.training.release import CHECKED_IMAGELETS, error_figures, export_figures
from yawline_models.training.uncertainty import calibrate

NETWORK = "symmetric"


def _columns(shards: Sequence[Path], kind: type[Labelled | Peaks]) -> list[np.ndarray]:
    return [np.concatenate([np.load(shard)[column.name] for shard in shards]) for column in fields(kind)]


def head_task(folder: Path) -> HeadTask:
    """The first shard is held out."""
    shards = sorted(folder.glob("candidates-*.npz"))
    return HeadTask(Peaks(*_columns(shards[1:], Peaks)), Peaks(*_columns(shards[:1], Peaks)))


def orientation_task(folder: Path) -> OrientationTask:
    shards = sorted(folder.glob("imagelets-*.npz"))
    training, validation = Labelled(*_columns(shards[1:], Labelled)), Labelled(*_columns(shards[:1], Labelled))
    return OrientationTask(training, validation, oblique_share=0.25)


def train_heads(task: HeadTask, recipe: Recipe, checkpoint: Path, out: Path, advance: Callable[[int], None]) -> None:
    torch.manual_seed(recipe.seed)
    network = HeadNetwork()
    fit(network, task, recipe, checkpoint, advance)
    examples = {"patches": task.validation.patches[:2], "peak_m": task.validation.peak_m[:2]}
    with whole_file(out) as partial:
        partial.write_bytes(to_onnx(network, examples, ["score", "offset_m"]))


def train_orientation(
    task: OrientationTask, recipe: Recipe, checkpoint: Path, out: Path, advance: Callable[[int], None]
) -> Card:
    torch.manual_seed(recipe.seed)
    network = NETWORKS[NETWORK]()
    fit(network, task, recipe, checkpoint, advance)
    return write_orientation(network, task, recipe, out)


def write_orientation(network: Network, task: OrientationTask, recipe: Recipe, out: Path) -> Card:
    files = export_files(network, task.training.imagelets)
    imagelets, truth_deg = task.validation.imagelets, task.validation.facing_deg
    int8 = run_onnx(files[INT8_FILE], imagelets, network.views)
    figures = export_figures(network, files, imagelets[:CHECKED_IMAGELETS]) | error_figures(int8, truth_deg)
    card = Card(
        name="shipped",
        network=NETWORK,
        views=8,
        parameters=sum(weight.numel() for weight in network.parameters() if weight.requires_grad),
        calibration=calibrate(int8, truth_deg),
        data={"source": "simulator", "labels": "exact", "training": len(task), "validation": len(imagelets)},
        recipe=asdict(recipe),
        figures={name: round(value, 4) for name, value in figures.items()},
    )
    return write_model(out, files, card)
