"""Movers: the things of about a person's size that stand out from the room. Their shapes need no ground to be known."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats

NEARER_MM = 250
JUMP_SHARE = 0.06  # of the depth: neighbouring pixels that differ by more show different things
AREA_M2 = (0.09, 1.3)  # as the camera sees it
LENGTH_M = (1.0, 2.3)
SLENDER = 1.8
UPRIGHT_DEG, LYING_DEG = 25.0, 65.0


@dataclass(frozen=True)
class Movers:
    """One row for each, in the camera's axes."""

    centre_m: Floats
    axis: Floats
    """[N, 3]: a unit vector along its greatest length."""
    length_m: Floats
    slender: Bools
    """It is as long as a person is tall, and much less wide."""
    whole: Bools
    """The edge of the view does not cut it."""

    def standing(self, up: Floats) -> Bools:
        return np.asarray(self.slender & (np.abs(self.axis @ up) > np.cos(np.radians(UPRIGHT_DEG))))

    def lying(self, up: Floats) -> Bools:
        return np.asarray(self.slender & (np.abs(self.axis @ up) < np.cos(np.radians(LYING_DEG))))


class MoverFinder:
    def __init__(self, rays: Floats, lit: Bools, focal_px: float, step_px: int) -> None:
        """Only every `step_px`th pixel is looked at."""
        self._step_px, self._step_rad = step_px, step_px / focal_px
        self._rays = np.nan_to_num(rays[::step_px, ::step_px]).reshape(-1, 3).T.copy()
        inside = np.zeros(lit[::step_px, ::step_px].shape, np.uint8)
        if (outline := cv2.findNonZero(lit[::step_px, ::step_px].astype(np.uint8))) is not None:
            cv2.fillConvexPoly(inside, cv2.convexHull(outline), (1,))
        self._rim = cv2.erode(inside, np.ones((7, 7), np.uint8), borderValue=(0,)) == 0

    def find(self, depth_mm: Depth, room_mm: Depth) -> Movers:
        depth = depth_mm[:: self._step_px, :: self._step_px].astype(np.float32)
        nearer = (depth > 0) & (depth < room_mm[:: self._step_px, :: self._step_px] - np.float32(NEARER_MM))
        in_front = cv2.erode(np.where(nearer, depth, np.inf), np.ones((3, 3), np.uint8))
        nearer &= depth * (1 - JUMP_SHARE) < in_front
        count, labels = cv2.connectedComponents(nearer.astype(np.uint8), connectivity=4)
        at = np.flatnonzero(nearer)
        label, z_m = labels.take(at).astype(np.intp), depth.take(at) / 1000
        areas_m2 = np.bincount(label, (z_m * self._step_rad) ** 2, count)
        is_sized = (areas_m2 > AREA_M2[0]) & (areas_m2 < AREA_M2[1])
        kept = np.flatnonzero(is_sized[label])
        at, label, sized = at[kept], label[kept], np.flatnonzero(is_sized)
        points_m = self._rays.take(at, axis=1) * z_m[kept]
        pixels = np.bincount(label, minlength=count)[sized]

        def mean(values: Floats | Bools) -> Floats:
            return np.asarray(np.bincount(label, values, count)[sized] / pixels)

        centre_m, products = np.column_stack([mean(axis_m) for axis_m in points_m]), np.zeros((len(sized), 3, 3))
        for column, row in combinations_with_replacement(range(3), 2):  # `eigh` reads only the lower triangle
            products[:, row, column] = mean(points_m[row] * points_m[column])
        spreads, axes = np.linalg.eigh(products - centre_m[:, None] * centre_m[..., None])
        _, width_m, length_m = np.sqrt(12 * np.abs(spreads)).T  # an even spread has a variance of length² / 12
        slender = (length_m > LENGTH_M[0]) & (length_m < LENGTH_M[1]) & (length_m > SLENDER * width_m)
        return Movers(centre_m, axes[..., 2], length_m, slender, mean(self._rim.take(at)) == 0)
