"""Peaks of the height map: every place that might be a head, for the head network to judge."""

from dataclasses import dataclass

import numpy as np

from yawline._internal.arrays import Depth, Floats, Ints, Pixels
from yawline._internal.compiled import kernel
from yawline_bridge.vision.ground.surface import LOWEST_HEAD_M
from yawline_bridge.vision.heightmap import GUESSED, MEASURED
from yawline_bridge.vision.imagelets import crop
from yawline_bridge.vision.view import CELL_M, View

PATCH_PX = 32
LOWEST_HEAD_MM = round(1000 * LOWEST_HEAD_M)
CROWN_MM = 130  # cells this little below a peak bear it up...
CROWN_CELLS = 9  # ...and of the 36 around it, this many must
MOST_CANDIDATES = 1024
_TO_METRES = np.array([[0, -CELL_M, 0], [CELL_M, 0, 0], [0, 0, 0.001]])  # from row, column and mm to x, y and z


@dataclass(frozen=True, slots=True)
class Candidates:
    position_m: Floats
    """[N, 3]: x and y of each peak, and its height above the ground."""
    ground_m: Floats
    """[N]: the z of that ground."""
    patches: Pixels
    """uint8[N, 3, 32, 32]: the height map's planes around it."""


def find_candidates(view: View, planes: Depth) -> Candidates:
    peaks = _peaks(planes, view.highest_head_mm)
    position_m = peaks @ _TO_METRES + view.origin_m
    ground_m = view.ground.bearing(position_m)
    position_m[:, 2] -= ground_m
    kept = ~np.isnan(ground_m)
    corners, top_mm = np.ascontiguousarray(peaks[kept, :2]), peaks[kept, 2]
    return Candidates(position_m[kept], ground_m[kept], crop(planes, corners, top_mm, PATCH_PX))


@kernel
def _peaks(planes: Depth, highest_mm: int) -> Ints:
    """[N, 3] (row, column, height in mm): the blocks of 2x2 cells that stand above their eight neighbours."""
    heights = np.maximum(planes[MEASURED], planes[GUESSED])
    blocks = np.empty((heights.shape[0] // 2, heights.shape[1] // 2), dtype=np.uint16)
    for r in range(blocks.shape[0]):
        upper, lower = heights[2 * r], heights[2 * r + 1]
        for c in range(blocks.shape[1]):
            a, b, d, e = upper[2 * c], upper[2 * c + 1], lower[2 * c], lower[2 * c + 1]
            blocks[r, c] = max(min(max(a, b), max(d, e)), min(a, b), min(d, e))  # the second highest: no speckles

    peaks = np.empty((MOST_CANDIDATES, 3), dtype=np.int64)
    count = 0
    for r in range(1, blocks.shape[0] - 1):
        for c in range(1, blocks.shape[1] - 1):
            top = blocks[r, c]
            if top < LOWEST_HEAD_MM or top > highest_mm or count == MOST_CANDIDATES:
                continue
            before = max(blocks[r - 1, c - 1], blocks[r - 1, c], blocks[r - 1, c + 1], blocks[r, c - 1])
            after = max(blocks[r + 1, c - 1], blocks[r + 1, c], blocks[r + 1, c + 1], blocks[r, c + 1])
            if top <= before or top < after:
                continue
            if (heights[2 * r - 2 : 2 * r + 4, 2 * c - 2 : 2 * c + 4] > top - CROWN_MM).sum() >= CROWN_CELLS:
                peaks[count] = (2 * r + 1, 2 * c + 1, np.int64(top))
                count += 1
    return peaks[:count]
