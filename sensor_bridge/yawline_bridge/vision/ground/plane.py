"""Fitting planes to points, in the camera's axes."""

from typing import NamedTuple

import numpy as np

from yawline._internal.arrays import Bools, Floats

TRIALS, TRIAL_POINTS = 300, 1500
ON_FLOOR_M = (0.04, 0.25)  # how far a floor may stray from its plane, for the best camera and for the roughest
BENEATH_M = 0.11


class Plane(NamedTuple):
    normal: Floats
    """A unit vector towards the camera."""
    distance_m: float

    def above_m(self, points_m: Floats) -> Floats:
        return np.asarray(points_m @ self.normal + self.distance_m)


def angle_between_deg(a: Floats, b: Floats) -> float:
    return float(np.degrees(np.arccos(np.clip(a @ b, -1, 1))))


def some_of(points_m: Floats, count: int) -> Floats:
    """At most `count` rows, and always the same ones."""
    return points_m if len(points_m) <= count else points_m[np.random.default_rng(0).integers(0, len(points_m), count)]


def centre_of(points_m: Floats) -> Floats:
    """The mean of [N, 3] points. For that shape, NumPy's own `mean` takes ten times as long."""
    return np.asarray(np.ones(len(points_m)) @ points_m / len(points_m))


def plane_through(points_m: Floats) -> Plane:
    centre_m = centre_of(points_m)
    normal = np.linalg.eigh(np.cov(points_m.T))[1][:, 0]
    normal = -normal * np.sign(normal @ centre_m)
    return Plane(normal, float(-normal @ centre_m))


def fullest_plane(points_m: Floats, within_m: float) -> Bools:
    """Which points lie on the plane that holds most of them."""
    tried_m = some_of(points_m, TRIAL_POINTS // 3)
    normals, distances_m = _random_planes(tried_m, np.full(TRIALS // 3, len(tried_m)))
    best = np.argmax((np.abs(normals @ tried_m.T + distances_m[:, None]) < within_m).sum(axis=1) * (distances_m > 0))
    return np.asarray(np.abs(_refined(Plane(normals[best], distances_m[best]), points_m, within_m)) < within_m)


def lowest_plane(points_m: Floats, roughness_m: float) -> Bools:
    """Which points lie on the plane with most on it and next to nothing beneath. That finds a floor under a crowd.

    Half of the trials draw on the farthest quarter of the points, which is floor even there.
    """
    tried_m, on_m = some_of(points_m, TRIAL_POINTS), float(np.clip(4 * roughness_m, *ON_FLOOR_M))
    beneath_m = BENEATH_M + on_m
    pools = np.where(np.arange(TRIALS) % 2, len(tried_m), len(tried_m) // 4)
    normals, distances_m = _random_planes(tried_m[np.argsort(-tried_m[:, 2])], pools)
    above_m = normals @ tried_m.T + distances_m[:, None]
    merit = (np.abs(above_m) < on_m).sum(axis=1) - 3 * (above_m < -beneath_m).sum(axis=1)
    best = np.argmax(np.where(distances_m > 0, merit, -np.inf))
    off_m = _refined(Plane(normals[best], distances_m[best]), points_m, on_m)
    on = np.abs(off_m) < on_m
    return np.asarray(on & (np.count_nonzero(off_m < -beneath_m) < on.sum() / 2))


def _random_planes(points_m: Floats, pools: Floats) -> tuple[Floats, Floats]:
    """For each pool, the plane through three of the first so many points."""
    a, b, c = points_m[np.random.default_rng(0).integers(pools.astype(int), size=(3, len(pools)))]
    normals = np.cross(b - a, c - a)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    normals *= -np.sign((normals * a).sum(axis=1, keepdims=True))
    return normals, -(normals * a).sum(axis=1)


def _refined(plane: Plane, points_m: Floats, within_m: float) -> Floats:
    """Each point's height above the plane, once that has been fitted to the points near it."""
    for _ in range(3):
        if len(near_m := points_m[np.abs(plane.above_m(points_m)) < within_m]) >= 3:
            plane = plane_through(near_m)
    return plane.above_m(points_m)
