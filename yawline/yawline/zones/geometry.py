"""Where samples are, relative to a zone, a line or a display."""

from collections.abc import Sequence

import numpy as np

from yawline import angles
from yawline._internal.arrays import Bools, Floats
from yawline._internal.samples import Samples
from yawline.site import Display, Line, Point


def inside(samples: Samples, polygon_m: Sequence[Point]) -> Bools:
    """By the even-odd rule. A point on the edge between two polygons belongs to exactly one."""
    x, y = samples["x_m"].astype(np.float64), samples["y_m"].astype(np.float64)
    within = np.zeros(len(samples), dtype=bool)
    for edge in zip(polygon_m, [*polygon_m[1:], polygon_m[0]], strict=True):
        (x0, y0), (x1, y1) = sorted(edge, key=lambda corner: corner[1])
        within ^= (y0 <= y) & (y < y1) & ((x - x0) * (y1 - y0) < (y - y0) * (x1 - x0))
    return within


def area_m2(polygon_m: Sequence[Point]) -> float:
    x, y = np.transpose(polygon_m)
    return abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2


def beside(samples: Samples, line: Line) -> tuple[Floats, Floats]:
    """How far along the line each sample is, from 0 to 1, and how many metres to its left."""
    direction = complex(*line.to_m) - complex(*line.from_m)
    with np.errstate(all="ignore"):  # a line of no length has no sides
        relative = (samples["x_m"].astype(np.float64) + 1j * samples["y_m"] - complex(*line.from_m)) / direction
        return relative.real, relative.imag * abs(direction)


def faces(samples: Samples, display: Display) -> Bools:
    """Whether each sample is near enough to the display, with the chest turned towards it."""
    to_x, to_y = display.position_m[0] - samples["x_m"], display.position_m[1] - samples["y_m"]
    turn_deg = angles.difference(samples["facing_deg"], angles.heading(to_x, to_y), 360)
    return np.asarray((np.hypot(to_x, to_y) <= display.range_m) & (np.abs(turn_deg) <= display.half_angle_deg))
