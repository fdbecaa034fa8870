"""Noticing that a sensor sees less than it did, because something covers it, or more, because something has gone."""

import cv2
import numpy as np

from yawline._internal.arrays import Depth
from yawline_bridge.vision.view import View

CHECK_EVERY_S = 2.0
COVER_WITHIN_MM = 800
COVERED_BELOW = 0.25
"""Of the pixels that were lit at first, the share that must still see beyond a cover."""
CHECKS_TO_BELIEVE = 5
NEWS_SHARE = 0.04
"""The ground is surveyed again once this share of the image shows something that it does not account for."""
FARTHER_MM, STILL_MM, OFF_GROUND_MM = 300, 80, 150
STEP_PX = 4  # only one pixel in this many, each way, is watched


class SightWatch:
    def __init__(self, room_mm: Depth) -> None:
        self._checked_s = -np.inf
        self._covered_checks = 0
        self._before_mm = np.zeros_like(room_mm)
        self._take(room_mm)

    @property
    def covered(self) -> bool:
        return self._covered_checks >= CHECKS_TO_BELIEVE

    def look(self, time_s: float, depth_mm: Depth, view: View) -> Depth | None:
        """The room with what has newly come into sight, if that widens the view or shows other ground."""
        if abs(time_s - self._checked_s) < CHECK_EVERY_S:
            return None
        before_mm, self._before_mm, self._checked_s = self._before_mm, depth_mm, time_s
        now, before, room, floor = (
            image[::STEP_PX, ::STEP_PX].astype(np.float32)
            for image in (depth_mm, before_mm, self._room_mm, view.floor_mm)
        )
        seeing = now > COVER_WITHIN_MM
        covered = np.count_nonzero(seeing) < COVERED_BELOW * np.count_nonzero(room)
        self._covered_checks = self._covered_checks + 1 if covered else 0
        revealed = seeing & (now > room + FARTHER_MM) & (np.abs(now - before) < STILL_MM)
        news = (seeing & self._beyond) | (revealed & (np.abs(now - floor) > OFF_GROUND_MM))
        if news.mean() < NEWS_SHARE:
            return None
        still = np.abs(depth_mm.astype(np.float32) - before_mm) < STILL_MM
        now_mm = np.where(still, depth_mm // 2 + before_mm // 2, depth_mm)
        self._take(np.where(now_mm > self._room_mm + np.float32(FARTHER_MM), now_mm, self._room_mm))
        return self._room_mm

    def _take(self, room_mm: Depth) -> None:
        lit = (room_mm[::STEP_PX, ::STEP_PX] > 0).astype(np.uint8)
        inside = np.zeros_like(lit)
        if lit.any():
            cv2.fillConvexPoly(inside, cv2.convexHull(cv2.findNonZero(lit)), (1,))
        self._room_mm, self._beyond = room_mm, inside == 0
