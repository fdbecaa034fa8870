"""The live feed: a ring of recent events that each client reads at its own pace, so that none waits for another."""

import asyncio
import itertools
import threading
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from yawline._internal.samples import COLUMNS, SAMPLE_DTYPE, Samples
from yawline_service.live.feed_text import samples_text

MAX_EVENTS = 2400
"""About a minute at 30 Hz, with the events for tracks that end."""
MAX_ROWS = 500_000
STALE_S = 3.0
_ENCODED_EVENTS = 60


class FeedFrame(NamedTuple):
    frame: int
    time_s: float
    samples: Samples


class Ended(NamedTuple):
    track_ids: list[int]


@dataclass(slots=True)
class Event:
    number: int
    content: FeedFrame | Ended
    encodings: dict[Hashable, str | None] | None = field(default_factory=dict)
    """The encoded message for each filter that has asked for it. None for an old event, to save memory."""

    @property
    def rows(self) -> int:
        return len(self.content.samples) if isinstance(self.content, FeedFrame) else 0


class Feed:
    def __init__(self) -> None:
        self.observers: list[Callable[[FeedFrame], None]] = []
        """Called with each frame of the feed, on the engine's thread."""
        self.first_time_s: dict[int, float] = {}
        """When each live track began."""
        self.clients = 0
        self._events: deque[Event] = deque()
        self._next_number = self._rows = 0
        self._latest: tuple[float, FeedFrame] | None = None
        self._lock = threading.Lock()
        self._sleepers: list[asyncio.Future[None]] = []
        samples_text(np.zeros(1, SAMPLE_DTYPE), COLUMNS)  # This compiles it, so that no frame waits for that.

    @property
    def latest(self) -> FeedFrame | None:
        """None when no sensor is sending."""
        latest = self._latest
        return latest[1] if latest and time.monotonic() - latest[0] < STALE_S else None

    def recent(self) -> list[FeedFrame]:
        with self._lock:
            return [event.content for event in self._events if isinstance(event.content, FeedFrame)]

    def publish(self, content: FeedFrame | Ended) -> None:
        if isinstance(content, FeedFrame):
            track_ids, before = content.samples["track_id"].copy(), self._latest
            if before and len(shown := before[1].samples["track_id"]):  # A frame's rows are in order of id.
                track_ids = track_ids[shown.take(shown.searchsorted(track_ids), mode="clip") != track_ids]
            for track_id in track_ids.tolist():
                self.first_time_s.setdefault(track_id, content.time_s)
            self._latest = time.monotonic(), content
        else:
            for track_id in content.track_ids:
                self.first_time_s.pop(track_id, None)
        with self._lock:
            self._events.append(Event(self._next_number, content))
            self._next_number += 1
            self._rows += self._events[-1].rows
            if len(self._events) > _ENCODED_EVENTS:
                self._events[-_ENCODED_EVENTS - 1].encodings = None
            while len(self._events) > MAX_EVENTS or self._rows > MAX_ROWS:
                self._rows -= self._events.popleft().rows
            sleepers, self._sleepers = self._sleepers, []
        if sleepers and not (loop := sleepers[0].get_loop()).is_closed():
            loop.call_soon_threadsafe(_wake, sleepers)

    def pause(self) -> None:
        """No sensor is sending any more, so nobody is present."""
        self._latest = None
        if self.first_time_s:
            self.publish(Ended(sorted(self.first_time_s)))

    def forget(self, frames: range) -> None:
        """Take the people out of these frames, which have been erased from the store."""
        with self._lock:
            for event in self._events:
                if isinstance(shown := event.content, FeedFrame) and shown.frame in frames:
                    self._rows -= event.rows
                    event.content, event.encodings = shown._replace(samples=shown.samples[:0].copy()), None

    def position(self, after_frame: int | None = None) -> int:
        """The number of the first event for a new client: the next, or the oldest kept that follows `after_frame`."""
        with self._lock:
            if after_frame is None:
                return self._next_number
            for event in reversed(self._events):
                if isinstance(event.content, FeedFrame) and event.content.frame <= after_frame:
                    return event.number + 1
            return self._next_number - len(self._events)

    async def follow(self, position: int) -> AsyncIterator[Event]:
        """Events for ever. A reader whose next event is no longer kept goes on from the newest."""
        while True:
            with self._lock:
                behind = self._next_number - position
                event = self._events[-behind if behind <= len(self._events) else -1] if behind else None
                if event is None:
                    sleeper = asyncio.get_running_loop().create_future()
                    self._sleepers = [*itertools.filterfalse(asyncio.Future.done, self._sleepers), sleeper]
            if event is None:
                await sleeper
            else:
                position = event.number + 1
                yield event
                if behind > 1:
                    await asyncio.sleep(0)  # let the other clients run while this one catches up


def _wake(sleepers: list[asyncio.Future[None]]) -> None:
    for sleeper in sleepers:
        if not sleeper.done():
            sleeper.set_result(None)
