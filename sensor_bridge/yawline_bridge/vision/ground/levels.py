"""From the level surfaces in view to the ground: which of them can be walked on, and what lies between them."""

from dataclasses import dataclass

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Floats, Ints
from yawline._internal.compiled import kernel
from yawline_bridge.vision.ground.surface import GRID_M, Ground

CELL_M2 = GRID_M**2
STEP_M = 0.24  # the highest step that belongs to the ground
STEP_REACH = 3  # in cells: the tread below a step may be hidden for this far
STAIR_SLOPE = 0.7
WAVE_M = 0.1  # a floor may read this far to either side of where it is
LARGE_M2, BROAD_M = 1.0, 0.25
LOWER_M = 0.3
WIDE_M = 1.8  # a raised surface is a platform, not furniture, if it is this wide and reaches this far from its edge
FLIGHT_M = 0.45  # a surface that rises by this much is a flight of stairs or a ramp
SCRAP_REACH_M = 0.7
FURNITURE_M2 = 0.4
LEANING_M, MOST_LEANING_M = 0.12, 0.45  # how far a head is from the feet, usually and at most
SMOOTHNESS, SWEEPS = 1.5, 80


@dataclass(frozen=True)
class Grid:
    """The z of the level surface in each cell, or NaN. Rows run along +y and columns along +x."""

    corner_m: Floats
    z_m: Floats

    @classmethod
    def of(cls, points_m: Floats, noise_m: float) -> "Grid":
        """Where a cell holds two surfaces, such as a table and the floor under it, it takes the lower."""
        corner_m = np.array([points_m[:, 0].min(), points_m[:, 1].min()]) - 5 * GRID_M
        column, row = np.rint((points_m[:, :2] - corner_m) / GRID_M).astype(int).T
        shape = (row.max() + 6, column.max() + 6)
        cell, z_m, lowest_m = row * shape[1] + column, points_m[:, 2], np.full(shape[0] * shape[1], np.inf)
        np.minimum.at(lowest_m, cell, z_m)
        low = z_m < lowest_m[cell] + STEP_M + 4 * noise_m
        with np.errstate(invalid="ignore"):
            mean_m = np.bincount(cell[low], z_m[low], len(lowest_m)) / np.bincount(cell[low], minlength=len(lowest_m))
        return cls(corner_m, mean_m.reshape(shape))

    def marked(self, xy_m: Floats) -> Bools:
        column, row = np.rint((xy_m[:, :2] - self.corner_m) / GRID_M).astype(int).T
        marks: Bools = np.zeros(self.z_m.shape, np.bool_)
        marks[row.clip(0, marks.shape[0] - 1), column.clip(0, marks.shape[1] - 1)] = True
        return marks


def build_ground(grid: Grid, noise_m: float, trodden_m: Floats) -> Ground | None:
    """The ground, or None if too little of any surface is in view. People are known to stand at `trodden_m`."""
    z_m = grid.z_m
    pieces = _pieces(z_m, STEP_REACH, STEP_M)
    seen, furniture = _sort_pieces(z_m, pieces, grid.marked(trodden_m))
    if not seen.any():
        return None
    level_m = np.median(z_m[seen])
    surface_m: Floats
    other_m, other_cost = np.full(z_m.shape, np.nan), np.zeros(z_m.shape)
    if np.mean(np.abs(z_m[seen] - level_m) < max(WAVE_M, 3 * noise_m)) > 0.96 and not _slopes(z_m, seen):
        surface_m = np.full(z_m.shape, z_m[seen & (np.abs(z_m - level_m) < 3 * WAVE_M)].mean())
    else:
        surface_m, distance_m = _joined(_without_waves(np.where(seen, z_m, np.nan)), seen)
        _look_across_edges(surface_m, seen, distance_m, other_m, other_cost)
    if furniture.any():
        top_m, outside_m = _joined(z_m, furniture)
        inside_m = _distance_m(cv2.morphologyEx(furniture.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((7, 7))) == 0)
        cost = 7 - 20 * np.minimum(inside_m, 0.6) + (outside_m / LEANING_M) ** 2 * (inside_m == 0)
        on_top = ((outside_m < MOST_LEANING_M) | (inside_m > 0)) & (np.isnan(other_m) | (cost < other_cost))
        other_m[on_top], other_cost[on_top] = top_m[on_top], cost[on_top]
    return Ground((float(grid.corner_m[0]), float(grid.corner_m[1])), surface_m, seen, other_m, other_cost)


def _slopes(z_m: Floats, seen: Bools) -> bool:
    """Whether the ground rises steadily, by more than a camera's waves would explain."""
    places = np.column_stack([np.argwhere(seen), np.ones(seen.sum())])
    return bool(np.ptp(places @ np.linalg.lstsq(places, z_m[seen])[0]) > 1.5 * WAVE_M)


def _sort_pieces(z_m: Floats, pieces: Ints, trodden: Bools) -> tuple[Bools, Bools]:
    """The cells of the ground, and those of furniture that is large enough to stand on."""
    ground, furniture = np.zeros((2, *z_m.shape), np.bool_)
    areas_m2, platforms = CELL_M2 * np.bincount(pieces.ravel()), []
    for piece in np.flatnonzero(areas_m2[1:] >= FURNITURE_M2) + 1:
        cells = pieces == piece
        closed = cv2.morphologyEx(cells.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((5, 5)))
        if (radius_m := _distance_m(closed == 0).max()) < BROAD_M:
            continue
        bottom_m, middle_m, top_m = np.quantile(z_m[cells], [0.03, 0.5, 0.97])
        lower = ~cells & (z_m < middle_m - LOWER_M)
        raised = CELL_M2 * lower.sum() >= max(LARGE_M2 / 2, areas_m2[piece] / 12)
        wide = raised and radius_m > WIDE_M / 2 and _distance_m(lower)[cells].max() > WIDE_M
        large = areas_m2[piece] >= LARGE_M2
        if large and (not raised or top_m - bottom_m > FLIGHT_M or trodden[closed > 0].any()):
            ground |= cells
        elif large and wide:
            platforms.append(cells)
        else:
            furniture |= cells
    for cells in platforms:  # among much furniture, one wide top is more furniture
        (ground if cells.sum() > furniture.sum() else furniture)[cells] = True
    if not ground.any():  # a crowd or furniture leaves only scraps of the floor, which are the lowest things in view
        sorted_m = np.sort(z_m[pieces > 0])
        alike = np.searchsorted(sorted_m, sorted_m + WAVE_M) - np.arange(len(sorted_m))
        if (enough := np.flatnonzero(CELL_M2 * alike >= LARGE_M2 / 3)).size == 0:
            return ground, furniture
        ground = np.abs(z_m - sorted_m[enough[0]] - WAVE_M / 2) < WAVE_M
    ground = _with_scraps(z_m, pieces, ground, furniture)
    return ground, furniture & ~ground


def _with_scraps(z_m: Floats, pieces: Ints, ground: Bools, furniture: Bools) -> Bools:
    """Add the smaller pieces that are level with the ground near them, or a few steps away from it."""
    left = (pieces > 0) & ~ground
    while left.any():
        nearest_m, distance_m = _nearest(z_m, ground)
        piece, rise_m, away_m = pieces[left], np.abs(z_m - nearest_m)[left], distance_m[left]

        def share(cells: Bools, piece: Ints = piece) -> Floats:
            count = int(pieces.max()) + 1
            return np.asarray(np.bincount(piece, cells, count) / np.maximum(np.bincount(piece, minlength=count), 1))

        stepped = (share(away_m <= SCRAP_REACH_M) > 0) & (share(rise_m > STEP_M + 0.6 * (away_m - GRID_M)) == 0)
        added = left & ((stepped[pieces] & ~(furniture & (z_m > nearest_m))) | (share(rise_m < WAVE_M) > 0.8)[pieces])
        if not added.any():
            break
        ground, left = ground | added, left & ~added
    return ground


def _without_waves(z_m: Floats) -> Floats:
    """Make each large floor or landing level, if it only wavers."""
    terraces, z_m = _pieces(z_m, 1, WAVE_M / 2), z_m.copy()
    for terrace in np.flatnonzero(CELL_M2 * np.bincount(terraces.ravel())[1:] >= 2 * LARGE_M2) + 1:
        cells = terraces == terrace
        low_m, middle_m, high_m = np.quantile(z_m[cells], [0.03, 0.5, 0.97])
        if high_m - low_m < 1.5 * WAVE_M:
            z_m[cells & (np.abs(z_m - middle_m) < WAVE_M)] = middle_m
    return z_m


def _distance_m(cells: Bools) -> Floats:
    """From each cell to the nearest of these."""
    return np.asarray(GRID_M * cv2.distanceTransform((~cells).astype(np.uint8), cv2.DIST_L2, 5))


def _nearest(values: Floats, cells: Bools) -> tuple[Floats, Floats]:
    """For each cell, the value in the nearest of these cells, and how far away that is."""
    distance, label = cv2.distanceTransformWithLabels(
        (~cells).astype(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    return values[cells][label.astype(int) - 1], GRID_M * distance.astype(np.float64)


def _joined(z_m: Floats, seen: Bools) -> tuple[Floats, Floats]:
    """A z for every cell, smooth across steps and gaps but not across edges; and each one's distance from `seen`."""
    nearest_m, distance_m = _nearest(z_m, seen)
    surface_m = nearest_m.copy()
    _relax(surface_m, nearest_m, distance_m)
    return surface_m, distance_m


@kernel
def _relax(z_m: Floats, nearest_m: Floats, distance_m: Floats) -> None:
    """Pull each cell towards its neighbours, and each seen cell also towards what was measured there."""
    rows, columns = z_m.shape
    for _ in range(SWEEPS):
        for row in range(rows):
            for column in range(columns):
                weight = 1.0 if distance_m[row, column] == 0 else 1e-6
                total_m = weight * nearest_m[row, column]
                for r, c in (row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1):
                    if 0 <= r < rows and 0 <= c < columns:
                        gap_m = distance_m[row, column] + distance_m[r, c]
                        if abs(nearest_m[r, c] - nearest_m[row, column]) <= STEP_M + STAIR_SLOPE * gap_m:
                            weight, total_m = weight + SMOOTHNESS, total_m + SMOOTHNESS * z_m[r, c]
                z_m[row, column] += 1.6 * (total_m / weight - z_m[row, column])  # overshooting settles sooner


@kernel
def _look_across_edges(z_m: Floats, seen: Bools, distance_m: Floats, other_m: Floats, cost: Floats) -> None:
    """For each cell near an edge, fill in the z on its other side, and how unlikely a head here is to belong there."""
    rows, columns = z_m.shape
    for row in range(rows):
        for column in range(columns):
            least_m = min(distance_m[row, column], 1.0) + MOST_LEANING_M
            reach = int(least_m / GRID_M)
            for r in range(max(row - reach, 0), min(row + reach + 1, rows)):
                for c in range(max(column - reach, 0), min(column + reach + 1, columns)):
                    rise_m = abs(z_m[r, c] - z_m[row, column])
                    if seen[r, c] and rise_m > STEP_M:
                        away_m = GRID_M * np.sqrt((r - row) ** 2 + (c - column) ** 2)
                        if away_m < least_m and rise_m > STEP_M + STAIR_SLOPE * (away_m - GRID_M):
                            other_m[row, column], least_m = z_m[r, c], away_m
            cost[row, column] = ((least_m - distance_m[row, column]) / LEANING_M) ** 2 / 2


def _pieces(z_m: Floats, reach: int, step_m: float) -> Ints:
    """Number, from 1, the groups of cells that can be reached from each other in steps no higher than this."""
    pieces = np.zeros(z_m.shape, np.int64)
    _flood(z_m, reach, step_m, pieces, np.empty(z_m.size, np.int64))
    return pieces


@kernel
def _flood(z_m: Floats, reach: int, step_m: float, pieces: Ints, waiting: Ints) -> None:
    (rows, columns), count = z_m.shape, 0
    for first in range(z_m.size):
        if pieces[first // columns, first % columns] or np.isnan(z_m[first // columns, first % columns]):
            continue
        count, waiting[0], left = count + 1, first, 1
        pieces[first // columns, first % columns] = count
        while left:
            left -= 1
            row, column = divmod(waiting[left], columns)
            for r in range(max(row - reach, 0), min(row + reach + 1, rows)):
                for c in range(max(column - reach, 0), min(column + reach + 1, columns)):
                    if not pieces[r, c] and abs(z_m[r, c] - z_m[row, column]) <= step_m:
                        pieces[r, c], waiting[left] = count, r * columns + c
                        left += 1
