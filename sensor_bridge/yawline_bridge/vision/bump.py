"""Noticing that a sensor has been knocked: its floor is no longer where it was fitted."""

import numpy as np

from yawline._internal.arrays import Depth, Floats
from yawline.errors import InputError
from yawline_bridge.vision.floor import (
    BENEATH_M,
    TRIAL_POINTS,
    Floor,
    angle_between_deg,
    fit_floor,
    plane_through,
    sample_points,
)

CHECK_EVERY_S = 2.0
MOVED_DEG, MOVED_M = 1.5, 0.06
MORE_BENEATH = 0.15
NEAR_FLOOR_M = 0.15
CHECKS_TO_BELIEVE = 2


def has_moved(before: Floor, now: Floor, share: float = 1.0) -> bool:
    """By more than this share of what counts as a knock."""
    turned_deg, raised_m = angle_between_deg(now.up, before.up), abs(now.height_m - before.height_m)
    return turned_deg > share * MOVED_DEG or raised_m > share * MOVED_M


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
        if self._plainly_in_place(depth_mm):
            self._failed_checks = 0
            return
        try:
            now = fit_floor(self._rays, depth_mm[None])
        except InputError:  # hidden by a crowd, which says nothing, or turned right away
            self._failed_checks += self._beneath(depth_mm) > self._beneath_at_first + MORE_BENEATH
            return
        self._failed_checks = self._failed_checks + 1 if has_moved(self._floor, now) else 0

    def _plainly_in_place(self, depth_mm: Depth) -> bool:
        """Spares a whole fit, which takes as long as several frames."""
        points_m = sample_points(self._rays, depth_mm[None], TRIAL_POINTS)
        above_m = self._floor.above_m(points_m)
        near_m = points_m[np.abs(above_m) < NEAR_FLOOR_M]
        if len(near_m) < TRIAL_POINTS / 5 or np.mean(above_m < -BENEATH_M) > self._beneath_at_first + MORE_BENEATH / 3:
            return False
        return not has_moved(self._floor, plane_through(near_m), share=0.5)

    def _beneath(self, depth_mm: Depth) -> float:
        above_m = self._floor.above_m(sample_points(self._rays, depth_mm[None], TRIAL_POINTS))
        return float((above_m < -BENEATH_M).sum() / max(len(above_m), 1))
