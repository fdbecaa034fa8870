"""Gathers the frames of unsynchronised sensors into the ticks of one clock, and says when a tick is complete."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from yawline._internal.arrays import Ints, Records
from yawline._internal.packed_frame import PackedFrame
from yawline_service.pipeline import sightings
from yawline_service.pipeline.sightings import Arrival
from yawline_service.pipeline.state import NEVER_TICK, SETTLE_S

SILENCE_S = 2 * SETTLE_S  # after this long without any frame, ticks are skipped until the next one
RECENT_S, RECENT_PERIODS = 0.25, 1.5
"""A person counts as in view for this many seconds or this many frames after being seen, whichever is longer."""
_STREAM_MASK = 2**63 - 1


@dataclass(slots=True)
class _AwaitedSensor:
    number: int
    period_s: float
    done_tick: int | None
    """The sensor will send nothing more for this tick or an earlier one. None until its first frame."""
    ended: bool = False
    previous_s: float = -math.inf  # when the frame that came last was captured


class TickGatherer:
    """Tick n lies at `origin_s + n / rate_hz`, and takes the frames that were captured nearest to it.

    A tick is closed once its sightings have been handed on. No frame can join it after that.
    """

    def __init__(self, origin_s: float, rate_hz: float, max_lag_s: float) -> None:
        self.origin_s, self.rate_hz = origin_s, rate_hz
        self.closed_tick = -1
        self.recent_ticks = math.ceil(RECENT_S * rate_hz)
        self.heard_tick: Ints = np.zeros(1, np.int64)
        """By sensor number, the latest closed tick that had a frame of that sensor."""
        self._lag_ticks = max_lag_s * rate_hz
        self._sensors: dict[str, _AwaitedSensor] = {}
        self._waiting: dict[int, dict[str, Arrival]] = defaultdict(dict)
        self._holding_up: tuple[_AwaitedSensor, ...] = ()
        self._newest_tick = -1
        self._filled_tick: int | None = None  # the latest closed tick that had a frame

    def time_of(self, tick: int) -> float:
        return self.origin_s + tick / self.rate_hz

    def _tick_of(self, time_s: float) -> int:
        return round((time_s - self.origin_s) * self.rate_hz)

    @property
    def all_ended(self) -> bool:
        return all(sensor.ended for sensor in self._sensors.values())

    @property
    def awaited(self) -> set[str]:
        """The sensors that the next tick is waiting for."""
        limit_tick = self._newest_tick - self._lag_ticks - 1
        return {
            name
            for name, sensor in self._sensors.items()
            if sensor.done_tick is not None and limit_tick <= sensor.done_tick <= self.closed_tick and not sensor.ended
        }

    def expect(self, sensor_id: str, fps: float) -> None:
        """Wait for this sensor from now on."""
        if sensor_id not in self._sensors:
            self._sensors[sensor_id] = _AwaitedSensor(len(self.heard_tick), 1 / fps, None, ended=True)
            self.heard_tick = np.append(self.heard_tick, NEVER_TICK)
        sensor = self._sensors[sensor_id]
        if sensor.ended:
            sensor.done_tick = None if self._filled_tick is None else self.closed_tick
        sensor.period_s, sensor.ended = 1 / fps, False
        self.recent_ticks = max(self.recent_ticks, math.ceil(RECENT_PERIODS / fps * self.rate_hz))

    def end(self, sensor_id: str) -> None:
        if sensor_id in self._sensors:
            self._sensors[sensor_id].ended = True

    def is_late(self, time_s: float) -> bool:
        tick = self._tick_of(time_s)
        return tick <= self.closed_tick and tick < self._newest_tick - self._lag_ticks

    def add(self, frame: PackedFrame, estimates: bytes) -> None:
        """A frame whose own tick is closed joins the next. Of a sensor's frames in one tick, the last with
        anybody in it is used."""
        name, time_s = frame.sensor_id, frame.time_s
        if name not in self._sensors:
            self.expect(name, self.rate_hz)
        sensor = self._sensors[name]
        tick = own_tick = self._tick_of(time_s)
        if tick <= self.closed_tick:
            tick = self.closed_tick + 1
        # A frame that came out of order keeps its own tick, if that is still open.
        keeps_tick = time_s < sensor.previous_s and tick == own_tick
        if sensor.done_tick is not None and tick <= sensor.done_tick and not keeps_tick:
            tick = sensor.done_tick + 1
        arrivals = self._waiting[tick]
        if frame.people or name not in arrivals:
            arrivals[name] = frame, estimates
        if own_tick > self._newest_tick:
            self._newest_tick = own_tick
        sensor.previous_s, sensor.ended = time_s, False
        sensor.done_tick = self._tick_of(time_s + sensor.period_s) - 1

    def complete_ticks(self, *, flush: bool = False) -> Iterator[tuple[int, Records]]:
        """Close, in order, each tick for which no sensor is still awaited, and give its sightings."""
        if not self._waiting:
            return
        last_tick = max(self._waiting) if flush else self._last_complete_tick()
        while self.closed_tick < last_tick:
            tick = self.closed_tick + 1
            if self._filled_tick is None or tick - self._filled_tick > SILENCE_S * self.rate_hz:
                tick = min(self._waiting, default=last_tick + 1)
                if tick > last_tick:
                    return
            self.closed_tick, arrivals = tick, self._waiting.pop(tick, {})
            if arrivals:
                self._filled_tick = tick
            yield tick, self._sightings(tick, [arrivals[name] for name in sorted(arrivals)])

    def _last_complete_tick(self) -> int:
        """A sensor that is further behind than the limit is not waited for, until it has caught up."""
        last_tick, limit_tick = self._newest_tick, self._newest_tick - self._lag_ticks - 1
        # This is asked after every frame. Whoever held the next tick up last time most likely still does.
        for sensor in itertools.chain(self._holding_up, reversed(self._sensors.values())):
            if last_tick <= self.closed_tick:
                break
            if sensor.done_tick is None:
                if self._filled_tick is not None:
                    continue
                done_tick = min(self._waiting) - 1
            else:
                done_tick = sensor.done_tick
            if limit_tick <= done_tick < last_tick and not sensor.ended:
                last_tick, self._holding_up = done_tick, (sensor,)
        return last_tick

    def _sightings(self, tick: int, arrivals: list[Arrival]) -> Records:
        time_s, facts = self.time_of(tick), []
        for frame, _ in arrivals:
            sensor = self._sensors[frame.sensor_id]
            stream, age_s = frame.stream & _STREAM_MASK, time_s - frame.time_s
            facts.append((sensor.number, stream, age_s, sensor.period_s, frame.people, bool(frame.ground)))
        frames = np.array(facts, sightings.FRAME)
        after_silence = tick - self.heard_tick[frames["sensor"]] > self.recent_ticks
        self.heard_tick[frames["sensor"]] = tick
        return sightings.take_apart(frames, after_silence, arrivals)
