"""One track: its angles over time, beside its path and, if there are any, depth snapshots."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from yawline import angles
from yawline._internal.arrays import Floats
from yawline._internal.plotting import BLUE, GREY, PANEL_INCHES, RED
from yawline.analysis.examples import DepthSnapshot, Example

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HALF_SHOULDERS_M = 0.22
SHOULDERS_EVERY_S, MOST_SHOULDERS = 0.5, 60
LONGEST_STEP = 1.5
"""Of the usual step in time. The lines break at a longer one."""


def single_track(example: Example, snapshots: Sequence[DepthSnapshot | None]) -> "Figure":
    from matplotlib.figure import Figure

    shown = any(snapshots)
    figure = Figure((3 * PANEL_INCHES[0], PANEL_INCHES[1]), layout="constrained")
    grid = figure.add_gridspec(2, 4 if shown else 2, width_ratios=(3.6, 2.2, 1, 1) if shown else (1.7, 1))
    over_time, path = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[:, 1])
    rows, start_s = _with_breaks(example.signals), example.signals["time_s"].iloc[0]
    _angles(over_time, rows, start_s)
    _path(path, rows)
    for number, (moment, snapshot) in enumerate(zip(example.moments.itertuples(), snapshots, strict=False)):
        if snapshot:
            axes = figure.add_subplot(grid[number // 2, 2 + number % 2])
            _snapshot(axes, snapshot, moment)
            axes.set_title(f"{moment.time_s - start_s:.1f} s", size=7, pad=2)
            over_time.axvline(moment.time_s - start_s, color=GREY, linewidth=0.5, linestyle=":")
    return figure


def _with_breaks(rows: pd.DataFrame) -> pd.DataFrame:
    """With a row of NaN in each gap."""
    steps_s = rows["time_s"].diff()
    gaps = rows.index[steps_s > LONGEST_STEP * steps_s.median()]
    return rows.reindex(sorted([*rows.index, *(gaps - 0.5)]))


def _angles(axes: Any, rows: pd.DataFrame, start_s: float) -> None:
    """The filtered angle is unwrapped, and the others are drawn on the turn nearest to it."""
    time_s, smooth_deg = rows["time_s"] - start_s, _unwrapped(rows["theta_smooth_deg"].to_numpy())
    raw_deg, direction_deg = smooth_deg + angles.difference(rows[["theta_deg", "theta_v_deg"]].to_numpy().T, smooth_deg)
    if np.isnan(smooth_deg).all():
        direction_deg = _unwrapped(rows["theta_v_deg"].to_numpy())
    direction_deg[1:][np.abs(np.diff(direction_deg)) > 90] = np.nan
    axes.plot(time_s, raw_deg, ".", color=GREY, markersize=2, label=r"$\theta$", rasterized=len(rows) > 3000)
    axes.plot(time_s, smooth_deg, color=RED, label=r"$\theta$, filtered")
    axes.plot(time_s, direction_deg, color=BLUE, label=r"$\theta_v$")
    axes.set(title="(a)", xlabel=f"Time (s), from time_s = {start_s:.1f}", ylabel="Angle (°)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, borderaxespad=0)


def _unwrapped(angle_deg: Floats) -> Floats:
    known, unwrapped_deg = ~np.isnan(angle_deg), angle_deg.copy()
    unwrapped_deg[known] = np.unwrap(angle_deg[known], period=180)
    return unwrapped_deg


def _path(axes: Any, rows: pd.DataFrame) -> None:
    axes.plot(rows["x_m"], rows["y_m"], color=BLUE)
    axes.plot(rows["x_m"].iloc[0], rows["y_m"].iloc[0], "o", color=BLUE, label="start")
    step = max(round(SHOULDERS_EVERY_S / rows["time_s"].diff().median()), len(rows) // MOST_SHOULDERS, 1)
    for row in rows.iloc[::step].itertuples():
        _shoulders(axes, row, linewidth=0.9)
    axes.set(title="(b)", xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), borderaxespad=0, handletextpad=0)


def _shoulders(axes: Any, row: Any, **look: Any) -> None:
    ends_m = HALF_SHOULDERS_M * np.exp(1j * np.radians(row.theta_smooth_deg)) * np.array([-1, 1])
    axes.plot(row.x_m + ends_m.real, row.y_m + ends_m.imag, color=RED, **look)


def _snapshot(axes: Any, snapshot: DepthSnapshot, moment: Any) -> None:
    (x_m, y_m), half_m = snapshot.centre_m, snapshot.width_m / 2
    extent = (x_m - half_m, x_m + half_m, y_m - half_m, y_m + half_m)
    axes.imshow(snapshot.height_m, "Greys", extent=extent, vmin=-1.1, vmax=0.1, interpolation="nearest")
    _shoulders(axes, moment)
    axes.set(xticks=[], yticks=[], xlim=extent[:2], ylim=extent[2:])
    axes.spines[:].set(visible=True, color=GREY, linewidth=0.5)
