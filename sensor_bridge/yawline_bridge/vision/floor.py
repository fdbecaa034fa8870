"""Finding the floor: the plane that much of the view lies on, and next to nothing lies beneath."""

from dataclasses import dataclass

import numpy as np

from yawline._internal.arrays import Depth, Floats
from yawline.errors import InputError

MAX_TILT_DEG = 40.0
MAX_IMU_DISAGREEMENT_DEG = 5.0
LOWEST_SENSOR_M = 2.0
ON_FLOOR_M, BENEATH_M = 0.04, 0.15
LEAST_ON_FLOOR, MOST_BENEATH = 0.03, 0.15
LEAST_SPREAD_M = 0.15
HYPOTHESES, TRIAL_POINTS, FIT_POINTS = 300, 1500, 40_000


@dataclass(frozen=True, slots=True)
class Floor:
    up: Floats
    """The floor's unit normal, in camera axes."""
    height_m: float

    @property
    def tilt_deg(self) -> float:
        return angle_between_deg(self.up, np.array([0.0, 0.0, -1.0]))

    def above_m(self, points_m: Floats) -> Floats:
        return np.asarray(points_m @ self.up + self.height_m)


def angle_between_deg(a: Floats, b: Floats) -> float:
    return float(np.degrees(np.arccos(np.clip(a @ b, -1, 1))))


def sample_points(rays: Floats, frames_mm: Depth, count: int) -> Floats:
    """Up to `count` valid pixels of [T, height, width] frames, as points in camera axes. Always the same pixels."""
    picks = np.random.default_rng(0).integers(frames_mm.size, size=count)
    points_m = rays.reshape(-1, 3)[picks % frames_mm[0].size] * (frames_mm.reshape(-1)[picks, None] / 1000)
    return np.asarray(points_m[points_m[:, 2] > 0])


def check_looks_down(up: Floats) -> None:
    """Refuse a sensor whose IMU says that it points sideways."""
    tilt_deg = Floor(up, 0.0).tilt_deg
    if tilt_deg > MAX_TILT_DEG:
        raise InputError(
            f"it does not look down at a floor: its IMU puts it {tilt_deg:.0f}° from straight down. "
            f"Mount it overhead, within {MAX_TILT_DEG:.0f}° of the vertical."
        )


def fit_floor(rays: Floats, frames_mm: Depth, imu_up: Floats | None = None) -> Floor:
    """The floor in [T, height, width] frames, which may be crowded. Raises InputError with the reason."""
    farthest_m = sample_points(rays, frames_mm.max(axis=0, keepdims=True), 2 * TRIAL_POINTS)[:TRIAL_POINTS]
    if len(farthest_m) < TRIAL_POINTS / 10:
        raise InputError("almost no pixel has a depth. Check that nothing covers it and that the floor is in range.")
    floor = _best_plane(farthest_m)
    points_m = sample_points(rays, frames_mm, min(FIT_POINTS, frames_mm.size // 8))
    on_floor = points_m
    for within_m in (2 * ON_FLOOR_M, ON_FLOOR_M, ON_FLOOR_M, ON_FLOOR_M):
        on_floor = points_m[np.abs(floor.above_m(points_m)) < within_m]
        if len(on_floor) >= 3:
            floor = plane_through(on_floor)

    above_m = floor.above_m(farthest_m)
    share, beneath = np.mean(np.abs(above_m) < 1.5 * ON_FLOOR_M), np.mean(above_m < -BENEATH_M)
    remedy = "Clear the view for a second, or give the height as a third value of position_m."
    if floor.tilt_deg > MAX_TILT_DEG:
        raise InputError(
            f"it does not look down at a floor: the main plane in view is {floor.tilt_deg:.0f}° from facing it. "
            f"Mount it overhead, within {MAX_TILT_DEG:.0f}° of the vertical."
        )
    if beneath > MOST_BENEATH:
        raise InputError(f"no floor fits: {beneath:.0%} of the view lies beneath the best plane. {remedy}")
    if share >= LEAST_ON_FLOOR and floor.height_m < LOWEST_SENSOR_M:
        raise InputError(
            f"the floor seems to be only {floor.height_m:.2f} m away, too near to see heads. "
            "Mount it higher, or check that depths are in millimetres."
        )
    if share < LEAST_ON_FLOOR or len(on_floor) < 30 or np.linalg.eigvalsh(np.cov(on_floor.T))[1] < LEAST_SPREAD_M**2:
        raise InputError(f"no floor fits: only a patch, {share:.0%} of the view, is flat. {remedy}")
    if imu_up is not None and (apart_deg := angle_between_deg(imu_up, floor.up)) > MAX_IMU_DISAGREEMENT_DEG:
        raise InputError(f"the plane in view slopes by {apart_deg:.0f}° against its IMU, so is no floor. {remedy}")
    return floor


def _best_plane(points_m: Floats) -> Floor:
    """RANSAC. Half of the trials draw on the farthest quarter, which is floor even under a crowd."""
    rng = np.random.default_rng(0)
    farthest_first = points_m[np.argsort(-points_m[:, 2])]
    pool = np.where(np.arange(HYPOTHESES) % 2, len(points_m), len(points_m) // 4)
    a, b, c = farthest_first[rng.integers(pool, size=(3, HYPOTHESES))]
    normals = np.cross(b - a, c - a)
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
    normals *= -np.sign((normals * a).sum(axis=1, keepdims=True))
    heights_m = -(normals * a).sum(axis=1)
    above_m = normals @ points_m.T + heights_m[:, None]
    merit = (np.abs(above_m) < ON_FLOOR_M).sum(axis=1) - 3 * (above_m < -BENEATH_M).sum(axis=1)
    best = np.argmax(np.where(heights_m > 0, merit, -np.inf))
    return Floor(normals[best], float(heights_m[best]))


def plane_through(points_m: Floats) -> Floor:
    centre_m = points_m.mean(axis=0)
    normal = np.linalg.eigh(np.cov(points_m.T))[1][:, 0]
    up = -normal * np.sign(normal @ centre_m)
    return Floor(up, float(-up @ centre_m))
