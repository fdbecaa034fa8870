"""Noticing that a sensor has been knocked: its floor is no longer where it was fitted."""

import numpy as np

from yawline.arrays import Depth, Floats
from yawline.errors import InputError
from yawline_bridge.floor import BENEATH_M, TRIAL_POINTS, Floor, angle_between_deg, fit_floor, sample_points

CHECK_EVERY_S = 2.0
MOVED_DEG, MOVED_M = 1.5, 0.06
MORE_BENEATH = 0.15
CHECKS_TO_BELIEVE = 2


def has_moved(before: Floor, now: Floor) -> bool:
    return angle_between_deg(now.up, before.up) > MOVED_DEG or abs(now.height_m - before.height_m) > MOVED_M


class BumpWatch:
    """A turn about the vertical alone leaves the floor where it was, and goes unnoticed."""

    def __init__(self, rays: Floats, floor: Floor, depth_mm: Depth) -> None:
        self._rays, self._floor = rays, floor
        self._beneath_at_first = self._beneath(depth_mm)
        self._checked_s = -np.inf
        self._failed_checks = 0

    @property
    def bumped(self) -> bool:
        return self._failed_checks >= CHECKS_TO_BELIEVE

    def look(self, time_s: float, depth_mm: Depth) -> None:
        if abs(time_s - self._checked_s) < CHECK_EVERY_S:
            return
        self._checked_s = time_s
        try:
            now = fit_floor(self._rays, depth_mm[None])
        except InputError:  # hidden by a crowd, which says nothing, or turned right away
            self._failed_checks += self._beneath(depth_mm) > self._beneath_at_first + MORE_BENEATH
            return
        self._failed_checks = self._failed_checks + 1 if has_moved(self._floor, now) else 0

    def _beneath(self, depth_mm: Depth) -> float:
        above_m = self._floor.above_m(sample_points(self._rays, depth_mm[None], TRIAL_POINTS))
        return float((above_m < -BENEATH_M).sum() / max(len(above_m), 1))
