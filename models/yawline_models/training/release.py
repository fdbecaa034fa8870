"""From a trained network to a model folder that can be served: checked, calibrated and described."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np

from yawline import angles
from yawline._internal import plotting
from yawline._internal.arrays import Floats, Pixels
from yawline._internal.output import whole_file
from yawline.errors import InputError
from yawline_models.averaging import Average
from yawline_models.card import FLOAT_FILE, INT8_FILE, Card
from yawline_models.training.datasets import Dataset
from yawline_models.training.export import RANGE_IMAGELETS, export_files, run_onnx, run_pytorch, write_model
from yawline_models.training.loop import Epoch
from yawline_models.training.networks import Network
from yawline_models.training.orientation import rms_error_deg
from yawline_models.training.plan import Trained, remove_checkpoints
from yawline_models.training.uncertainty import calibrate

CHECKED_IMAGELETS = 1000
MOST_MEDIAN_DIFFERENCE_DEG = {"onnx_from_pytorch_deg": 0.2, "int8_from_float_deg": 2.0}
CURVE_FILE = "learning-curve"


def release(trained: Trained, data: Dataset, folder: Path) -> Card:
    """Write the model, unless an export disagrees with what it was made from."""
    network, views = trained.network, trained.network.views
    files = export_files(network, data.training.imagelets[:: max(1, len(data.training) // RANGE_IMAGELETS)].copy())
    sample = data.validation[:: max(1, len(data.validation) // CHECKED_IMAGELETS)].imagelets
    figures = export_figures(network, files, sample)
    for name, most_deg in MOST_MEDIAN_DIFFERENCE_DEG.items():
        if not figures[name] <= most_deg:
            raise InputError(
                f"{folder}: the export fails its check, as {name} is {figures[name]:.2f} and may be {most_deg}. "
                "No model is written. A network that has learnt little does this: train longer, or on more data."
            )

    validation, exact = (run_onnx(files[INT8_FILE], part.imagelets, views) for part in (data.validation, data.exact))
    calibration = calibrate(exact, data.exact.facing_deg, noisy_labels=data.noisy)
    sigma_deg = calibration.sigma_deg(validation.spread_deg, validation.disagreement_deg)
    figures |= {
        "best_epoch": 1 + int(np.argmin([epoch["error"] for epoch in trained.curve])),
        "validation_rmse_deg": rms_error_deg(validation.theta_deg, data.validation.facing_deg),
        "validation_facing_right": _facing_right(validation, data.validation.facing_deg),
        "validation_median_sigma_deg": float(np.median(sigma_deg)),
        **error_figures(exact, data.exact.facing_deg),
    }
    if trained.start_error_deg is not None:
        figures["start_validation_rmse_deg"] = trained.start_error_deg
    sizes = {"training": len(data.training), "validation": len(data.validation), "calibration": len(data.exact)}
    card = Card(
        name=re.sub(r"[^A-Za-z0-9_.]+", "-", folder.resolve().name).strip("-.")[:64] or "model",
        network=trained.kind,
        standardise=network.standardise,
        disc=network.disc,
        views=1 if views == 1 else 8,
        parameters=sum(weight.numel() for weight in network.parameters() if weight.requires_grad),
        calibration=calibration,
        data=data.description | sizes,
        recipe=asdict(trained.recipe) | {"start": trained.start_id},
        figures={name: round(value, 4) for name, value in figures.items()},
    )
    write_curve(trained.curve, folder)
    card = write_model(folder, files, card)
    remove_checkpoints(folder)
    return card


def export_figures(network: Network, files: Mapping[str, bytes], imagelets: Pixels) -> dict[str, float]:
    float_deg, int8_deg = (
        run_onnx(files[name], imagelets, network.views).theta_deg for name in (FLOAT_FILE, INT8_FILE)
    )
    return {
        "onnx_from_pytorch_deg": _median_difference(float_deg, run_pytorch(network, imagelets).theta_deg),
        "int8_from_float_deg": _median_difference(int8_deg, float_deg),
    }


def error_figures(found: Average, facing_deg: Floats) -> dict[str, float]:
    return {
        "rmse_deg": rms_error_deg(found.theta_deg, facing_deg),
        "median_error_deg": _median_difference(found.theta_deg, facing_deg),
        "facing_right": _facing_right(found, facing_deg),
    }


def write_curve(curve: list[Epoch], folder: Path) -> None:
    rows = [(number, epoch["loss"], epoch["error"]) for number, epoch in enumerate(curve, 1)]
    with whole_file(folder / f"{CURVE_FILE}.csv") as partial:
        np.savetxt(partial, rows, "%g", ",", header="epoch,training_loss,validation_rmse_deg", comments="")
    epochs, *series = np.transpose(rows)
    with plotting.style(), whole_file(folder / f"{CURVE_FILE}.svg") as partial:
        figure, both = plotting.panels(2)
        for axes, values, label in zip(both, series, ("Training loss", "RMS from validation labels (°)"), strict=True):
            axes.plot(epochs, values, "o-", color=plotting.BLUE)
            axes.set(xlabel="Epoch", ylabel=label)
            axes.locator_params("x", integer=True, min_n_ticks=1)
        partial.write_bytes(plotting.render(figure, "svg"))


def _median_difference(a_deg: Floats, b_deg: Floats) -> float:
    return float(np.median(np.abs(angles.difference(a_deg, b_deg))))


def _facing_right(found: Average, facing_deg: Floats) -> float:
    front_deg = found.theta_deg + 180 * (found.front_log_odds < 0)
    return float(np.mean(np.abs(angles.difference(front_deg, facing_deg, 360)) < 90))
