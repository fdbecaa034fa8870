"""The ground as a surface: a z for each cell of a grid on the floor plan."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from yawline._internal.arrays import Bools, Floats
from yawline._internal.compiled import kernel

GRID_M = 0.1
LOWEST_HEAD_M, HIGHEST_HEAD_M = 0.7, 2.4
SHORT_M, TALL_M = 1.5, 1.85  # any height between these two is ordinary
EDGE_M = 0.2  # neighbouring cells that differ by more than this are on two sides of an edge, and are not blended


@dataclass(frozen=True)
class Ground:
    """Rows run along +y and columns along +x. Beyond the grid, the ground goes on as it is at the grid's border."""

    corner_m: tuple[float, float]
    """The x and y of the centre of the first cell."""
    z_m: Floats
    seen: Bools
    """The cells whose ground the sensor saw. The others are filled in from these."""
    other_z_m: Floats
    """Something else that a head over this cell may stand on, or NaN: the far side of an edge, or furniture."""
    other_cost: Floats
    """How much less likely that is, on the scale of `_stature_cost`."""

    @classmethod
    def flat(cls, z_m: float = 0.0) -> Self:
        cell = np.ones((1, 1))
        return cls((0.0, 0.0), z_m * cell, cell < 0, np.nan * cell, cell)

    @property
    def lowest_m(self) -> float:
        return float(self.z_m.min())

    @property
    def highest_m(self) -> float:
        """The highest z that anybody may stand at."""
        return float(np.fmax(self.z_m, self.other_z_m).max())

    def under(self, xy_m: Floats) -> Floats:
        """The z of the ground at [N, 2] places. Further columns are ignored."""
        found_m = np.empty(len(xy_m))
        _fill_under(self.z_m, *self.corner_m, np.ascontiguousarray(xy_m, np.float64), found_m)
        return found_m

    def was_seen(self, xy_m: Floats) -> Bools:
        """Whether the sensor saw the ground at each of [N, 2] places, or else at the grid's nearest border."""
        column, row = np.rint((xy_m - self.corner_m) / GRID_M).astype(int).T
        return np.asarray(self.seen[row.clip(0, self.seen.shape[0] - 1), column.clip(0, self.seen.shape[1] - 1)])

    def bearing(self, heads_m: Floats) -> Floats:
        """The z of what each of [N, 3] heads (x, y, z of the top) stands on; NaN if it is no height for a head."""
        heads_m, found_m = np.ascontiguousarray(heads_m, np.float64), np.empty(len(heads_m))
        _fill_bearing(self.z_m, self.other_z_m, self.other_cost, *self.corner_m, heads_m, found_m)
        return found_m

    def depth_to(self, rays: Floats, camera_m: Floats, above_m: float) -> Floats:
        """The depth in metres at which each of [N, 3] falling rays comes within `above_m` of the ground."""
        drop_m = camera_m[2] - above_m - self.lowest_m
        if not np.ptp(self.z_m):
            return np.asarray(drop_m / -rays[:, 2])
        camera = np.append((camera_m[:2] - self.corner_m) / GRID_M, camera_m[2] - above_m)
        depth_m = np.empty(len(rays))
        _march(self.z_m, self.z_m.max(), np.ascontiguousarray(rays / [GRID_M, GRID_M, 1]), camera, depth_m)
        return depth_m


@kernel
def _z_at(z_m: Floats, column: float, row: float) -> float:
    column, row = min(max(column, 0.0), z_m.shape[1] - 1.0), min(max(row, 0.0), z_m.shape[0] - 1.0)
    left, low = int(column), int(row)
    right, high = min(left + 1, z_m.shape[1] - 1), min(low + 1, z_m.shape[0] - 1)
    a, b, c, d = z_m[low, left], z_m[low, right], z_m[high, left], z_m[high, right]
    if max(max(a, b), max(c, d)) - min(min(a, b), min(c, d)) > EDGE_M:
        return float(z_m[int(row + 0.5), int(column + 0.5)])
    lower, upper = a + (b - a) * (column - left), c + (d - c) * (column - left)
    return float(lower + (upper - lower) * (row - low))


@kernel
def _fill_under(z_m: Floats, corner_x_m: float, corner_y_m: float, xy_m: Floats, found_m: Floats) -> None:
    for n in range(len(xy_m)):
        found_m[n] = _z_at(z_m, (xy_m[n, 0] - corner_x_m) / GRID_M, (xy_m[n, 1] - corner_y_m) / GRID_M)


@kernel
def _stature_cost(height_m: float) -> float:
    """Twice the negative log of how likely a head is at this height. Children are common, and giants are not."""
    if not LOWEST_HEAD_M <= height_m <= HIGHEST_HEAD_M:
        return np.inf
    return (max(height_m - TALL_M, 0.0) / 0.09) ** 2 + min((max(SHORT_M - height_m, 0.0) / 0.2) ** 2, 6.0)


@kernel
def _fill_bearing(
    z_m: Floats,
    other_z_m: Floats,
    other_cost: Floats,
    corner_x_m: float,
    corner_y_m: float,
    heads_m: Floats,
    found_m: Floats,
) -> None:
    for n in range(len(heads_m)):
        along, across = (heads_m[n, 0] - corner_x_m) / GRID_M, (heads_m[n, 1] - corner_y_m) / GRID_M
        column = int(min(max(along, 0.0), z_m.shape[1] - 1.0) + 0.5)
        row = int(min(max(across, 0.0), z_m.shape[0] - 1.0) + 0.5)
        usual_m = _z_at(z_m, along, across)
        cost = _stature_cost(heads_m[n, 2] - usual_m)
        if _stature_cost(heads_m[n, 2] - other_z_m[row, column]) + other_cost[row, column] < cost:
            found_m[n] = other_z_m[row, column]
        else:
            found_m[n] = usual_m if cost < np.inf else np.nan


@kernel
def _march(z_m: Floats, highest_m: float, rays: Floats, camera: Floats, depth_m: Floats) -> None:
    """Follow each ray down from the highest ground, in steps of 5 cm or a quarter of its clearance."""
    for n in range(len(rays)):
        drop_m, clear_m = max(camera[2] - highest_m, 0.0), np.inf
        while clear_m > 0.05:
            along = drop_m / -rays[n, 2]
            clear_m = camera[2] - drop_m - _z_at(z_m, camera[0] + along * rays[n, 0], camera[1] + along * rays[n, 1])
            drop_m += max(clear_m / 4, 0.05) if clear_m > 0.05 else max(clear_m, -0.05)
        depth_m[n] = drop_m / -rays[n, 2]
