"""The heads that one sensor saw, in its own axes and at instants that all sensors share.

Places on the floor are complex numbers, x + iy in metres, so that a pose is a product and a sum.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from yawline._internal.arrays import Floats, Ints
from yawline._internal.frames import SensorFrame, SensorInfo
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.running.playback import tracked
from yawline_bridge.sources.base import DepthFrame, Source
from yawline_bridge.vision.stage import SensorStage

Places = NDArray[np.complex128]

RATE_HZ = 15.0
"""The rate of the ticks: the instants at which all sensors are compared."""
VELOCITY_TICKS = 3
"""A velocity is taken from the places this many ticks before and after."""
LONGEST_STEP_S = 0.25
"""A longer gap in a track is left open, and not interpolated."""


@dataclass(frozen=True)
class Traces:
    """One row for each head at each tick, in order of tick. The sensor is at the origin, with no yaw."""

    info: SensorInfo
    tick: Ints
    local_id: Ints
    place_m: Places
    velocity_m_s: Places
    height_m: Floats
    quality: Floats
    ground_m: Floats

    @property
    def footprint_m(self) -> Places:
        return np.array([complex(*corner) for corner in self.info.footprint_m], dtype=np.complex128)


def resample(info: SensorInfo, frames: Iterable[SensorFrame]) -> Traces:
    """Interpolate the confirmed tracks to the ticks, which makes unsynchronised sensors comparable."""
    parts = [_columns(frame)[frame.confirmed] for frame in frames]
    heads = np.concatenate([np.empty((0, 7)), *parts])
    heads = heads[np.lexsort((heads[:, 0], heads[:, 1]))]
    before, after = heads[:-1], heads[1:]
    joined = (before[:, 1] == after[:, 1]) & (after[:, 0] - before[:, 0] <= LONGEST_STEP_S * RATE_HZ)
    ticks_between = np.where(joined, np.ceil(after[:, 0]) - np.ceil(before[:, 0]), 0).astype(int)
    before, after = np.repeat(before, ticks_between, axis=0), np.repeat(after, ticks_between, axis=0)
    tick = np.ceil(before[:, 0]).astype(int) + count_within(ticks_between)
    rows = before + ((tick - before[:, 0]) / (after[:, 0] - before[:, 0]))[:, None] * (after - before)
    _, local_id, x_m, y_m, height_m, quality, ground_m = rows.T
    place_m, local_id = x_m + 1j * y_m, local_id.astype(int)
    earlier = np.maximum(np.arange(len(tick)) - VELOCITY_TICKS, np.searchsorted(local_id, local_id, "left"))
    later = np.minimum(np.arange(len(tick)) + VELOCITY_TICKS, np.searchsorted(local_id, local_id, "right") - 1)
    velocity_m_s = (place_m[later] - place_m[earlier]) * RATE_HZ / np.maximum(tick[later] - tick[earlier], 1)
    order = np.argsort(tick, kind="stable")
    return Traces(
        info, *(column[order] for column in (tick, local_id, place_m, velocity_m_s, height_m, quality, ground_m))
    )


def _columns(frame: SensorFrame) -> Floats:
    ticks = np.full(len(frame.local_id), frame.time_s * RATE_HZ)
    ground_m = 0 * ticks if frame.ground_m is None else frame.ground_m
    return np.column_stack([ticks, frame.local_id, frame.position_m, frame.quality, ground_m])


def count_within(lengths: Ints) -> Ints:
    """Count from 0 within each of several runs: lengths of 2 and 3 give 0, 1, 0, 1, 2."""
    return np.asarray(np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths))


def trace(sensor: Sensor, source: Source, until_s: float, advance: Callable[[int], None]) -> Traces:
    """Track a recording, whatever pose the site file gives its sensor. Raises InputError if it shows no floor."""
    at_origin = sensor.model_copy(update={"position_m": (0.0, 0.0, *sensor.position_m[2:]), "yaw_deg": 0.0})
    stage = SensorStage(at_origin, source.info)

    def wanted() -> Iterator[DepthFrame]:
        for frame in source.frames():
            if frame.time_s > until_s:
                break
            yield frame
            advance(1)

    frames = tracked(sensor, stage, wanted())
    first = next(frames, None)
    if first is None or stage.info is None:
        raise InputError(f"{sensor.source} has no frame in the first {until_s:g} s. Record the sensors together.")
    return resample(stage.info, chain([first], frames))
