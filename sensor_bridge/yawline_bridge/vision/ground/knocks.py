"""Noticing that a sensor has been knocked.

A knock moves everything in view as one rigid body. A train, a door or a crowd moves only a part, and leaves the rest
where it was. A turn about the vertical shows only where a wall or the side of some furniture is in view.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from yawline._internal.arrays import Depth, Floats
from yawline_bridge.vision.ground.facets import Facets
from yawline_bridge.vision.ground.plane import angle_between_deg, some_of

CHECK_EVERY_S, CHECK_AGAIN_S = 1.0, 0.3
MOVED_DEG, MOVED_M = 1.5, 0.06
LANDMARKS = 800
LEAST_TOLERANCE_M = 0.025
LEAST_FITTING = 0.12  # of the landmarks
BENEATH_M, MOST_BENEATH = 0.25, 0.3
CHECKS_TO_BELIEVE = 3
RIDGE = 2e-3  # holds at 0 the motions that the view cannot show, such as a slide along a bare floor


@dataclass(frozen=True)
class Knock:
    up: Floats | None
    """The new up, in the camera's axes, where the knock was small enough to be measured."""


class KnockWatch:
    def __init__(self, rays: Floats, facets: Facets, up: Floats, find_up: Callable[[Depth], Floats | None]) -> None:
        """`find_up` surveys one frame by itself, and gives None unless that plainly shows a ground."""
        self._up, self._find_up = up, find_up
        blocks = np.argwhere(facets.agreed if facets.agreed.sum() > 100 else facets.known)
        rows, columns = some_of(blocks.astype(float), LANDMARKS).astype(int).T
        self._pixels = rows * facets.block_px + facets.block_px // 2, columns * facets.block_px + facets.block_px // 2
        self._rays = np.nan_to_num(rays[self._pixels]).astype(np.float64)
        self._normals = facets.normals[rows, columns].astype(np.float64)
        self._normals[~self._normals.any(axis=1)] = up
        self._planes_m = (facets.points_m[rows, columns] * self._normals).sum(axis=1)
        self._tolerance_m = LEAST_TOLERANCE_M
        self._checked_s = -np.inf
        self._suspicions: list[Knock] = []

    def learn_noise(self, depth_mm: Depth) -> None:
        """Take one of the frames that the room was learnt from, to see how far a single frame strays from it."""
        off_m = np.abs(self._measure(depth_mm)[1])
        if len(off_m := off_m[off_m < BENEATH_M]):
            self._tolerance_m = max(LEAST_TOLERANCE_M, 4 * float(np.median(off_m)))

    def look(self, time_s: float, depth_mm: Depth) -> Knock | None:
        """A knock, once several looks in a row agree on it."""
        if abs(time_s - self._checked_s) < (CHECK_AGAIN_S if self._suspicions else CHECK_EVERY_S):
            return None
        self._checked_s = time_s
        knock = self.compare(depth_mm)
        if knock is None:
            self._suspicions = []
            return None
        self._suspicions = [*(earlier for earlier in self._suspicions if _alike(earlier, knock)), knock]
        return knock if len(self._suspicions) >= CHECKS_TO_BELIEVE else None

    def compare(self, depth_mm: Depth) -> Knock | None:
        """What this one frame suggests."""
        levers, off_m = self._measure(depth_mm)
        in_place = np.abs(off_m) < self._tolerance_m
        enough = max(LEAST_FITTING * len(self._rays), 3)
        motion = _rigid_motion(levers, off_m, self._tolerance_m)
        fit = _closeness(off_m + levers @ motion, self._tolerance_m)
        fitting, better = fit > 0, fit.sum() > 1.02 * _closeness(off_m, self._tolerance_m).sum()
        moved = np.degrees(np.linalg.norm(motion[:3])) > MOVED_DEG or abs(motion[3:] @ self._up) > MOVED_M
        if moved and better and fitting.sum() >= enough and _is_spread(levers[fitting]):
            return Knock(np.asarray(cv2.Rodrigues(-motion[:3])[0] @ self._up))
        if in_place.sum() >= enough or len(off_m) < enough:
            return None
        up = self._find_up(depth_mm)  # next to nothing is where it was: a hard knock, or a crowd or cover in the way
        turned = (
            np.mean(off_m < -BENEATH_M) > MOST_BENEATH if up is None else angle_between_deg(up, self._up) > MOVED_DEG
        )
        return Knock(None) if turned else None

    def _measure(self, depth_mm: Depth) -> tuple[Floats, Floats]:
        """For each landmark that has a depth: how turns and shifts would move it, and how far off its plane it is."""
        depth_m = depth_mm[self._pixels] / 1000
        known = depth_m > 0
        points_m, normals = self._rays[known] * depth_m[known, None], self._normals[known]
        off_m = (points_m * normals).sum(axis=1) - self._planes_m[known]
        return np.hstack([np.cross(points_m, normals), normals]), off_m


def _rigid_motion(levers: Floats, off_m: Floats, tolerance_m: float) -> Floats:
    """The small turn and shift that put most landmarks back on their planes. Those far off count for less and less."""
    motion = np.zeros(6)
    for scale_m in np.geomspace(max(0.25, tolerance_m), tolerance_m, 6):
        weights = _closeness(off_m + levers @ motion, scale_m)
        weighted = levers.T * weights
        stiffness = RIDGE * (weights.sum() + 1) * np.array([1, 1, 1, 30, 30, 30])
        motion = -np.linalg.solve(weighted @ levers + np.diag(stiffness), weighted @ off_m)
        if np.abs(motion[:3]).max() < np.radians(MOVED_DEG) / 8 and np.abs(motion[3:]).max() < MOVED_M / 4:
            break  # all is plainly in place
    return motion


def _closeness(off_m: Floats, scale_m: float) -> Floats:
    """1 for a landmark that lies on its plane, falling smoothly to 0 at this distance from it."""
    return np.asarray(np.maximum(1 - (off_m / scale_m) ** 2, 0) ** 2)


def _is_spread(levers: Floats) -> bool:
    """Whether these landmarks lie all over the view, and not on one door or one vehicle."""
    return bool(np.sqrt(np.linalg.eigvalsh(np.cov(levers[:, :3].T))[1]) > 0.35)


def _alike(one: Knock, other: Knock) -> bool:
    return one.up is None or other.up is None or angle_between_deg(one.up, other.up) < MOVED_DEG / 2
