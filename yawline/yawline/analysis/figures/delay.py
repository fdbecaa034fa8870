"""Figures of the delay, and of its model beside the measurements."""

from typing import TYPE_CHECKING, Any

import numpy as np

from yawline._internal.plotting import BLUE, GREEN, GREY, RED, panels
from yawline.analysis.delay import BAND_HZ, Observables, speed_class
from yawline.analysis.figures.parts import curve, dots, edges_of, histogram
from yawline.analysis.results import Analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MS = 1000
LEAST_FOR_A_CURVE = 20
HEADROOM = 1.75
"""A panel with an inset is this much higher than its curves."""
RESIDUAL_LABEL = r"$\theta_v(t) - \theta(t - \hat d)$ (°)"


def by_speed(analysis: Analysis) -> "Figure":
    from matplotlib import colormaps

    figure, (left, right) = panels(2)
    delay_ms = analysis.used["delay_s"].to_numpy() * MS
    speeds_m_s = speed_class(analysis.used["speed_m_s"]).to_numpy()
    classes, edges = analysis.delay_by_speed, edges_of(delay_ms)
    drawn = classes["speed_m_s"][classes["tracks"] >= LEAST_FOR_A_CURVE]
    for speed_m_s, colour in zip(drawn, colormaps["viridis"](np.linspace(0, 0.85, len(drawn))), strict=True):
        in_class_ms = delay_ms[speeds_m_s == speed_m_s]
        histogram(left, in_class_ms, edges_of(in_class_ms), ".-", color=colour, label=f"{speed_m_s:.1f} m/s")
    histogram(left, delay_ms, edges, "--", color="black", label="all")
    left.set(title="(a)", xlabel="Delay (ms)", ylabel="Probability density (1/ms)")
    left.legend(loc="upper left", handlelength=1.2)
    inset = _inset(left)
    clear = classes[classes["mean_delay_s_low"] > 0]  # a ratio to a mean that may be zero says nothing
    inset.plot(clear["speed_m_s"], clear["sd_delay_s"] / clear["mean_delay_s"], "o-", color=BLUE, markersize=2.5)
    inset.set(xlabel="Speed (m/s)", ylabel="σ / μ", ylim=(0, 1.2 * inset.get_ylim()[1]))
    if not len(clear):
        inset.set(xticks=[], yticks=[])
        inset.text(0.5, 0.5, "no mean is\nclearly above 0", size=6, ha="center", va="center", transform=inset.transAxes)
    dots(right, analysis.used["speed_m_s"], analysis.used["delay_s"] * MS)
    curve(right, classes, "speed_m_s", "mean_delay_s", scale=MS)
    right.set(title="(b)", xlabel="Mean speed (m/s)", ylabel="Delay (ms)", ylim=edges[[0, -1]])
    return figure


def spectra(measured: Observables) -> "Figure":
    figure, (left, right) = panels(2)
    residual_deg, edges = measured.residual_deg, edges_of(measured.residual_deg)
    sd_deg = max(residual_deg.std(), 1e-6)
    normal = np.exp(-0.5 * ((edges - residual_deg.mean()) / sd_deg) ** 2) / sd_deg / np.sqrt(2 * np.pi)
    left.plot(edges, normal, color=GREY, label=f"Gaussian,\nσ = {sd_deg:.1f}°")
    histogram(left, residual_deg, edges, "o", color=BLUE, label="measured")
    left.set(title="(a)", xlabel=RESIDUAL_LABEL, ylabel="Probability density (1/°)", ylim=(0, None))
    left.legend(loc="upper right", handlelength=1.2)
    _power(right, measured)
    right.set(title="(b)")
    right.legend()
    return figure


def model(measured: Observables, simulated: Observables) -> "Figure":
    figure, (left, middle, right) = panels(3)
    for axes, real, made in (
        (left, measured.residual_deg, simulated.residual_deg),
        (middle, measured.delay_s * MS, simulated.delay_s * MS),
    ):
        if len(real):
            edges = edges_of(real)
            histogram(axes, real, edges, "-", color=BLUE, label="measured")
            histogram(axes, made, edges, "o", color=RED, label="model")
            inset = _inset(axes)
            inset.set_yscale("log")
            histogram(inset, real, edges, "-", color=BLUE, linewidth=0.8)
            histogram(inset, made, edges, "o", color=RED, markersize=1.5)
            inset.tick_params(which="minor", left=False, labelleft=False)
    left.set(title="(a)", xlabel=RESIDUAL_LABEL, ylabel="Probability density (1/°)")
    left.legend(loc="upper left", handlelength=1.2)
    middle.set(title="(b)", xlabel="Delay (ms)", ylabel="Probability density (1/ms)")
    _power(right, measured)
    power = simulated.spectra
    right.plot(power["frequency_hz"], power["theta_v_deg2_hz"], "o", color=RED, markevery=0.04, label="model")
    right.set(title="(c)")
    right.legend()
    return figure


def _inset(axes: Any) -> Any:
    """Small axes at the top right, above what has been drawn."""
    axes.set_ylim(0, HEADROOM * axes.get_ylim()[1])
    inset = axes.inset_axes((0.6, 0.72, 0.4, 0.28))
    inset.tick_params(labelsize=6, length=2, pad=1)
    for axis in (inset.xaxis, inset.yaxis):
        axis.label.set_size(6)
        axis.labelpad = 1
    return inset


def _power(axes: Any, measured: Observables) -> None:
    frequency_hz = measured.spectra["frequency_hz"]
    axes.axvspan(*BAND_HZ, color=GREY, alpha=0.12, linewidth=0)
    axes.loglog(frequency_hz, measured.spectra["theta_deg2_hz"], "--", color=GREEN, label=r"$\theta$")
    axes.loglog(frequency_hz, measured.spectra["theta_v_deg2_hz"], color=BLUE, label=r"$\theta_v$")
    axes.set(xlabel="Frequency (Hz)", ylabel="Power spectral density (deg²/Hz)")
