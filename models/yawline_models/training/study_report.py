"""A study's table and figure, beside the figures that Willems et al. published."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from yawline._internal import plotting
from yawline._internal.output import whole_file
from yawline._internal.plotting import BLUE, GREY, RED
from yawline_models.training.studies import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER_BIAS_DEG, PAPER_IMAGELETS = 0.1, 500_000


class _Setting(NamedTuple):
    """What errors are measured from, and the errors that the paper has there."""

    reference: str
    labels: str
    alone_deg: float
    averaged_deg: float


ELLIPSES = _Setting("the truth", "noisy labels", 5.5, 4.5)
VENUE = _Setting("the filtered reference", "walking direction", 11.0, 7.5)

Findings = tuple[pd.DataFrame, "Figure", dict[str, float]]


def write_study(study: Study, trials: pd.DataFrame, out: Path) -> str:
    """Write NAME.csv, .svg, .pdf and .json (the set-up and the fits), and give the table and fits as text."""
    setting, set_up = VENUE if study.venue else ELLIPSES, asdict(study)
    if study.venue:
        set_up["venue"]["shards"], set_up["label_noise_deg"] = len(study.venue.shards), None
    with plotting.style():
        table, figure, fits = {"size": _size, "samples": _samples, "noise": _noise}[study.name](trials, setting)
        files = {kind: plotting.render(figure, kind) for kind in ("svg", "pdf")}
    files["csv"] = table.round(4).to_csv(index=False).encode()
    files["json"] = json.dumps({"version": 1, "study": set_up, "fits": fits}, indent=2).encode()
    for kind, content in files.items():
        with whole_file(out / f"{study.file_name}.{kind}") as partial:
            partial.write_bytes(content)
    lines = [table.round(2).to_string(index=False), *(f"{name}: {value:.2f}" for name, value in fits.items())]
    return "\n".join(lines)


def _size(trials: pd.DataFrame, setting: _Setting) -> Findings:
    """ARMSE is the mean of the networks' RMS errors, and bias the RMS of their mean errors."""
    points = trials.groupby("imagelets", as_index=False)
    table = points.agg(
        networks=("rmse_deg", "size"),
        armse_deg=("rmse_deg", "mean"),
        noisy_armse_deg=("noisy_rmse_deg", "mean"),
        bias_deg=("bias_deg", lambda bias_deg: np.sqrt(np.mean(bias_deg**2))),
    )
    figure, both = plotting.panels(2)
    both[0].loglog(table["imagelets"], table["noisy_armse_deg"], "s", color=GREY, label=f"against {setting.labels}")
    fits = {}
    series = (("armse", "ARMSE (°)", setting.alone_deg), ("bias", "Bias (°)", PAPER_BIAS_DEG))
    for axes, (name, label, paper_deg) in zip(both, series, strict=True):
        sizes, values = table["imagelets"].to_numpy(float), table[f"{name}_deg"]
        axes.loglog(sizes, values, "o", color=BLUE, label=f"against {setting.reference}")
        if len(table) > 1:
            exponent, offset = np.polyfit(np.log(sizes), np.log(values), 1)
            fits[f"{name}_exponent"] = float(exponent)
            axes.plot(sizes, np.exp(offset) * sizes**exponent, color=BLUE, label=f"$N^{{{exponent:.2f}}}$")
        axes.plot(PAPER_IMAGELETS, paper_deg, "*" if name == "armse" else "v", color=RED, ms=7, label="published")
        axes.set(xlabel="Training imagelets $N$", ylabel=label)
        axes.legend()
    for set_labels in (both[0].yaxis.set_major_formatter, both[0].yaxis.set_minor_formatter):
        set_labels("{x:g}")
    return table, figure, fits


def _samples(trials: pd.DataFrame, setting: _Setting) -> Findings:
    table = trials.pivot_table("rmse_deg", "samples", "sampling")[["uniform", "random"]]
    figure, (axes,) = plotting.panels(1)
    for sampling, marks, colour in (("uniform", "o-", BLUE), ("random", "s--", RED)):
        axes.plot(table.index, table[sampling], marks, color=colour, label=sampling)
    for level_deg, label in ((setting.alone_deg, "published, alone"), (setting.averaged_deg, "published, averaged")):
        axes.axhline(level_deg, color=GREY, linewidth=0.6)
        axes.annotate(label, (0.02, level_deg), xycoords=("axes fraction", "data"), va="bottom", color=GREY, size=7)
    axes.set_xscale("log", base=2)
    axes.set_xticks(table.index, map(str, table.index))
    axes.set(xlabel="O(2) samples $k$", ylabel="ARMSE (°)", ymargin=0.15)
    axes.legend()
    return table.add_suffix("_armse_deg").rename_axis(columns=None).reset_index(), figure, {}


def _noise(trials: pd.DataFrame, setting: _Setting) -> Findings:
    points = trials.groupby("label_noise_deg", as_index=False)
    table = points.agg(networks=("rmse_deg", "size"), spread_deg=("spread_deg", "mean"), armse_deg=("rmse_deg", "mean"))
    noise_deg = table["label_noise_deg"]
    figure, (axes,) = plotting.panels(1)
    axes.plot(noise_deg, noise_deg, color=GREY, linewidth=0.6, label="lower limit")
    axes.plot(noise_deg, table["spread_deg"], "o-", color=BLUE, label="spread of the output")
    axes.plot(noise_deg, table["armse_deg"], "s--", color=RED, label="ARMSE")
    axes.set(xlabel="Label noise (°)", ylabel="Degrees")
    axes.legend()
    return table, figure, {}
