"""Telling apart frames from before and after this machine's clock was set back, which may bear the same times.

An era lasts from one such step to the next. Frames of different eras show different moments, so they are never fused,
and their rows are never merged. Each bridge follows the step by itself, a few seconds later.
"""

import math
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from yawline._internal import wire
from yawline_service.store.store import Store

STEP_S = 0.5
"""The pipeline absorbs a smaller step, as it does a sensor that lags."""
FOLLOWED_WITHIN_S = 6.0
_MOST_SESSIONS = 8 * wire.MAX_SENSORS


class _Change(NamedTuple):
    """A session entered `era` after parcel `last_before`, and no later than parcel `first_after`."""

    era: int
    last_before: int
    first_after: int
    first_after_s: float


@dataclass(slots=True)
class _Session:
    """One run of a bridge. Its parcels are numbered in order of capture, whatever the clock does."""

    first_era: int
    first_number: int
    first_s: float
    last_number: int = -1
    last_s: float = -math.inf
    changes: list[_Change] = field(default_factory=list)

    def era_of(self, number: int, time_s: float) -> int:
        for change in reversed(self.changes):
            if number >= change.first_after or (number > change.last_before and time_s < change.first_after_s):
                return change.era
        from_before_our_start = number < self.first_number and time_s > self.first_s + STEP_S
        return self.first_era - from_before_our_start


class Eras:
    """For the ingest thread. Others may read `last_step`."""

    def __init__(self, store: Store) -> None:
        self.current = 0
        self._store, self._before_our_start = store, dict(store.earlier_parcels)
        self.last_step = -math.inf, 0.0
        """When the clock was last set, on the monotonic clock, and by how many seconds."""
        self._offset_s = time.time() - time.monotonic()
        self._sessions: dict[int, _Session] = {}

    def watch_the_clock(self) -> None:
        before_s, wall_s, after_s = time.monotonic(), time.time(), time.monotonic()
        if after_s - before_s > STEP_S / 10:
            return  # this thread was held up between the readings
        step_s, self._offset_s = wall_s - after_s - self._offset_s, wall_s - after_s
        if abs(step_s) > STEP_S:
            self.last_step = after_s, step_s
        if step_s < -STEP_S:
            self.current += 1
            self._store.earlier_parcels = {name: session.last_number + 1 for name, session in self._sessions.items()}
            self._store.ids.begin_era(self.current)

    def of(self, parcel: wire.Frame | wire.End, lane: wire.Lane) -> int:
        number, time_s = parcel.number, parcel.time_s
        session = self._sessions.pop(parcel.session, None) or _Session(self._first_era(time_s), number, time_s)
        self._sessions[parcel.session] = session  # so that the one that has been silent longest comes first
        if len(self._sessions) > _MOST_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        if number > session.last_number and not self.current and not self._before_our_start:  # as nearly always
            session.last_number, session.last_s = number, time_s
            return 0
        if number > session.last_number:
            settled = time.monotonic() - self.last_step[0] > FOLLOWED_WITHIN_S
            in_time = lane is wire.Lane.LIVE and settled and time_s < time.time() + STEP_S / 2
            if session.era_of(number, time_s) < self.current and (time_s < session.last_s or in_time):
                session.changes.append(_Change(self.current, session.last_number, number, time_s))
            session.last_number, session.last_s = number, time_s
        era = -1 if number < self._before_our_start.get(parcel.session, 0) else session.era_of(number, time_s)
        if era < self.current:  # noted in the store, in case the parcel has to come again after a crash
            earlier = self._store.earlier_parcels
            earlier[parcel.session] = max(earlier.get(parcel.session, 0), number + 1)
        return era

    def _first_era(self, time_s: float) -> int:
        """A frame from the future was stamped before the clock was set back, or by a bridge that has yet to follow."""
        return self.current - (self.current > 0 and time_s > time.time() + STEP_S / 2)
