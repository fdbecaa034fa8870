"""The report's figures."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from yawline._internal.arrays import Floats
from yawline._internal.plotting import BLUE, GREEN, GREY, RED, panels
from yawline.analysis.delay import BAND_HZ, speed_class
from yawline.analysis.events import SIDESTEP, TURN
from yawline.analysis.order import NematicOrder
from yawline.analysis.results import MIN_TRACKS, Analysis, Observables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NAMES = ("delay", "spectra", "model", "order_time", "order_space", "events")
MS = 1000
MAX_BINS = 40
MAX_TIME_POINTS = 300
MIN_CLASS_SAMPLES = 10
MIN_CELL_SAMPLES = 3
RESIDUAL_LABEL = r"$\theta_v(t) - \theta(t - \hat d)$ (°)"


def draw(analysis: Analysis) -> dict[str, "Figure"]:
    """Those of the figures in `NAMES` for which there are data."""
    figures = {}
    if analysis.measured:
        figures["delay"] = _delay(analysis)
        figures["spectra"] = _spectra(analysis.measured)
    if analysis.comparison:
        figures["model"] = _model(*analysis.comparison)
    if len(analysis.order.over_time):
        figures["order_time"] = _order_over_time(analysis.order)
        figures["order_space"] = _order_over_space(analysis.order)
    if len(analysis.events):
        figures["events"] = _events(analysis)
    return figures


def _edges(values: Floats) -> Floats:
    low, high = np.quantile(values, [0.001, 0.999])
    margin = max(0.1 * (high - low), 1.0)
    return np.linspace(low - margin, high + margin, int(np.clip(np.sqrt(len(values)), 8, MAX_BINS)) + 1)


def _density(axes: Any, values: Floats, edges: Floats, marks: str, **look: Any) -> None:
    if len(values):
        density = np.histogram(values, edges)[0] / len(values) / np.diff(edges)
        axes.plot((edges[1:] + edges[:-1]) / 2, density, marks, **look)


def _delay(analysis: Analysis) -> "Figure":
    from matplotlib import colormaps

    figure, (left, right) = panels(2)
    delay_ms = analysis.used["delay_s"].to_numpy() * MS
    speeds_m_s = speed_class(analysis.used["speed_m_s"]).to_numpy()
    classes = analysis.delay_by_speed
    edges = _edges(delay_ms)
    drawn = classes["speed_m_s"][classes["tracks"] >= 4 * MIN_TRACKS]
    for speed_m_s, colour in zip(drawn, colormaps["viridis"](np.linspace(0, 0.85, len(drawn))), strict=True):
        in_class_ms = delay_ms[speeds_m_s == speed_m_s]
        _density(left, in_class_ms, _edges(in_class_ms), ".-", color=colour, label=f"{speed_m_s:.1f} m/s")
    _density(left, delay_ms, edges, "--", color="black", label="all")
    left.set(title="(a)", xlabel="Delay (ms)", ylabel="Probability density (1/ms)", ylim=(0, None))
    left.legend(loc="upper right", handlelength=1.2)
    right.scatter(analysis.used["speed_m_s"], delay_ms, 3, GREY, alpha=0.3, linewidths=0, rasterized=True)
    shown = classes[classes["tracks"] >= MIN_TRACKS]
    right.errorbar(shown["speed_m_s"], shown["mean_delay_s"] * MS, shown["sem_delay_s"] * MS, fmt="o-", color=BLUE)
    right.set(title="(b)", xlabel="Mean speed (m/s)", ylabel="Delay (ms)", ylim=edges[[0, -1]])
    return figure


def _power(axes: Any, measured: Observables) -> None:
    frequency_hz = measured.spectra["frequency_hz"]
    axes.axvspan(*BAND_HZ, color=GREY, alpha=0.12, linewidth=0)
    axes.loglog(frequency_hz, measured.spectra["theta_deg2_hz"], "--", color=GREEN, label=r"$\theta$")
    axes.loglog(frequency_hz, measured.spectra["theta_v_deg2_hz"], color=BLUE, label=r"$\theta_v$")
    axes.set(xlabel="Frequency (Hz)", ylabel="Power spectral density (deg²/Hz)")


def _spectra(measured: Observables) -> "Figure":
    figure, (left, right) = panels(2)
    residual_deg = measured.residual_deg
    edges = _edges(residual_deg)
    normal = stats.norm.pdf(edges, residual_deg.mean(), max(residual_deg.std(), 1e-6))
    left.plot(edges, normal, color=GREY, label=f"Gaussian,\nσ = {residual_deg.std():.1f}°")
    _density(left, residual_deg, edges, "o", color=BLUE, label="measured")
    left.set(title="(a)", xlabel=RESIDUAL_LABEL, ylabel="Probability density (1/°)", ylim=(0, None))
    left.legend(loc="upper right", handlelength=1.2)
    _power(right, measured)
    right.set(title="(b)")
    right.legend()
    return figure


def _model(measured: Observables, simulated: Observables) -> "Figure":
    figure, (left, middle, right) = panels(3)
    for observed, marks, colour, label in ((measured, "-", BLUE, "measured"), (simulated, "o", RED, "model")):
        _density(left, observed.residual_deg, _edges(measured.residual_deg), marks, color=colour, label=label)
        if len(measured.delay_s):
            _density(middle, observed.delay_s * MS, _edges(measured.delay_s * MS), marks, color=colour)
    left.set(title="(a)", xlabel=RESIDUAL_LABEL, ylabel="Probability density (1/°)", ylim=(0, None))
    left.legend(loc="upper right", handlelength=1.2)
    middle.set(title="(b)", xlabel="Delay (ms)", ylabel="Probability density (1/ms)", ylim=(0, None))
    _power(right, measured)
    spectra = simulated.spectra
    right.plot(spectra["frequency_hz"], spectra["theta_v_deg2_hz"], "o", color=RED, markevery=0.04, label="model")
    right.set(title="(c)")
    right.legend()
    return figure


def _order_over_time(order: NematicOrder) -> "Figure":
    figure, (agreement, crowd, density, speed) = panels(2, 2)
    series = order.over_time.assign(time_s=order.over_time["time_s"] - order.over_time["time_s"].min())
    series["order"] = series["order"].where(series["people"] > 1)
    step_s = max(series["time_s"].max() / MAX_TIME_POINTS, series["time_s"].diff().min(), 1e-3)
    series = series.groupby((series["time_s"] / step_s).round().astype(int)).mean()
    series = series.reindex(range(series.index.max() + 1))  # the line breaks where nobody was there
    agreement.plot(series["time_s"], series["order"], ".-", color=BLUE, markersize=1.5, label="order $S$")
    agreement.plot(series["time_s"], series["pair_order"], "--", color=RED, linewidth=0.8, label="pair order")
    agreement.set(title="(a)", xlabel="Time from the first sample (s)", ylabel="Order", ylim=(None, 1.02))
    agreement.legend()
    crowd.plot(series["time_s"], series["people"], ".-", color=BLUE, markersize=1.5)
    crowd.set(title="(b)", xlabel="Time from the first sample (s)", ylim=(0, None))
    crowd.set_ylabel("People", color=BLUE)
    pace = crowd.twinx()
    pace.plot(series["time_s"], series["speed_m_s"], "--", color=RED, linewidth=0.8)
    pace.set_ylabel("Mean speed (m/s), dashed", color=RED)
    pace.set_ylim(0, 1.1 * series["speed_m_s"].max() + 0.01)
    pace.spines["right"].set_visible(True)
    for axes, title, table, column, label in (
        (density, "(c)", order.by_density, "density_m2", "Local density (1/m²)"),
        (speed, "(d)", order.by_speed, "speed_m_s", "Speed (m/s)"),
    ):
        shown = table[table["samples"] >= MIN_CLASS_SAMPLES]
        axes.plot(shown[column], shown["pair_order"], "o-", color=BLUE)
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.set(title=title, xlabel=label, ylabel="Pair order with neighbours", ylim=(None, 1.02))
    return figure


def _order_over_space(order: NematicOrder) -> "Figure":
    figure, maps = panels(3)
    cells = order.over_space
    cells = cells.assign(order=cells["order"].where(cells["samples"] >= MIN_CELL_SAMPLES))
    corner_m = cells[["x_m", "y_m"]].min().to_numpy() - order.cell_m / 2
    column, row = ((cells[["x_m", "y_m"]].to_numpy() - corner_m) // order.cell_m).astype(int).T
    far_m = corner_m + order.cell_m * np.array([column.max() + 1, row.max() + 1])
    extent = (corner_m[0], far_m[0], corner_m[1], far_m[1])
    layers = {"order": "(a) Order $S$", "density_m2": "(b) Density (1/m²)", "speed_m_s": "(c) Speed (m/s)"}
    for axes, (name, title) in zip(maps, layers.items(), strict=True):
        grid = np.full((row.max() + 1, column.max() + 1), np.nan)
        grid[row, column] = cells[name]
        top = 1 if name == "order" else None
        image = axes.imshow(grid, "viridis", origin="lower", extent=extent, vmin=0, vmax=top, interpolation="nearest")
        figure.colorbar(image, shrink=0.8)
        axes.set(title=title, xlabel="x (m)", ylabel="y (m)")
    lined = cells.dropna()
    director_rad = np.radians(lined["director_deg"].to_numpy())
    for_each_end = 0.4 * order.cell_m * np.array([[-1], [1], [np.nan]])
    x_m = lined["x_m"].to_numpy() + for_each_end * np.cos(director_rad)
    y_m = lined["y_m"].to_numpy() + for_each_end * np.sin(director_rad)
    maps[0].plot(x_m.T.ravel(), y_m.T.ravel(), color="black", linewidth=0.5)
    return figure


def _events(analysis: Analysis) -> "Figure":
    figure, (where, size) = panels(2)
    cells = analysis.order.over_space
    where.scatter(cells["x_m"], cells["y_m"], 6, "#dddddd", marker="s", linewidths=0, rasterized=True)
    for kind, marker, colour in ((SIDESTEP, "o", BLUE), (TURN, "^", RED)):
        events = analysis.events[analysis.events["kind"] == kind]
        where.plot(events["x_m"], events["y_m"], marker, color=colour, alpha=0.7)
        duration_s = events["end_s"] - events["start_s"]
        size.plot(duration_s, events["angle_deg"].abs(), marker, color=colour, alpha=0.7, label=kind)
    where.set(title="(a)", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    size.set(title="(b)", xlabel="Duration (s)", ylabel="Angle (°)", xlim=(0, None), ylim=(0, None))
    size.legend()
    return figure
