"""The thread that commits settled rows, so that a slow or full disk never holds up the live feed."""

import itertools
import logging
import math
import sqlite3
import threading
from collections import deque
from dataclasses import dataclass

from yawline._internal.wire import Lane
from yawline.errors import InputError
from yawline_service.monitoring.metrics import Metrics
from yawline_service.store import merging
from yawline_service.store.frame_clock import overlap
from yawline_service.store.ledger import ParcelId
from yawline_service.store.rows import Rows, joined, once_each
from yawline_service.store.store import Store

log = logging.getLogger(__name__)

COMMIT_EVERY_S = 0.4
LARGE_ROWS, LARGE_SLOWER = 10_000, 2.5
"""After a commit of this many rows, the wait is this much longer, since each commit rewrites every track's summary."""
MAX_WAITING = 500_000
"""How many rows and parcels may wait. What does not fit is let go, and comes again from the bridges' spools."""
LOOKAHEAD_S = 6.0
"""Late rows are stored this far behind the newest of them, by when it is known whose track they belong to."""


@dataclass(frozen=True, slots=True)
class FinalRows:
    """Final rows, and the parcels that no later row will be made from."""

    lane: Lane
    rows: Rows
    parcels: list[ParcelId]
    until_s: float
    """The capture time up to which rows are final. It is infinite for the last rows of a run of the pipeline."""
    era: int = 0
    replay_began_s: float | None = None
    """If the rows are all from replays: when the first of those connected, on the monotonic clock."""

    @property
    def size(self) -> int:
        return 1 + len(self.rows) + len(self.parcels)


class Writer:
    def __init__(self, store: Store, metrics: Metrics) -> None:
        self.problem: str | None = None
        self.waiting = 0
        self._store, self._metrics = store, metrics
        self._queues: dict[Lane, deque[FinalRows]] = {lane: deque() for lane in Lane}
        self._adopted: dict[int, int] = {}  # for each track of the backlog, the id under which it is being stored
        self._changed = threading.Condition()
        self._news = self._overflowing = False
        self._stopping = threading.Event()
        merging.merge(joined([]), joined([]), {})  # This compiles it, which would otherwise hold up the live feed.

    @property
    def pressed(self) -> bool:
        """Whether the queue is half full. No more backlog should come then, so that live rows keep their room."""
        return self.waiting > MAX_WAITING / 2

    def put(self, settled: FinalRows) -> None:
        queue = self._queues[settled.lane]
        with self._changed:
            if self.waiting + settled.size > MAX_WAITING:
                if not self._overflowing:
                    log.warning("Too much waits to be stored: further frames are left in the bridges' spools")
                self._overflowing = True
                self._store.ledger.release(settled.parcels)
                self._metrics.deferred.inc(len(settled.parcels))
                if not queue or math.isinf(queue[-1].until_s):
                    return
                settled = FinalRows(settled.lane, joined([]), [], math.inf)  # marks the break in the rows
            queue.append(settled)
            self.waiting += settled.size
            self._news = True
            self._changed.notify()

    def run(self) -> None:
        while not self._stopping.is_set():
            with self._changed:
                self._changed.wait_for(lambda: self._news or self.problem or self._stopping.is_set())
                self._news = False
            large = self.waiting > LARGE_ROWS and not self._queues[Lane.BACKLOG]
            self._write()
            self._stopping.wait(COMMIT_EVERY_S * (LARGE_SLOWER if large else 1))
        self._write()

    def stop(self) -> None:
        with self._changed:
            self._stopping.set()
            self._changed.notify()

    def _write(self) -> None:
        try:
            self._write_live()
            while self._write_backlog():
                self._write_live()
        except (sqlite3.Error, OSError, InputError) as error:
            problem = f"Samples are not being stored in {self._store.folder}: {error}. Frames wait at the bridges."
            if problem != self.problem:
                log.error("%s", problem)
            self.problem = problem
        else:
            if self.problem:
                log.info("Storing has resumed")
            self.problem, self._overflowing = None, False

    def _write_live(self) -> None:
        with self._changed:
            waiting = list(self._queues[Lane.LIVE])
        for batch in _by_pipeline(waiting):
            rows = joined([settled.rows for settled in batch])
            if len(stored := self._stored_beside(rows, batch, margin_s=0)):
                rows = merging.merge(rows, stored, {})
            self._commit(rows, batch)

    def _write_backlog(self) -> bool:
        """Store the next `LOOKAHEAD_S` of backlog, and give True. The stretch after it helps to match the tracks."""
        with self._changed:
            waiting = next(iter(_by_pipeline(list(self._queues[Lane.BACKLOG]))), [])
        if not waiting:
            return False
        start_s = waiting[0].until_s
        if waiting[-1].until_s < start_s + 2 * LOOKAHEAD_S and not self.pressed:
            return False
        due = [settled for settled in waiting if settled.until_s <= start_s + LOOKAHEAD_S]
        later = itertools.takewhile(lambda settled: settled.until_s <= start_s + 2 * LOOKAHEAD_S, waiting[len(due) :])
        seen = [*due, *later]
        if len(waiting) <= len(seen) + 1 and math.isinf(waiting[-1].until_s):
            due = seen = waiting
        ahead = joined([settled.rows for settled in seen])
        stored = self._stored_beside(ahead, seen, merging.JOIN_S)
        present = set(ahead["track_id"].tolist())
        kept = {own: other for own, other in self._adopted.items() if own in present}
        adopted = merging.stored_ids(ahead, stored) | kept
        rows = joined([settled.rows for settled in due])
        written = {own: adopted.setdefault(own, own) for own in set(rows["track_id"].tolist())}
        self._commit(merging.merge(rows, stored, adopted), due)
        self._adopted = kept | {own: adopted[own] for own in written}
        return True

    def _stored_beside(self, rows: Rows, batch: list[FinalRows], margin_s: float) -> Rows:
        """The stored rows that may show the same people at the same moments."""
        if not len(rows):
            return rows
        margin = math.ceil(margin_s * self._store.history.rate_hz)
        frames = range(int(rows["frame"][0]) - margin, int(rows["frame"][-1]) + margin + 1)
        with self._store.watching():
            stored = joined(list(self._store.history.rows(overlap(frames, self._store.span))))
        return stored if _replay_began_s(batch) is not None else self._store.ids.of_era(stored, batch[0].era)

    def _commit(self, rows: Rows, batch: list[FinalRows]) -> None:
        with self._metrics.commit_seconds.time():
            parcels = [parcel for settled in batch for parcel in settled.parcels]
            stored = self._store.commit(once_each(rows), parcels, _replay_began_s(batch))
        self._metrics.stored_samples.inc(stored)
        with self._changed:
            for settled in batch:
                self.waiting -= self._queues[settled.lane].popleft().size


def _replay_began_s(batch: list[FinalRows]) -> float | None:
    return next((settled.replay_began_s for settled in reversed(batch) if len(settled.rows)), None)


def _by_pipeline(waiting: list[FinalRows]) -> list[list[FinalRows]]:
    """Cut after each pipeline's last rows, since the next pipeline may begin at any time, earlier ones too."""
    batches: list[list[FinalRows]] = [[]]
    for settled in waiting:
        batches[-1].append(settled)
        if math.isinf(settled.until_s):
            batches.append([])
    return list(filter(None, batches))
