"""Figures of the crowd as a whole: its order, density and speed."""

from typing import TYPE_CHECKING, Any

import numpy as np

from yawline._internal.plotting import BLUE, GREY, RED, panels
from yawline.analysis.area import import_shapely
from yawline.analysis.density import Densities
from yawline.analysis.figures.parts import curve, dots, floor_map, say_if_empty, visited_floor, zero_line
from yawline.analysis.order import NematicOrder
from yawline.analysis.resampling import MIN_PEOPLE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_TIME_POINTS = 300
TIME_LABEL, DENSITY_LABEL = "Time from the first sample (s)", "Voronoi density (1/m²)"


def over_time(order: NematicOrder, has_angles: bool) -> "Figure":
    figure, (crowd, *others) = panels(2, 2) if has_angles else panels(1)
    series = order.over_time.assign(time_s=order.over_time["time_s"] - order.over_time["time_s"].min())
    series["order"] = series["order"].where(series["pair_order"].notna())
    step_s = max(series["time_s"].max() / MAX_TIME_POINTS, series["time_s"].diff().min(), 1e-3)
    series = series.groupby((series["time_s"] / step_s).round().astype(int)).mean()
    series = series.reindex(range(series.index.max() + 1))  # the line breaks where nobody was there
    crowd.plot(series["time_s"], series["people"], ".-", color=BLUE, markersize=1.5)
    crowd.set(title="(a)", xlabel=TIME_LABEL, ylim=(0, 1.1 * series["people"].max()))
    crowd.set_ylabel("People", color=BLUE)
    pace = crowd.twinx()
    pace.plot(series["time_s"], series["speed_m_s"], "--", color=RED, linewidth=0.8)
    pace.set_ylabel("Mean speed (m/s), dashed", color=RED)
    pace.set_ylim(0, 1.1 * series["speed_m_s"].max() + 0.01)
    pace.spines["right"].set_visible(True)
    if not has_angles:
        return figure
    agreement, speed, distance = others
    agreement.plot(series["time_s"], series["order"], ".-", color=BLUE, markersize=1.5, label="order $S$")
    agreement.plot(series["time_s"], series["pair_order"], "--", color=RED, linewidth=0.8, label="pair order")
    agreement.set(title="(b)", xlabel=TIME_LABEL, ylabel="Order")
    agreement.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, borderaxespad=0)
    curve(speed, order.by_speed, "speed_m_s", "pair_order")
    speed.set(title="(c)", xlabel="Speed (m/s)", ylabel="Pair order with neighbours")
    curve(distance, order.by_distance, "distance_m", "pair_order")
    distance.set(title="(d)", xlabel="Distance (m)", ylabel="Pair order", xlim=(0, None))
    say_if_empty(speed, distance)
    for axes in others:
        _order_axis(axes)
    return figure


def _order_axis(axes: Any) -> None:
    zero_line(axes)
    axes.set_ylim(np.clip(axes.get_ylim()[0], -1.02, -0.05), 1.02)


def over_space(order: NematicOrder, has_angles: bool) -> "Figure":
    cells = order.over_space
    layers = {"density_m2": "(a) Density (1/m²)", "speed_m_s": "(b) Speed (m/s)"}
    layers |= {"order": "(c) Order"} if has_angles else {}
    figure, maps = panels(len(layers))
    for axes, (name, title) in zip(maps, layers.items(), strict=True):
        values = cells[name].where(cells["people"] >= MIN_PEOPLE)
        visited_floor(axes, order)
        axes.set(title=title)
        if values.notna().any():
            image = floor_map(axes, order, values, "viridis", 1 if name == "order" else None)
            figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
        else:
            axes.text(0.5, 0.5, "too few people\nin every cell", color=GREY, ha="center", transform=axes.transAxes)
    lined = cells[cells["order"] > 0]
    director_rad = np.radians(lined["director_deg"].to_numpy())
    for_each_end = 0.4 * order.cell_m * np.array([[-1], [1], [np.nan]]) * lined["order"].to_numpy()
    x_m = lined["x_m"].to_numpy() + for_each_end * np.cos(director_rad)
    y_m = lined["y_m"].to_numpy() + for_each_end * np.sin(director_rad)
    maps[-1].plot(x_m.T.ravel(), y_m.T.ravel(), color="black", linewidth=0.5)
    return figure


def against_density(densities: Densities, has_angles: bool) -> "Figure":
    shapely = import_shapely()
    figure, (floor, speed, *others) = panels(3 if has_angles else 2)
    dots(floor, densities.samples["x_m"], densities.samples["y_m"])
    for ring in shapely.get_rings(shapely.get_parts(densities.area)):
        floor.plot(*shapely.get_coordinates(ring).T, color=RED, linewidth=0.8)
    floor.set(title="(a)", xlabel="x (m)", ylabel="y (m)")
    floor.set_aspect("equal", "datalim")
    curve(speed, densities.by_density, "density_m2", "speed_m_s")
    speed.set(title="(b)", xlabel=DENSITY_LABEL, ylabel="Speed (m/s)", xlim=(0, None))
    speed.set_ylim(0, 1.1 * speed.get_ylim()[1])
    for axes in others:
        curve(axes, densities.by_density, "density_m2", "pair_order")
        axes.set(title="(c)", xlabel=DENSITY_LABEL, ylabel="Pair order with neighbours", xlim=speed.get_xlim())
        _order_axis(axes)
    say_if_empty(speed, *others)
    return figure
