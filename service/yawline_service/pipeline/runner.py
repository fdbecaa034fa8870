"""Runs the stages, tick by tick."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from yawline import filters
from yawline._internal.arrays import Bools, Records
from yawline._internal.frames import SensorFrame, SensorInfo
from yawline._internal.packed_frame import PackedFrame
from yawline._internal.samples import SAMPLE_DTYPE, Samples
from yawline_models.estimates import Estimates, as_rows
from yawline_service.pipeline import association, fusion, identity, settling, signals
from yawline_service.pipeline.sightings import FRAME, take_apart
from yawline_service.pipeline.state import PLACE, SETTLE_S, TIMING, Slots
from yawline_service.pipeline.ticks import TickGatherer

MAX_LAG_S = 0.5
DEFAULT_RATE_HZ, LEAST_RATE_HZ, MOST_RATE_HZ = 30.0, 1.0, 240.0
TRACKS_A_BUNDLED_TICK, LONGEST_BUNDLE_S = 250, 0.25
"""A large crowd's past does not fit in the CPU's cache. So its ticks are settled in bundles, which fetch it only once.

A bundle has one tick, and another for each so many tracks.
"""

_Settled = list[tuple[Samples, Bools]]
_NO_SAMPLES: Samples = np.empty(0, SAMPLE_DTYPE)
_NO_FLAGS: Bools = np.empty(0, np.bool_)


@dataclass(slots=True)
class Output:
    live: list[tuple[int, float, Samples]] = field(default_factory=list)
    """The frame, time and live rows of each tick that was completed, with or without people."""
    settled: Samples = field(default_factory=lambda: _NO_SAMPLES)
    """Final rows, in order of frame and then track."""
    filled: Bools = field(default_factory=lambda: _NO_FLAGS)
    """For each settled row, whether it was interpolated across a gap, and not measured."""
    ended: list[int] = field(default_factory=list)
    """The ids of tracks that will have no more rows of either kind."""


class _Tracks:
    """Everyone who is present, or was until lately."""

    def __init__(self, gatherer: TickGatherer, cutoff_hz: float, new_id: Callable[[], int]) -> None:
        self.gatherer, self._new_id = gatherer, new_id
        self.settled_tick = -1
        self._settle_ticks = math.ceil(SETTLE_S * gatherer.rate_hz)
        self._bundled, self._most_bundled = 0, math.ceil(LONGEST_BUNDLE_S * gatherer.rate_hz)
        taps, position_taps = (
            filters.zero_phase_taps(gatherer.rate_hz, hz)[: self._settle_ticks]
            for hz in (cutoff_hz, settling.POSITION_CUTOFF_HZ)
        )
        self._smoothing = 1 / gatherer.rate_hz, self._settle_ticks, taps, position_taps
        self._slots = Slots(ring_ticks=2 * self._settle_ticks + 1 + self._most_bundled)
        self._timing = np.zeros(1, TIMING)[0]
        self._timing["step_s"] = 1 / gatherer.rate_hz
        self._timing["pole"] = filters.butterworth_pole(gatherer.rate_hz, cutoff_hz)

    def step(self, tick: int, sightings: Records, output: Output, settled: _Settled) -> None:
        slots, timing = self._slots, self._timing
        timing["tick"], timing["recent_ticks"] = tick, self.gatherer.recent_ticks
        slots.reserve(len(sightings))
        present = np.empty(len(slots.tracks), PLACE)
        slots.used = association.associate(slots.tracks, slots.views, sightings, timing, present, slots.used)
        tracks = slots.in_use
        fusion.fuse(tracks, slots.views, slots.rings, sightings, timing)
        self._name_newcomers(closing=False)
        rows = np.empty(len(tracks), SAMPLE_DTYPE)
        count = signals.live_rows(tracks, slots.rings, timing, rows)
        rows["time_s"] = time_s = self.gatherer.time_of(tick)
        output.live.append((tick, time_s, rows.take(rows["track_id"][:count].argsort())))
        self._bundled += 1
        if self._bundled >= min(1 + len(tracks) // TRACKS_A_BUNDLED_TICK, self._most_bundled):
            self._settle(tick - self._settle_ticks, self._bundled, output, settled)
            self._bundled = 0

    def close(self, output: Output, settled: _Settled) -> None:
        """Settle all that is left, which ends every track."""
        self._name_newcomers(closing=True)
        self._settle(self.gatherer.closed_tick, self._settle_ticks + self._bundled, output, settled)

    def _name_newcomers(self, *, closing: bool) -> None:
        slots, heard_tick = self._slots, self.gatherer.heard_tick
        for slot in identity.resolve(slots.in_use, slots.views, slots.rings, self._timing, heard_tick, closing):
            slots.tracks["track_id"][slot] = self._new_id()

    def _settle(self, last_tick: int, most_ticks: int, output: Output, settled: _Settled) -> None:
        """Settle the ticks up to this one. If over `most_ticks` are waiting, the first were skipped and hold nobody."""
        ticks, tracks = range(self.settled_tick + 1, last_tick + 1)[-most_ticks:], self._slots.in_use
        if not ticks:
            return
        rows, counts = np.empty((len(ticks), len(tracks)), SAMPLE_DTYPE), np.zeros(len(ticks), np.int64)
        filled, by_id = np.empty(rows.shape, np.bool_), tracks["track_id"].argsort()
        settling.settled_rows(tracks, self._slots.rings, by_id, ticks.start, self._smoothing, rows, filled, counts)
        for line, (tick, count) in enumerate(zip(ticks, counts.tolist(), strict=True)):
            rows[line]["time_s"] = self.gatherer.time_of(tick)
            settled.append((rows[line, :count], filled[line, :count]))
        output.ended += identity.retire(tracks, last_tick).tolist()
        self.settled_tick = last_tick


@cache
def _compile() -> None:
    """Run each stage once, so that no frame waits for the compiler."""
    gatherer = TickGatherer(0.0, DEFAULT_RATE_HZ, MAX_LAG_S)
    tracks = _Tracks(gatherer, filters.CUTOFF_HZ, int)
    nobody = take_apart(np.empty(0, FRAME), _NO_FLAGS, [])
    tracks.step(math.ceil(SETTLE_S * DEFAULT_RATE_HZ), nobody, Output(), [])


def _usable_rate_hz(fps: float) -> float:
    return min(max(fps, LEAST_RATE_HZ), MOST_RATE_HZ) if math.isfinite(fps) else DEFAULT_RATE_HZ


class Pipeline:
    """One id and one set of signals for each person, from any number of sensors.

    Rows lie on the ticks of one clock: frame = round((time_s - origin_s) * rate_hz). The origin defaults to the time
    of the first frame, and the rate to that of the fastest sensor announced by then. The rows do not depend on how
    the sensors' frames interleave, as long as no announced sensor falls more than `max_lag_s` behind the foremost.
    """

    def __init__(
        self,
        *,
        origin_s: float | None = None,
        rate_hz: float | None = None,
        cutoff_hz: float = filters.CUTOFF_HZ,
        new_id: Callable[[], int] | None = None,
        max_lag_s: float = MAX_LAG_S,
    ) -> None:
        filters.butterworth_pole(DEFAULT_RATE_HZ if rate_hz is None else rate_hz, cutoff_hz)  # refuse bad values now
        self._origin_s, self._rate_hz, self._cutoff_hz, self._max_lag_s = origin_s, rate_hz, cutoff_hz, max_lag_s
        self._new_id = new_id or itertools.count(1).__next__
        self._announced_fps: dict[str, float] = {}  # kept until the first frame starts the ticks
        self._tracks: _Tracks | None = None
        _compile()

    @property
    def settled_until_s(self) -> float:
        """Every frame captured up to this time has had its rows settled."""
        if self._tracks is None or self._tracks.settled_tick < 0:
            return -math.inf
        gatherer = self._tracks.gatherer
        return gatherer.time_of(self._tracks.settled_tick) + 0.5 / gatherer.rate_hz

    @property
    def awaited(self) -> set[str]:
        return self._tracks.gatherer.awaited if self._tracks else set()

    def announce(self, info: SensorInfo) -> None:
        """Ticks wait for this sensor from now on. Announcing it again does no harm."""
        if self._tracks is None:
            self._announced_fps[info.sensor_id] = _usable_rate_hz(info.fps)
        else:
            self._tracks.gatherer.expect(info.sensor_id, _usable_rate_hz(info.fps))

    def is_late(self, frame: SensorFrame | PackedFrame) -> bool:
        """Whether the frame is too far behind the others to be used. `push` passes over such a frame."""
        return self._tracks is not None and self._tracks.gatherer.is_late(frame.time_s)

    def push(self, frame: SensorFrame | PackedFrame, estimates: Estimates | bytes) -> Output:
        """Estimates that are bytes are in the form of `PackedFrame.angles`."""
        if not self.is_late(frame):
            angles = estimates if isinstance(estimates, bytes) else as_rows(estimates).tobytes()
            self.add(PackedFrame.of(frame, with_imagelets=False), angles)
        return self.advance()

    def add(self, frame: PackedFrame, angles: bytes) -> None:
        """The first half of `push`, for a frame that is not late. One `advance` may follow many of these."""
        (self._tracks or self._begin(frame.time_s)).gatherer.add(frame, angles)

    def end(self, sensor_id: str) -> Output:
        """Stop waiting for a sensor, until it sends again. When the last has ended, all is flushed."""
        if self._tracks is None:
            self._announced_fps.pop(sensor_id, None)
            return Output()
        self._tracks.gatherer.end(sensor_id)
        return self.advance(flush=self._tracks.gatherer.all_ended)

    def flush(self) -> Output:
        """Complete and settle every tick, and end every track. Later frames start new ones."""
        return self.advance(flush=True)

    def _begin(self, time_s: float) -> _Tracks:
        rate_hz = self._rate_hz or max(self._announced_fps.values(), default=DEFAULT_RATE_HZ)
        gatherer = TickGatherer(time_s if self._origin_s is None else self._origin_s, rate_hz, self._max_lag_s)
        for sensor_id, fps in self._announced_fps.items():
            gatherer.expect(sensor_id, fps)
        self._tracks = _Tracks(gatherer, self._cutoff_hz, self._new_id)
        return self._tracks

    def advance(self, *, flush: bool = False) -> Output:
        """Run the ticks that are complete, or with `flush`, all of them."""
        output = Output()
        if self._tracks is None:
            return output
        settled: _Settled = []
        for tick, sightings in self._tracks.gatherer.complete_ticks(flush=flush):
            self._tracks.step(tick, sightings, output, settled)
        if flush:
            self._tracks.close(output, settled)
        if settled:
            joined = settled[0] if len(settled) == 1 else map(np.concatenate, zip(*settled, strict=True))
            output.settled, output.filled = joined
        return output
