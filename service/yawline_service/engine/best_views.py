"""Finds the heads that another sensor has just seen better, before anything is known of who is who.

Each best view leaves a claim in a hashed grid of the floor, so the cost follows the heads and not the sensors.
"""

import numpy as np

from yawline._internal.arrays import Bools, Floats, Record, Records
from yawline._internal.compiled import kernel
from yawline._internal.frames import SensorFrame, SensorInfo

SAME_M, SAME_HEIGHT_M = 0.17, 0.15
CLAIM_PERIODS = 1.5
MERIT_A_METRE = 0.1  # lost with distance from under the sensor, where others hide more of the shoulders
_SIDE = 256  # cells of SAME_M; the grid wraps round

_CLAIM = np.dtype([("sensor", "i8"), ("time_s", "f8"), ("lasts_s", "f8"), ("head_m", "f4", 3), ("merit", "f4")])


@kernel
def _is_beaten(claim: Record, sensor: int, time_s: float, head_m: Floats, merit: float) -> bool:
    other_m = claim["head_m"]
    return bool(
        claim["sensor"] != sensor
        and abs(time_s - claim["time_s"]) < claim["lasts_s"]
        and claim["merit"] >= merit
        and (other_m[0] - head_m[0]) ** 2 + (other_m[1] - head_m[1]) ** 2 < SAME_M**2
        and abs(other_m[2] - head_m[2]) < SAME_HEIGHT_M
    )


@kernel
def _claim(
    claims: Records, sensor: int, under: complex, time_s: float, lasts_s: float, heads_m: Floats, quality: Floats
) -> Bools:
    best = np.ones(len(heads_m), np.bool_)
    for index, head_m in enumerate(heads_m):
        merit = quality[index] - MERIT_A_METRE * abs(complex(head_m[0], head_m[1]) - under)
        row, column = int(np.floor(head_m[0] / SAME_M)), int(np.floor(head_m[1] / SAME_M))
        for near in range(9):
            claim = claims[(row + near // 3 - 1) % _SIDE, (column + near % 3 - 1) % _SIDE]
            if _is_beaten(claim, sensor, time_s, head_m, merit):
                best[index] = False
        if best[index]:
            claim = claims[row % _SIDE, column % _SIDE]
            claim["sensor"], claim["time_s"], claim["lasts_s"], claim["merit"] = sensor, time_s, lasts_s, merit
            for axis in range(3):
                claim["head_m"][axis] = head_m[axis]
    return best


class Claims:
    def __init__(self) -> None:
        self._claims = np.zeros((_SIDE, _SIDE), _CLAIM)
        _claim(self._claims, 0, 0j, 0.0, 0.0, np.empty((0, 3), np.float32), np.empty(0, np.float32))  # compiles

    def best_views(self, frame: SensorFrame, info: SensorInfo) -> Bools:
        under, lasts_s = complex(*info.position_m[:2]), CLAIM_PERIODS / info.fps
        return _claim(self._claims, hash(info.sensor_id), under, frame.time_s, lasts_s, frame.position_m, frame.quality)
