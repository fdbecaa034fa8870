"""Where samples are, relative to a zone, a line or a display."""

from collections.abc import Sequence

import numpy as np

from yawline import angles
from yawline._internal import polygons
from yawline._internal.arrays import Bools, Floats
from yawline._internal.samples import Samples
from yawline.site import Display, Line, Point


def inside(samples: Samples, polygon_m: Sequence[Point]) -> Bools:
    return polygons.contains(polygon_m, samples["x_m"], samples["y_m"])


def area_m2(polygon_m: Sequence[Point]) -> float:
    return polygons.area_m2(polygon_m)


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
