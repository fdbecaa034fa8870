"""What the service knows of each sensor. The ingest thread writes it, and any thread may read it."""

import math
import time
from collections import deque
from dataclasses import dataclass, field

import msgspec

from yawline._internal import wire
from yawline.schemas import Ground, SensorState

OFFLINE_S = 3.0
STALLED_S = 2.0
PREVIEW_WANTED_S = 5.0
_RATE_FRAMES = 60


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
    _end: tuple[int, int] | None = None  # the session and number of the parcel that ended its stream
    _preview: tuple[float, bytes] | None = None
    _preview_asked_s: float = -math.inf
    _lag_s: float | None = None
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

    def hear(self, status: wire.Status) -> None:
        self.status, self.heard_s = status, time.monotonic()
        self.placement = status.placement or self.placement
        if not self.preview_wanted:
            self._preview = None

    def count(self, frame: wire.Frame, lane: wire.Lane) -> None:
        self.frames += 1
        follows, previous_frame = self._previous.get(lane, (None, 0))
        if follows == (frame.session, frame.stream, frame.number):
            self.missed_frames += max(0, frame.frame - previous_frame - 1)
        self._previous[lane] = (frame.session, frame.stream, frame.number + 1), frame.frame
        if lane is wire.Lane.LIVE:
            if self._end and frame.number > self._end[1]:
                self._end = None
            self.placement = frame.placement
            self._arrivals_s.append(time.monotonic())
            self._lag_s = time.time() - frame.time_s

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
        arrivals_s = self._arrivals_s.copy()
        age_s = time.monotonic() - arrivals_s[-1] if arrivals_s else None
        flowing = age_s is not None and age_s < STALLED_S
        state = status.state
        if self.ended:
            state = "ended"
        elif not self.connected:
            state = "offline"
        elif state == "running" and not flowing:
            state = "starting" if age_s is None else "stalled"
        span_s = arrivals_s[-1] - arrivals_s[0] if flowing else 0.0
        return SensorState(
            id=self.id,
            state=state,
            detail=status.detail,
            **(msgspec.structs.asdict(self.placement) if self.placement else {}),
            ground=status.ground and Ground.model_validate(status.ground, from_attributes=True),
            rate_hz=round((len(arrivals_s) - 1) / span_s, 2) if span_s else 0.0,
            lag_s=None if self._lag_s is None else round(self._lag_s, 4),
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
