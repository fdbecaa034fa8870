"""Training the networks that come with yawline, from the simulator's shards."""

from collections.abc import Iterable, Mapping, Sequence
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
from yawline_models.training.heads import HeadNetwork, HeadTask, Peaks, ServedHeadNetwork, hard_cases, scores
from yawline_models.training.loop import Recipe
from yawline_models.training.networks import NETWORKS, Network
from yawline_models.training.orientation import Labelled, OrientationTask
from yawline_models.training.release import CHECKED_IMAGELETS, error_figures, export_figures
from yawline_models.training.screen import Screen, ScreenTask, Wanted
from yawline_models.training.uncertainty import calibrate

NETWORK = "closeup"


def _columns(shard: Path, kind: type[Labelled | Peaks]) -> list[np.ndarray]:
    with np.load(shard) as archive:
        return [archive[column.name] for column in fields(kind)]


def _joined(parts: Iterable[Labelled | Peaks | Wanted]) -> list[np.ndarray]:
    return [np.concatenate(column) for column in zip(*(vars(part).values() for part in parts), strict=True)]


def head_task(shards: Sequence[Path], held_out: Path, hard_for: HeadNetwork | None = None) -> HeadTask:
    """With `hard_for`, the task is mostly the peaks that this network is not sure of."""

    def read(shard: Path) -> Peaks:
        peaks = Peaks(*_columns(shard, Peaks))
        return peaks if hard_for is None else hard_cases(hard_for, peaks)

    return HeadTask(Peaks(*_joined(map(read, shards))), read(held_out))


def screen_task(shards: Sequence[Path], held_out: Path, head_network: HeadNetwork) -> ScreenTask:
    def read(shard: Path) -> Wanted:
        peaks = Peaks(*_columns(shard, Peaks))
        return Wanted(peaks.patches, scores(head_network, peaks))

    return ScreenTask(Wanted(*_joined(map(read, shards))), read(held_out))


def orientation_task(shards: Sequence[Path], held_out: Path) -> OrientationTask:
    training = Labelled(*_joined(Labelled(*_columns(shard, Labelled)) for shard in shards))
    validation = Labelled(*_columns(held_out, Labelled))
    return OrientationTask(training, validation, oblique_share=0.15)


def new_head_network(seed: int) -> HeadNetwork:
    torch.manual_seed(seed)
    return HeadNetwork()


def new_screen(seed: int) -> Screen:
    torch.manual_seed(seed)
    return Screen()


def new_orientation_network(seed: int) -> Network:
    torch.manual_seed(seed)
    return NETWORKS[NETWORK]()


def write_heads(network: HeadNetwork, examples: Peaks, out: Path) -> None:
    inputs = {"patches": examples.patches[:2], "peak_m": examples.peak_m[:2]}
    with whole_file(out) as partial:
        partial.write_bytes(to_onnx(ServedHeadNetwork(network), inputs, ["score", "offset_m"]))


def write_screen(screen: Screen, examples: Wanted, out: Path) -> None:
    with whole_file(out) as partial:
        partial.write_bytes(to_onnx(screen, {"patches": examples.patches[:2]}, ["log_odds"]))


def write_orientation(
    network: Network, task: OrientationTask, recipe: Recipe, circumstances: Mapping[str, Bools], out: Path
) -> Card:
    """`circumstances` picks out kinds of held-out imagelets. The card gives the figures of each kind."""
    files = export_files(network, task.training.imagelets[:: max(1, len(task) // RANGE_IMAGELETS)].copy())
    imagelets, truth_deg = task.validation.imagelets, task.validation.facing_deg
    int8 = run_onnx(files[INT8_FILE], imagelets, network.views)
    # Each label is shared between two bins of 4°, which widens every answer as a little noise on the labels would.
    calibration = calibrate(int8, truth_deg, noisy_labels=True, kinds=circumstances.values())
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
