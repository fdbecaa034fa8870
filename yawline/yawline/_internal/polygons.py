"""Polygons on the floor, by the even-odd rule: a point is inside if a ray from it crosses an odd number of edges."""

from collections.abc import Sequence

import numpy as np

from yawline._internal.arrays import Bools, Floats

Corners = Sequence[tuple[float, float]]


def contains(polygon_m: Corners, x_m: Floats, y_m: Floats) -> Bools:
    """A point on the edge between two polygons belongs to exactly one."""
    x, y = np.asarray(x_m, np.float64), np.asarray(y_m, np.float64)
    within = np.zeros(x.shape, dtype=bool)
    for edge in zip(polygon_m, [*polygon_m[1:], *polygon_m[:1]], strict=True):
        (x0, y0), (x1, y1) = sorted(edge, key=lambda corner: corner[1])
        within ^= (y0 <= y) & (y < y1) & ((x - x0) * (y1 - y0) < (y - y0) * (x1 - x0))
    return within


def self_crossings(polygon_m: Corners) -> list[tuple[float, float]]:
    """The points at which two edges cross. Edges that only touch, as at a repeated corner, do not."""
    start = np.array([complex(*corner) for corner in polygon_m])
    along, found = np.roll(start, -1) - start, []
    for edge in range(len(start)):
        apart, others = start[edge + 1 :] - start[edge], along[edge + 1 :]
        turn = (np.conj(along[edge]) * others).imag
        with np.errstate(all="ignore"):
            own, other = (np.conj(apart) * others).imag / turn, (np.conj(apart) * along[edge]).imag / turn
        crossing = (np.abs(turn) > 1e-12) & (np.abs(own - 0.5) < 0.5 - 1e-9) & (np.abs(other - 0.5) < 0.5 - 1e-9)
        found += [(float(point.real), float(point.imag)) for point in start[edge] + own[crossing] * along[edge]]
    return found


def area_m2(polygon_m: Corners) -> float:
    """The area of the points that are inside. It is summed over level strips, within which no edges meet."""
    x0, y0 = np.transpose(polygon_m).astype(float)
    x1, y1 = np.roll(x0, -1), np.roll(y0, -1)
    levels, area = np.unique([*y0, *(y for _, y in self_crossings(polygon_m))]), 0.0
    for height, y in zip(np.diff(levels), (levels[:-1] + levels[1:]) / 2, strict=True):
        met = (y0 <= y) != (y1 <= y)
        x = np.sort(x0[met] + (y - y0[met]) * (x1 - x0)[met] / (y1 - y0)[met])
        area += float(height * (x[1::2] - x[::2]).sum())
    return area


def twisted_m2(polygon_m: Corners) -> float:
    """How much of the area is gone round the other way, or more than once. It is 0 unless the outline is twisted."""
    x, y = np.transpose(polygon_m)
    return abs(area_m2(polygon_m) - abs(float(x @ np.roll(y, 1) - y @ np.roll(x, 1))) / 2) / 2
