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
    blocks_mm = np.empty((planes.shape[1] // 2, planes.shape[2] // 2), dtype=np.uint16)
    peaks = np.empty((MOST_CANDIDATES, 3), dtype=np.int64)
    _fill_blocks(planes, blocks_mm)
    peaks = peaks[: _list_peaks(planes, blocks_mm, view.highest_head_mm, peaks)]
    position_m = peaks @ _TO_METRES + view.origin_m
    ground_m = view.ground.bearing(position_m)
    position_m[:, 2] -= ground_m
    if np.count_nonzero(unfit := np.isnan(ground_m)):
        kept = ~unfit
        peaks, position_m, ground_m = peaks[kept], position_m[kept], ground_m[kept]
    return Candidates(position_m, ground_m, crop(planes, peaks[:, :2], peaks[:, 2].copy(), PATCH_PX))


@kernel
def _height_mm(planes: Depth, row: int, column: int) -> np.uint16:
    down, along = np.uintp(row), np.uintp(column)
    return np.uint16(max(planes[MEASURED, down, along], planes[GUESSED, down, along]))


@kernel
def _fill_blocks(planes: Depth, blocks_mm: Depth) -> None:
    """Each block of 2x2 cells gets the second highest of their heights, which leaves out lone speckles."""
    for r in range(blocks_mm.shape[0]):
        for c in range(blocks_mm.shape[1]):
            a, b = _height_mm(planes, 2 * r, 2 * c), _height_mm(planes, 2 * r, 2 * c + 1)
            d, e = _height_mm(planes, 2 * r + 1, 2 * c), _height_mm(planes, 2 * r + 1, 2 * c + 1)
            blocks_mm[r, c] = max(min(max(a, b), max(d, e)), max(min(a, b), min(d, e)))


@kernel
def _list_peaks(planes: Depth, blocks: Depth, highest_mm: int, peaks: Ints) -> int:
    """Fill `peaks` with the row, column and height of each block that stands above its eight neighbours. Count them."""
    count = 0
    for r in range(1, blocks.shape[0] - 1):
        tall = False
        for c in range(blocks.shape[1]):  # with vector instructions, empty rows are passed over quickly
            tall |= blocks[r, c] >= LOWEST_HEAD_MM
        if not tall:
            continue
        for c in range(1, blocks.shape[1] - 1):
            top = blocks[r, c]
            if top < LOWEST_HEAD_MM or top > highest_mm or count == len(peaks):
                continue
            before = max(max(blocks[r - 1, c - 1], blocks[r - 1, c]), max(blocks[r - 1, c + 1], blocks[r, c - 1]))
            after = max(max(blocks[r + 1, c - 1], blocks[r + 1, c]), max(blocks[r + 1, c + 1], blocks[r, c + 1]))
            if (top <= before) | (top < after):
                continue
            crown_cells = 0
            for down in range(6):
                for along in range(6):
                    crown_cells += _height_mm(planes, 2 * r - 2 + down, 2 * c - 2 + along) > top - CROWN_MM
            if crown_cells >= CROWN_CELLS:
                peaks[count, 0], peaks[count, 1], peaks[count, 2] = 2 * r + 1, 2 * c + 1, top
                count += 1
    return count
