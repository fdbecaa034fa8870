"""Whether sensors that share some ground agree on its z."""

from collections.abc import Sequence
from itertools import combinations

import cv2
import numpy as np

from yawline._internal.arrays import Floats
from yawline._internal.frames import SensorInfo

CELL_M = 0.1
LEAST_SHARED_M2 = 0.5
DISAGREEMENT_M = 0.2


def disagreements(infos: Sequence[SensorInfo]) -> list[str]:
    """A message for each two sensors whose grounds overlap in plan, but lie at different z."""
    outlined = [info for info in infos if info.ground and info.ground.levels]
    boxes_m = [_box_m(info) for info in outlined]
    found = []
    for (a, box_a_m), (b, box_b_m) in combinations(zip(outlined, boxes_m, strict=True), 2):
        low_m, high_m = np.maximum(box_a_m[0], box_b_m[0]), np.minimum(box_a_m[1], box_b_m[1])
        if (high_m - low_m).min() < CELL_M or (high_m - low_m).max() > 100 or not (_is_zero(a) and _is_zero(b)):
            continue
        apart_m = _z_m(a, low_m, high_m) - _z_m(b, low_m, high_m)
        apart_m = apart_m[~np.isnan(apart_m)]
        if len(apart_m) * CELL_M**2 >= LEAST_SHARED_M2 and abs(middle_m := np.median(apart_m)) > DISAGREEMENT_M:
            found.append(
                f"Sensors {a.sensor_id!r} and {b.sensor_id!r} put the ground that they share {abs(middle_m):.1f} m "
                "apart in z, so ground_m is wrong under one of them. Run `yawline calibrate`, or give each its own z "
                "as a third value of position_m."
            )
    return found


def _is_zero(info: SensorInfo) -> bool:
    """Whether z = 0 is the ground under the sensor, as it is unless somebody has set its z, say for another storey."""
    return info.ground is not None and abs(info.position_m[2] - info.ground.sensor_height_m) < DISAGREEMENT_M


def _box_m(info: SensorInfo) -> Floats:
    assert info.ground is not None
    corners_m = np.array([info.position_m[:2], *(corner for level in info.ground.levels for corner in level.outline_m)])
    return np.array([corners_m.min(axis=0), corners_m.max(axis=0)])


def _z_m(info: SensorInfo, low_m: Floats, high_m: Floats) -> Floats:
    assert info.ground is not None
    z_m = np.full(np.ceil((high_m - low_m)[::-1] / CELL_M).astype(int), np.nan, np.float32)
    for level in info.ground.levels:
        if len(level.outline_m) > 2:
            cv2.fillPoly(z_m, [np.rint((level.outline_m - low_m) / CELL_M).astype(np.int32)], (level.z_m,))
    return z_m
