"""Finds the heads that another sensor has just seen better, so that a busy service need not estimate them twice.

This runs before the pipeline has decided who is who, so it goes by place alone. Each best view leaves a claim in a
grid of the floor. A later head looks only at the claims in the cells around it, however many sensors there are.
"""

import numpy as np

from yawline._internal.arrays import Bools, Floats, Record, Records
from yawline._internal.compiled import kernel
from yawline._internal.frames import SensorFrame, SensorInfo
from yawline._internal.storeys import STOREY_M

SAME_M, SAME_HEIGHT_M = 0.17, 0.15
"""Two sensors' heads on one storey that are this close, on the floor and in height, are taken for one person."""
CLAIM_PERIODS = 1.5
"""A claim lasts for this many of its sensor's frames."""
MERIT_A_METRE = 0.1
"""A view's merit is its quality, less this for each metre from under the sensor, since a slanted view hides more."""
_SIDE = 256
"""The grid has this many cells of `SAME_M` each way. It wraps round, so it serves a floor of any size."""

_CLAIM = np.dtype(
    [("sensor", "i8"), ("time_s", "f8"), ("lasts_s", "f8"), ("head_m", "f4", 3), ("ground_m", "f4"), ("merit", "f4")]
)


@kernel
def _is_beaten(claim: Record, sensor: int, time_s: float, head_m: Floats, ground_m: float, merit: float) -> bool:
    other_m = claim["head_m"]
    return bool(
        claim["sensor"] != sensor
        and abs(time_s - claim["time_s"]) < claim["lasts_s"]
        and claim["merit"] >= merit
        and (other_m[0] - head_m[0]) ** 2 + (other_m[1] - head_m[1]) ** 2 < SAME_M**2
        and abs(other_m[2] - head_m[2]) < SAME_HEIGHT_M
        and abs(claim["ground_m"] - ground_m) < STOREY_M
    )


@kernel
def _claim(
    claims: Records,
    sensor: int,
    under: complex,
    time_s: float,
    lasts_s: float,
    heads_m: Floats,
    grounds_m: Floats,
    quality: Floats,
) -> Bools:
    best = np.ones(len(heads_m), np.bool_)
    for index, head_m in enumerate(heads_m):
        merit = quality[index] - MERIT_A_METRE * abs(complex(head_m[0], head_m[1]) - under)
        row, column = int(np.floor(head_m[0] / SAME_M)), int(np.floor(head_m[1] / SAME_M))
        for near in range(9):
            claim = claims[(row + near // 3 - 1) % _SIDE, (column + near % 3 - 1) % _SIDE]
            if _is_beaten(claim, sensor, time_s, head_m, grounds_m[index], merit):
                best[index] = False
        if best[index]:
            claim = claims[row % _SIDE, column % _SIDE]
            claim["sensor"], claim["time_s"], claim["lasts_s"], claim["merit"] = sensor, time_s, lasts_s, merit
            claim["ground_m"] = grounds_m[index]
            for axis in range(3):
                claim["head_m"][axis] = head_m[axis]
    return best


class Claims:
    def __init__(self) -> None:
        self._claims = np.zeros((_SIDE, _SIDE), _CLAIM)
        nothing = np.empty(0, np.float32)
        _claim(self._claims, 0, 0j, 0.0, 0.0, np.empty((0, 3), np.float32), nothing, nothing)  # This compiles it.

    def best_views(self, frame: SensorFrame, info: SensorInfo) -> Bools:
        """For each head in the frame, whether no other sensor has just seen it better."""
        sensor, under, lasts_s = hash(info.sensor_id), complex(*info.position_m[:2]), CLAIM_PERIODS / info.fps
        # The ground is copied into one kind of array, since any other kind would be compiled anew in mid-stream.
        grounds_m = np.zeros(len(frame.quality), np.float32)
        if frame.ground_m is not None:
            grounds_m[:] = frame.ground_m
        return _claim(self._claims, sensor, under, frame.time_s, lasts_s, frame.position_m, grounds_m, frame.quality)
