"""What each pixel shows when nobody is there.

People only ever come nearer than the room does. So a farther depth is believed at once, and a nearer one only
when it has stayed put for long with no head close by.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats, Ints
from yawline._internal.compiled import kernel
from yawline_bridge.vision.view import CELL_M, View

MARGIN_MM = 110
UNCOVERED_MM = 300
"""What comes into sight this far behind the room, and above the floor, may be a person. It must settle anew."""
BODY_REACH_M = 0.6
UPDATE_EVERY_S = 0.25
UPDATES_TO_RECEDE = 2
FURNITURE_AFTER_S = 20.0


class Background:
    def __init__(self, view: View, room_mm: Depth, heads_m: Sequence[Floats], fixtures: Bools) -> None:
        """Start from the room as a few frames showed it. `heads_m` holds the [N, 3] heads in each of those.

        What lies near a head may be that person, and is left out, unless its pixels are among the `fixtures`.
        """
        self.view = view
        occupied = np.sum([self._near(room_mm, heads) for heads in heads_m], axis=0, dtype=np.uint8) > len(heads_m) // 2
        self._floor_mm = view.floor_mm.clip(0, 65535).astype(np.uint16)
        self.depth_mm = np.where((room_mm == 0) | (occupied & ~fixtures), self._floor_mm, room_mm)
        self._pending_mm = np.zeros_like(room_mm)
        self._held = np.zeros(room_mm.shape, dtype=np.int32)
        self._updated_s = -np.inf
        self.limit_mm = self._limit()
        """Whatever is nearer than this is foreground."""

    def move_to(self, view: View) -> None:
        """Go on with a view of the same pose, in which more of the ground is known."""
        self.view, self._floor_mm = view, view.floor_mm.clip(0, 65535).astype(np.uint16)
        self.limit_mm = self._limit()

    def update(self, time_s: float, depth_mm: Depth, heads_m: Floats) -> None:
        elapsed_s = abs(time_s - self._updated_s)
        if elapsed_s < UPDATE_EVERY_S:
            return
        self._updated_s = time_s
        to_settle = round(FURNITURE_AFTER_S / min(elapsed_s, 1.0))  # a gap in the frames settles nothing
        occupied = self._near(depth_mm, heads_m)
        _adapt(depth_mm, occupied, self._floor_mm, self.depth_mm, self._pending_mm, self._held, to_settle)
        self.limit_mm = self._limit()

    def _limit(self) -> Depth:
        """The edges of furniture flicker, so each pixel takes the nearest background around it."""
        nearest_mm = cv2.erode(self.depth_mm, np.ones((3, 3), dtype=np.uint8))
        limit_mm = cv2.subtract(nearest_mm, np.full_like(nearest_mm, MARGIN_MM))  # OpenCV stops at 0
        return np.asarray(cv2.min(limit_mm, self.view.lowest_mm), np.uint16)

    def _near(self, depth_mm: Depth, heads_m: Floats) -> Bools:
        """The pixels whose points could belong to one of these people."""
        view = self.view
        reach = np.zeros(view.shape, dtype=np.uint8)
        for row, column in view.to_cells(heads_m[:, :2]).astype(int).tolist():
            cv2.circle(reach, (column, row), round(BODY_REACH_M / CELL_M), 1, cv2.FILLED)
        found = np.zeros(depth_mm.shape, dtype=np.bool_)
        _look_up(reach, depth_mm, view.lowest_mm, view.steps, *view.camera_cell, found)
        return found


@kernel
def _look_up(
    plane: Ints, depth_mm: Depth, lowest_mm: Depth, steps: Floats, row0: float, column0: float, found: Bools
) -> None:
    """For each pixel well above the ground, the value of `plane` in the cell of the map under its point."""
    for v in range(depth_mm.shape[0]):
        for u in range(depth_mm.shape[1]):
            if 0 < depth_mm[v, u] < lowest_mm[v, u]:
                row = int(row0 + depth_mm[v, u] * steps[v, u, 0])
                column = int(column0 + depth_mm[v, u] * steps[v, u, 1])
                if 0 <= row < plane.shape[0] and 0 <= column < plane.shape[1]:
                    found[v, u] = plane[row, column]


@kernel
def _adapt(
    depth_mm: Depth, occupied: Bools, floor_mm: Depth, room_mm: Depth, pending_mm: Depth, held: Ints, to_settle: int
) -> None:
    for v in range(depth_mm.shape[0]):
        for u in range(depth_mm.shape[1]):
            depth = np.int64(depth_mm[v, u])
            if depth == 0:
                continue
            farther_mm = depth - room_mm[v, u]
            if abs(farther_mm) < MARGIN_MM / 2 or (farther_mm < 0 and occupied[v, u]):
                held[v, u] = 0
            elif abs(depth - pending_mm[v, u]) > MARGIN_MM / 2:
                pending_mm[v, u], held[v, u] = depth, 1
            else:
                held[v, u] += 1
                if held[v, u] >= (UPDATES_TO_RECEDE if farther_mm > 0 else to_settle):
                    room_mm[v, u], held[v, u] = (depth + pending_mm[v, u]) // 2, 0
                    if farther_mm > UNCOVERED_MM and depth < floor_mm[v, u] - UNCOVERED_MM:
                        room_mm[v, u] = floor_mm[v, u]
