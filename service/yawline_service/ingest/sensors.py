"""What the service knows of each sensor. The ingest thread writes most of it, and any thread may read it."""

import math
import time
from collections import deque
from dataclasses import dataclass, field, replace
from itertools import pairwise

import msgspec

from yawline._internal import wire
from yawline._internal.frames import SensorInfo
from yawline.schemas import Ground, SensorState

OFFLINE_S = 3.0
STALLED_S = 2.0
PREVIEW_WANTED_S = 5.0
_RATE_FRAMES = 60
_MISSED_OVER_FRAMES = 300
_SAME_DELAY_S = 5.0
_LIVE = wire.Lane.LIVE


@dataclass(slots=True, eq=False)
class SensorRecord:
    id: str
    status: wire.Status | None = None
    """None for a sensor of the site file whose bridge has not been heard."""
    placement: wire.Placement | None = None
    heard_s: float = -math.inf
    frames: int = 0
    missed_frames: int = 0
    late_frames: int = 0
    missed_share: float = 0.0
    """Of the last few hundred frames."""
    lag_s: float | None = None
    deferred_frames: int = 0
    """How many live frames have missed the feed lately. The engine's thread counts them."""
    # On the monotonic clock: when the sensor was first known, when its bridge's present run was first heard, and when
    # a frame was last given up, a frame last missed the feed, and the camera was last restarted.
    known_s: float = field(default_factory=time.monotonic)
    session_s: float = -math.inf
    dropped_s: float = -math.inf
    deferred_s: float = -math.inf
    restarted_s: float = -math.inf
    _end: tuple[int, int] | None = None  # the session and number of the parcel that ended its stream
    _preview: tuple[float, bytes] | None = None
    _preview_asked_s: float = -math.inf
    _arrivals_s: deque[float] = field(default_factory=lambda: deque(maxlen=_RATE_FRAMES))
    _previous: dict[wire.Lane, tuple[tuple[int, int, int], int]] = field(default_factory=dict)

    @property
    def connected(self) -> bool:
        return self.status is not None and not self.status.closing and time.monotonic() - self.heard_s < OFFLINE_S

    @property
    def ended(self) -> bool:
        return self.status is not None and self._end is not None and self._end[0] == self.status.session

    @property
    def replay_of(self) -> tuple[str, ...]:
        return self.status.replay_of if self.status else ()

    @property
    def backlog(self) -> int:
        return self.status.backlog if self.status else 0

    @property
    def preview_wanted(self) -> bool:
        return time.monotonic() - self._preview_asked_s < PREVIEW_WANTED_S

    @property
    def info(self) -> SensorInfo | None:
        placement, status = self.placement, self.status
        return replace(placement.info(self.id), ground=status.ground if status else None) if placement else None

    @property
    def age_s(self) -> float | None:
        """Since the last live frame arrived."""
        return time.monotonic() - self._arrivals_s[-1] if self._arrivals_s else None

    @property
    def flowing(self) -> bool:
        return (age_s := self.age_s) is not None and age_s < STALLED_S

    @property
    def rate_hz(self) -> float:
        arrivals_s = self._arrivals_s.copy()
        span_s = arrivals_s[-1] - arrivals_s[0] if self.flowing else 0.0
        return (len(arrivals_s) - 1) / span_s if span_s else 0.0

    @property
    def has_steady_rate(self) -> bool:
        """Whether `rate_hz` rests on enough frames, with no outage among them."""
        arrivals_s = self._arrivals_s.copy()
        return len(arrivals_s) == _RATE_FRAMES and max(b - a for a, b in pairwise(arrivals_s)) < STALLED_S / 2

    @property
    def state(self) -> str:
        if self.ended:
            return "ended"
        if not self.connected or self.status is None:
            return "offline"
        if self.status.state == "running" and not self.flowing:
            return "starting" if self.age_s is None else "stalled"
        return self.status.state

    def note_deferred(self) -> None:
        now_s = time.monotonic()
        self.deferred_frames = 1 + self.deferred_frames * (now_s - self.deferred_s < _SAME_DELAY_S)
        self.deferred_s = now_s

    def hear(self, status: wire.Status) -> None:
        before, now_s = self.status, time.monotonic()
        same_session = before is not None and before.session == status.session
        if not same_session:
            self.session_s = now_s
        if status.dropped > (before.dropped if before and same_session else 0):
            self.dropped_s = now_s
        if before and status.restarts > before.restarts:
            self.restarted_s = now_s
        self.status, self.heard_s = status, now_s
        self.placement = status.placement or self.placement
        if not self.preview_wanted:
            self._preview = None

    def count(self, frame: wire.Frame, lane: wire.Lane, placement: wire.Placement | None) -> None:
        """For a frame that has just been heard."""
        self.frames += 1
        follows, previous_frame = self._previous.get(lane, (None, 0))
        missed = frame.frame - previous_frame - 1
        if (missed > 0 or self.missed_share) and follows == (frame.session, frame.stream, frame.number):
            self.missed_frames += (missed := max(missed, 0))
            kept = 1 - 1 / _MISSED_OVER_FRAMES  # a running mean, in which a missed frame is 1 and this one is 0
            self.missed_share = (1 - (1 - self.missed_share) * kept**missed) * kept
        self._previous[lane] = (frame.session, frame.stream, frame.number + 1), frame.frame
        if lane is _LIVE:
            if self._end and frame.number > self._end[1]:
                self._end = None
            self.placement = placement
            self._arrivals_s.append(self.heard_s)
            self.lag_s = time.time() - frame.time_s

    def end(self, message: wire.End) -> None:
        if self.status and self.status.session == message.session:
            self._end = message.session, message.number

    def show(self, jpeg: bytes) -> None:
        if self.preview_wanted:
            self._preview = time.monotonic(), jpeg

    def ask_for_preview(self) -> bytes | None:
        """The latest picture, if it is recent. The bridge sends pictures for as long as this keeps being called."""
        self._preview_asked_s = time.monotonic()
        preview = self._preview
        return preview[1] if preview and self._preview_asked_s - preview[0] < PREVIEW_WANTED_S else None

    def describe(self) -> SensorState:
        status = self.status or wire.Status(self.id, 0, 0.0)
        age_s, lag_s = self.age_s, self.lag_s
        return SensorState(
            id=self.id,
            state=self.state,
            detail=status.detail,
            **(msgspec.structs.asdict(self.placement) if self.placement else {}),
            ground=status.ground and Ground.model_validate(status.ground, from_attributes=True),
            rate_hz=round(self.rate_hz, 2),
            lag_s=None if lag_s is None else round(lag_s, 4),
            age_s=None if age_s is None else round(age_s, 4),
            frames=self.frames,
            missed_frames=self.missed_frames,
            late_frames=self.late_frames,
            dropped_frames=status.dropped,
            backlog_frames=status.backlog,
            restarts=status.restarts,
            clock_offset_s=status.clock_offset_s,
        )


SensorRecords = dict[str, SensorRecord]
