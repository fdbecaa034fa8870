"""Rewriting a period's file: to take in its recent rows, to leave out erased ones, or to replace a damaged one."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import suppress

from yawline_service.store import archive, indexing
from yawline_service.store.database import snapshot
from yawline_service.store.frame_clock import overlap
from yawline_service.store.history import erasures
from yawline_service.store.losses import combined
from yawline_service.store.pacing import Pace
from yawline_service.store.rows import Rows
from yawline_service.store.set_aside import set_aside
from yawline_service.store.store import Store

log = logging.getLogger(__name__)

_LOG_PATIENCE_S = 0.2


class OutOfTime(Exception):
    pass


class Filing:
    """For one thread at a time. A crash between any two steps loses nothing, and doubles nothing."""

    def __init__(self, store: Store) -> None:
        self.deadline_s = math.inf
        """On the monotonic clock. Work that is not done by then is dropped, with `OutOfTime`."""
        self._store, self._history = store, store.history

    def newest_chunks(self) -> dict[int, int]:
        """For each period that has recent rows, the id of their last chunk."""
        with snapshot(self._history.index) as database:
            return dict(database.execute("SELECT period, max(chunk_id) FROM chunks GROUP BY period"))

    def rewrite(self, period: int, *, damaged: bool = False, pace: Pace | None = None) -> None:
        """Put all that is sound of a period into its file. A file that is `damaged`, or proves so, is set aside."""
        history, clock = self._history, self._history.clock
        assert clock is not None
        frames, path = clock.period_frames(period), archive.path_of(history.folder, period)
        partial = history.folder / archive.PARTIAL_NAME
        revision, newest_chunk = self._store.revision, self.newest_chunks().get(period, 0)
        with snapshot(history.index) as database:
            if any(overlap(erased, frames) == frames for erased in erasures(database, frames)):
                self._remove(period, newest_chunk)
                return
        with suppress(FileNotFoundError):
            path.open("rb").close()  # a file that we are not allowed to read is not damaged, and must stay
        history.damage.pop(period, None)
        try:
            rows = archive.write(partial, self._groups(frames, pace), history.setups, clock, revision)
            losses = combined(history.damage.get(period, ()))
            if path.exists() and (damaged or any(path.name in loss.cause for loss in losses)):
                log.warning("%s is damaged, and is set aside as %s", path, set_aside(history.folder, path))
            if losses:
                with self._store.change() as database:
                    indexing.add_losses(database, losses)
                self._store.lost, self._store.lost_s = self._store.lost + losses, time.monotonic()
                log.error("%s", " ".join(loss.describe(clock) for loss in losses))
            if not rows:
                self._remove(period, newest_chunk)
                return
            listing = period, partial.stat().st_size, revision, archive.file_checksum(partial)
            path.parent.mkdir(exist_ok=True)
            partial.replace(path)
            archive.sync(path.parent)
        finally:
            partial.unlink(missing_ok=True)
        with self._store.change() as database:
            database.execute("DELETE FROM chunks WHERE period = ? AND chunk_id <= ?", (period, newest_chunk))
            database.execute("INSERT OR REPLACE INTO periods VALUES (?, ?, ?, ?)", listing)
        history.damage.pop(period, None)

    def shrink(self, patience_s: float = _LOG_PATIENCE_S) -> bool:
        """Take deleted rows out of the index's file and its log. False if some may be left."""
        while self._store.give_back_pages():
            self.check_time()
        return self._store.empty_log(patience_s)

    def _groups(self, frames: range, pace: Pace | None) -> Iterator[Rows]:
        for rows in self._history.rows(frames):
            if pace:
                pace.rest()
            self.check_time()
            yield rows

    def _remove(self, period: int, newest_chunk: int) -> None:
        """The index goes first, so that no reader takes the file to be lost."""
        with self._store.change() as database:
            database.execute("DELETE FROM chunks WHERE period = ? AND chunk_id <= ?", (period, newest_chunk))
            database.execute("DELETE FROM periods WHERE period = ?", (period,))
        self._history.damage.pop(period, None)
        if (path := archive.path_of(self._history.folder, period)).exists():
            path.unlink()
            archive.sync(path.parent)

    def check_time(self) -> None:
        if time.monotonic() > self.deadline_s:
            raise OutOfTime
