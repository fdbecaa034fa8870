"""Which parcels the service is still owed, and in which lane each of them goes.

A parcel is one frame, or the notice that no frame follows. Fresh parcels go in the live lane, and reach the feed.
Older ones go in the backlog lane, which the service works through when it has time, and reach only the store.
"""

import hashlib
import logging
import re
import secrets
import sys
import time
from collections import defaultdict, deque
from collections.abc import Mapping
from pathlib import Path

from yawline._internal import wire
from yawline._internal.frames import SensorFrame
from yawline._internal.ranges import Ranges, Run
from yawline_bridge.delivery.link import Link
from yawline_bridge.delivery.spool import Spool

log = logging.getLogger(__name__)

FRESH_S = 1.5
"""A parcel that has waited for longer than this goes in the backlog lane."""


class Outbox:
    """Not thread-safe. With `in_order`, as for a replay, every new parcel goes in the live lane however old it gets."""

    def __init__(self, sensor_id: str, spool_dir: Path | None, limit_bytes: int, *, in_order: bool) -> None:
        self.session = secrets.randbits(62)
        """Tells this run's parcels from those that earlier runs left in the spool."""
        self.ended = False
        self.spool = Spool(spool_dir / _folder_name(sensor_id) if spool_dir else None, limit_bytes)
        self._in_order = in_order
        self._next_number = 0
        self._last_time_s = 0.0
        self._invalid_frames = 0
        self._fresh: deque[tuple[int, float]] = deque()  # each fresh parcel's number, and when it was added
        self._unsent: defaultdict[int, Ranges] = defaultdict(Ranges)  # by session, those the link has yet to carry
        self.start_over()

    @property
    def dropped(self) -> int:
        return self.spool.dropped + self._invalid_frames

    @property
    def awaited(self) -> tuple[tuple[int, int], ...]:
        """Each session in the spool with its lowest number. If a status cannot list all, the oldest and the newest."""
        awaited = [(session, waiting.first_from(0) or 0) for session, waiting in self.spool.waiting.items()]
        if len(awaited) > wire.MAX_SESSIONS:
            awaited[wire.MAX_SESSIONS - 1 : -1] = []
        return tuple(awaited)

    @property
    def backlog(self) -> int:
        """How many parcels have yet to be sent in the backlog lane."""
        in_lane = self._numbers_in(wire.Lane.BACKLOG).items()
        return sum(self._unsent[session].count(0, numbers.stop) for session, numbers in in_lane)

    def add_frame(self, frame: SensorFrame, placement: wire.Placement) -> None:
        """A frame that the service would refuse is dropped here, or it would be sent again for ever."""
        parcel = wire.encode(wire.pack_frame(frame, placement, self.session, self._next_number))
        try:
            message, _ = wire.decode(parcel)
            assert isinstance(message, wire.Frame)
            wire.unpack_frame(message, frame.sensor_id)
        except wire.WireError as error:
            self._invalid_frames += 1
            log.error("Frame %d of sensor %r is dropped: %s", frame.frame, frame.sensor_id, error)
            return
        self.ended, self._last_time_s = False, message.time_s
        self._add(parcel)

    def add_end(self) -> None:
        if not self.ended:
            self.ended = True
            self._add(wire.encode(wire.End(self.session, self._next_number, self._last_time_s)))

    def acknowledge(self, stored: Mapping[int, list[Run]]) -> None:
        """Let go of the parcels that the service has stored."""
        for session, runs in stored.items():
            self.spool.acknowledge(session, runs)
            for run in runs:
                self._unsent[session].remove(*run)

    def start_over(self) -> None:
        """On a new link, all that is in the spool must be sent again."""
        self._unsent = defaultdict(Ranges, {session: waiting.copy() for session, waiting in self.spool.waiting.items()})

    def send_over(self, link: Link) -> None:
        """Send as many parcels as the link has room for."""
        self._move_stale_to_backlog(link)
        if link.reply:
            self._fill(link, wire.Lane.LIVE)
            if link.reply.storing:
                self._fill(link, wire.Lane.BACKLOG)

    def _add(self, parcel: bytes) -> None:
        self.spool.append(self.session, self._next_number, self._last_time_s, parcel)
        self._unsent[self.session].add(self._next_number, self._next_number + 1)
        if not self._in_order:
            self._fresh.append((self._next_number, time.monotonic()))
        self._next_number += 1

    def _move_stale_to_backlog(self, link: Link) -> None:
        """If a parcel went stale because the live lane is full, all that wait behind it go to the backlog too.

        The feed then jumps to the present with one gap. Otherwise it would lag, and lose a frame here and there.
        """
        now_s = time.monotonic()
        while self._fresh and now_s - self._fresh[0][1] > FRESH_S:
            number, _ = self._fresh.popleft()
            if number in self._unsent[self.session] and link.reply and link.room(wire.Lane.LIVE) <= 0:
                self._fresh.clear()

    def _fill(self, link: Link, lane: wire.Lane) -> None:
        for session, numbers in self._numbers_in(lane).items():
            unsent = self._unsent[session]
            while (
                link.room(lane) > 0 and (number := unsent.first_from(numbers.start)) is not None and number in numbers
            ):
                if (parcel := self.spool.read(session, number)) is None:  # The spool has lost it: go on to its next.
                    following = self.spool.waiting.get(session, Ranges()).first_from(number + 1)
                    unsent.remove(number, numbers.stop if following is None else following)
                elif link.send_parcel(parcel, lane):
                    unsent.remove(number, number + 1)
                else:
                    return

    def _numbers_in(self, lane: wire.Lane) -> dict[int, range]:
        """For each session, the oldest first, the numbers of the parcels that belong in a lane."""
        first_fresh = 0 if self._in_order else self._fresh[0][0] if self._fresh else self._next_number
        if lane is wire.Lane.LIVE:
            return {self.session: range(first_fresh, self._next_number)}
        return {
            session: range(first_fresh if session == self.session else sys.maxsize) for session in self.spool.waiting
        }


def _folder_name(sensor_id: str) -> str:
    """A name for the sensor's spool that is readable, distinct and valid on any file system, whatever the id."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", sensor_id)[:40]
    return f"{readable}-{hashlib.sha256(sensor_id.encode()).hexdigest()[:8]}"
