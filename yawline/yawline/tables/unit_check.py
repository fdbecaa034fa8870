"""Noticing times that are not in seconds, and positions that are not in metres, from how people seem to move."""

import math

import numpy as np
import pandas as pd

from yawline._internal.arrays import Floats, Ints
from yawline.errors import InputError
from yawline.tables.conventions import PER_METRE, PER_SECOND, conventions_of

WALKING_M_S = 1.2
STRIDE_ROWS = 10
"""Speeds are taken over this many rows, so that noise does not pass for walking."""
STRAIGHT = 0.6
"""The share of its path that a stride must cover in a straight line, to count as walking."""
CREEPING_M_S, SLOW_M_S, RUNNING_M_S, IMPOSSIBLE_M_S = 0.005, 0.15, 3.4, 12.0
SPARSE_S, DENSE_S = 4.0, 0.002
"""Trackers give rows more often than the first of these, and less often than the second."""
LATEST_S = 1e11
MOST_STRIDES = 200_000
_NAMES = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds", "cm": "centimetres", "mm": "millimetres"}
_TRUST = "If the units are right, give --trust-units (trust_units=True)."


def unit_doubts(table: pd.DataFrame, track: Ints, time_s: Floats, place_m: Floats) -> list[str]:
    """A plainly wrong unit raises `InputError`. The arrays are in order of track and time; places are x + iy."""
    if len(time_s) and (latest_s := float(np.abs(time_s).max())) > LATEST_S:
        unit = min(PER_SECOND, key=lambda unit: abs(math.log(latest_s / PER_SECOND[unit] / 1.7e9)))
        raise InputError(f"time_s reaches {latest_s:.4g}, too much for seconds. {_remedy(table, time_unit=unit)}")
    start = np.flatnonzero(track[:-STRIDE_ROWS] == track[STRIDE_ROWS:])
    if not len(start):
        return _height_doubts(table)
    stride = start[:: 1 + len(start) // MOST_STRIDES, None] + np.arange(STRIDE_ROWS + 1)
    times_s, places_m = time_s[stride], place_m[stride]
    step_s = float(np.median(np.diff(times_s)))
    chord_m, path_m = np.abs(places_m[:, -1] - places_m[:, 0]), np.abs(np.diff(places_m)).sum(axis=1)
    walking = chord_m > STRAIGHT * path_m
    speeds_m_s = (chord_m / (times_s[:, -1] - times_s[:, 0]))[walking]
    own_fps = table.attrs.get("fps", 0) if "table_version" in table.attrs else 0
    if walking.mean() > 0.05:
        usual_m_s, brisk_m_s, fastest_m_s = np.quantile(speeds_m_s, [0.5, 0.8, 0.99]).tolist()
        if step_s >= SPARSE_S and fastest_m_s < CREEPING_M_S:
            unit = min(PER_SECOND, key=lambda unit: abs(math.log(brisk_m_s * PER_SECOND[unit] / WALKING_M_S)))
            remedy = _remedy(table, time_unit=unit)
            raise InputError(f"Rows are {step_s:.4g} s apart, and people move at {usual_m_s:.2g} m/s. {remedy}")
        if brisk_m_s > IMPOSSIBLE_M_S:
            raise InputError(f"People move at {brisk_m_s:.3g} m/s. {_why_so_fast(table, brisk_m_s, step_s)}")
        if step_s < SPARSE_S and fastest_m_s < SLOW_M_S and not (times_s % 1).any() and not own_fps:
            return [
                f"time_s holds whole numbers, and nobody moves faster than {fastest_m_s:.2g} m/s. If it counts frames "
                "and not seconds, give --column time_s=time_s --fps RATE."
            ]
        if step_s < SPARSE_S and usual_m_s > RUNNING_M_S:
            return [f"People move at {usual_m_s:.2g} m/s. If they did not run, positions may be in feet: convert them."]
    if step_s >= SPARSE_S and not own_fps:
        step_m = float(np.median(path_m)) / STRIDE_ROWS
        lengths = {"length_unit": "mm" if step_m > 12 else "cm"} if step_m > 1 else {}
        return [f"Rows are {step_s:.4g} s apart. {_remedy(table, 'may be', time_unit='ms', **lengths)}"]
    return _height_doubts(table)


def _why_so_fast(table: pd.DataFrame, speed_m_s: float, step_s: float) -> str:
    if step_s >= DENSE_S:
        unit = min(("cm", "mm"), key=lambda unit: abs(math.log(speed_m_s / PER_METRE[unit] / (0.8 * WALKING_M_S))))
        return _remedy(table, length_unit=unit)
    units_s = {"minutes": 60, "hours": 3600, "days": 86_400}
    unit = min(units_s, key=lambda unit: abs(math.log(speed_m_s / units_s[unit] / WALKING_M_S)))
    if conventions_of(table).time_unit != "s":
        return f"The times do not seem to be in {conventions_of(table).time_unit}. Leave out --time-unit. {_TRUST}"
    return f"The times seem to be in {unit}. Multiply time_s by {units_s[unit]}. {_TRUST}"


def _height_doubts(table: pd.DataFrame) -> list[str]:
    if "height_m" not in table or table["height_m"].dtype.kind not in "iuf" or table["height_m"].isna().all():
        return []
    height = float(table["height_m"].median())
    units = [unit for unit in ("cm", "mm") if 0.9 < height / PER_METRE[unit] < 2.3]
    return [f"height_m is about {height:.4g}, which suggests {_NAMES[unit]}. Check the units." for unit in units]


def _remedy(table: pd.DataFrame, verb: str = "seem to be", **units: str) -> str:
    given = conventions_of(table)
    if (given.time_unit, given.length_unit, given.fps) != ("s", "m", None):
        return f"That is after the conversion that was asked for. Check --time-unit, --fps and --length-unit. {_TRUST}"
    what = {"time_unit": "times", "length_unit": "positions"}
    cause = ", and the ".join(f"{what[name]} {verb} in {_NAMES.get(unit, unit)}" for name, unit in units.items())
    flags = " ".join(f"--{name.replace('_', '-')} {unit}" for name, unit in units.items())
    keywords = ", ".join(f'{name}="{unit}"' for name, unit in units.items())
    return f"The {cause}. Give {flags} (in Python, Conventions({keywords})). {_TRUST}"
