"""Noticing that a sensor sees less than it did, because something covers it, or more, because something did."""

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Depth

CHECK_EVERY_S = 2.0
COVER_WITHIN_MM = 800
COVERED_BELOW = 0.25
"""Of the pixels that were lit at first, the share that must still see beyond a cover."""
CHECKS_TO_BELIEVE = 5
WIDER_BY = 0.05
"""The share of the image that must light up beyond the view's outline, for the view to be made anew."""


class SightWatch:
    def __init__(self, lit: Bools) -> None:
        self._checked_s = -np.inf
        self._covered_checks = 0
        self._take(lit)

    @property
    def covered(self) -> bool:
        return self._covered_checks >= CHECKS_TO_BELIEVE

    def look(self, time_s: float, depth_mm: Depth) -> Bools | None:
        """The pixels that are lit, if they now reach well beyond those known."""
        if abs(time_s - self._checked_s) < CHECK_EVERY_S:
            return None
        self._checked_s = time_s
        seeing = depth_mm > COVER_WITHIN_MM
        covered = np.count_nonzero(seeing) < COVERED_BELOW * np.count_nonzero(self._lit)
        self._covered_checks = self._covered_checks + 1 if covered else 0
        if np.count_nonzero(seeing & self._beyond) < WIDER_BY * seeing.size:
            return None
        self._take(self._lit | seeing)
        return self._lit

    def _take(self, lit: Bools) -> None:
        inside = np.zeros(lit.shape, np.uint8)
        if lit.any():
            cv2.fillConvexPoly(inside, cv2.convexHull(cv2.findNonZero(lit.astype(np.uint8))), (1,))
        self._lit, self._beyond = lit, inside == 0
