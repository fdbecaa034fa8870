"""Training the two networks that come with yawline, from the simulator's shards."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path

import numpy as np
import torch

from yawline import angles
from yawline._internal.arrays import Bools, Floats
from yawline._internal.output import whole_file
from yawline_models.averaging import Average
from yawline_models.card import INT8_FILE, Calibration, Card
from yawline_models.training.export import RANGE_IMAGELETS, export_files, run_onnx, to_onnx, write_model
from yawline_models.training.heads import HeadNetwork, HeadTask, Peaks
from yawline_models.training.loop import Recipe, fit
from yawline_models.training.networks import NETWORKS, Network
from yawline_models.training.orientation import Labelled, OrientationTask
from yawline_models.training.release import CHECKED_IMAGELETS, error_figures, export_figures
from yawline_models.training.uncertainty import calibrate

NETWORK = "heights"


def _columns(shards: Sequence[Path], kind: type[Labelled | Peaks]) -> list[np.ndarray]:
    return [np.concatenate([np.load(shard)[column.name] for shard in shards]) for column in fields(kind)]


def head_task(folder: Path, held_out: int) -> HeadTask:
    """`held_out` is the place of the shard that is not trained on."""
    shards = sorted(folder.glob("candidates-*.npz"))
    validation = Peaks(*_columns([shards.pop(held_out)], Peaks))
    return HeadTask(Peaks(*_columns(shards, Peaks)), validation)


def orientation_task(folder: Path) -> OrientationTask:
    """The first shard is held out."""
    shards = sorted(folder.glob("imagelets-*.npz"))
    training, validation = Labelled(*_columns(shards[1:], Labelled)), Labelled(*_columns(shards[:1], Labelled))
    return OrientationTask(training, validation, oblique_share=0.15)


def new_head_network(seed: int) -> HeadNetwork:
    torch.manual_seed(seed)
    return HeadNetwork()


def write_heads(network: HeadNetwork, task: HeadTask, out: Path) -> None:
    examples = {"patches": task.validation.patches[:2], "peak_m": task.validation.peak_m[:2]}
    with whole_file(out) as partial:
        partial.write_bytes(to_onnx(network, examples, ["score", "offset_m"]))


def train_orientation(
    task: OrientationTask, recipe: Recipe, checkpoint: Path, advance: Callable[[int], None]
) -> Network:
    torch.manual_seed(recipe.seed)
    network = NETWORKS[NETWORK]()
    fit(network, task, recipe, checkpoint, advance)
    return network


def write_orientation(
    network: Network, task: OrientationTask, recipe: Recipe, circumstances: Mapping[str, Bools], out: Path
) -> Card:
    """`circumstances` picks out kinds of held-out imagelets. The card gives the figures of each kind."""
    files = export_files(network, task.training.imagelets[:: max(1, len(task) // RANGE_IMAGELETS)].copy())
    imagelets, truth_deg = task.validation.imagelets, task.validation.facing_deg
    int8 = run_onnx(files[INT8_FILE], imagelets, network.views)
    calibration = calibrate(int8, truth_deg)
    figures = export_figures(network, files, imagelets[:CHECKED_IMAGELETS]) | _figures(int8, truth_deg, calibration)
    for kind, rows in circumstances.items():
        found = Average(*(column[rows] for column in int8))
        figures |= {f"{kind}_{name}": value for name, value in _figures(found, truth_deg[rows], calibration).items()}
    card = Card(
        name="shipped",
        network=NETWORK,
        views=8,
        parameters=sum(weight.numel() for weight in network.parameters() if weight.requires_grad),
        calibration=calibration,
        data={"source": "simulator", "labels": "exact", "training": len(task), "validation": len(imagelets)},
        recipe=asdict(recipe),
        figures={name: round(value, 4) for name, value in figures.items()},
    )
    return write_model(out, files, card)


def _figures(found: Average, truth_deg: Floats, calibration: Calibration) -> dict[str, float]:
    sigma_deg = calibration.sigma_deg(found.spread_deg, found.disagreement_deg)
    covered = np.abs(angles.difference(found.theta_deg, truth_deg)) <= 2 * sigma_deg
    return error_figures(found, truth_deg) | {"within_2_sigma": float(covered.mean())}
