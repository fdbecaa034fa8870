"""What several figures draw in the same way."""

from typing import Any

import numpy as np
import pandas as pd

from yawline._internal.arrays import Floats
from yawline._internal.plotting import BLUE, GREY
from yawline.analysis.order import NematicOrder

MAX_BINS = 40
MOST_DOTS = 3000


def edges_of(values: Floats) -> Floats:
    low, high = np.quantile(values, [0.001, 0.999])
    margin = max(0.1 * (high - low), 1.0)
    return np.linspace(low - margin, high + margin, int(np.clip(np.sqrt(len(values)), 8, MAX_BINS)) + 1)


def histogram(axes: Any, values: Floats, edges: Floats, marks: str, **look: Any) -> None:
    """As a probability density. On a logarithmic axis, empty bins are left out."""
    if len(values):
        density = np.histogram(values, edges)[0] / len(values) / np.diff(edges)
        shown = np.where(density > 0, density, np.nan if axes.get_yscale() == "log" else 0)
        axes.plot((edges[1:] + edges[:-1]) / 2, shown, marks, **look)


def curve(axes: Any, table: pd.DataFrame, x: str, y: str, colour: str = BLUE, scale: float = 1, **look: Any) -> None:
    """Means with their 95% intervals. A class with too few people has none, and is left out."""
    shown = table[table[f"{y}_low"].notna()]
    value, low, high = (scale * shown[f"{y}{end}"].to_numpy(float) for end in ("", "_low", "_high"))
    if len(shown):
        axes.errorbar(shown[x], value, np.abs([value - low, high - value]), fmt="o-", color=colour, lw=1, **look)


def dots(axes: Any, x: "pd.Series[float]", y: "pd.Series[float]", colour: str = GREY) -> None:
    """One for each row, or for an even share of them if there are very many."""
    step = 1 + len(x) // MOST_DOTS
    size, alpha = (4, 0.3) if len(x) > 300 else (8, 0.5)
    axes.scatter(x.to_numpy()[::step], y.to_numpy()[::step], size, colour, alpha=alpha, linewidths=0, rasterized=True)


def say_if_empty(*panels: Any) -> None:
    for axes in panels:
        if not axes.containers:
            axes.text(0.5, 0.9, "too few people for a mean", color=GREY, ha="center", transform=axes.transAxes)


def zero_line(axes: Any) -> None:
    axes.axhline(0, color=GREY, linewidth=0.5)


def floor_map(axes: Any, order: NematicOrder, values: Any, colours: Any, top: float | None = None) -> Any:
    """One value for each of the cells of `order.over_space`."""
    centres_m = order.over_space[["x_m", "y_m"]].to_numpy()
    corner_m = centres_m.min(axis=0) - order.cell_m / 2
    column, row = ((centres_m - corner_m) // order.cell_m).astype(int).T
    grid = np.full((row.max() + 1, column.max() + 1), np.nan)
    grid[row, column] = values
    far_m = corner_m + order.cell_m * np.array(grid.shape[::-1])
    extent = (corner_m[0], far_m[0], corner_m[1], far_m[1])
    axes.set(xlabel="x (m)", ylabel="y (m)")
    return axes.imshow(grid, colours, origin="lower", extent=extent, vmin=0, vmax=top, interpolation="nearest")


def visited_floor(axes: Any, order: NematicOrder) -> None:
    if len(order.over_space):
        floor_map(axes, order, 0.18, "Greys", 1)
