"""Moving quiet periods to Parquet, and erasing: by retention, or on request."""

import contextlib
import logging
import math
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from yawline.errors import InputError
from yawline_service.store import archive
from yawline_service.store.database import connect, transaction
from yawline_service.store.frame_clock import ALL_FRAMES, PERIOD_S, overlap
from yawline_service.store.history import History
from yawline_service.store.rows import Rows, within

log = logging.getLogger(__name__)

QUIET_S = 30.0
"""A period is closed once nothing has been added to it for this long. It is written again if more comes."""
LEAP_S, DOUBT_S = 86_400.0, 3600.0
"""A clock that seems to have leapt this far ahead erases nothing for this long, which lets NTP put it right."""
_VACUUM_PAGES = 2048


@dataclass(frozen=True, slots=True)
class Retention:
    """Whole periods are erased, the oldest first. None keeps everything."""

    age_s: float | None = None
    size_bytes: float | None = None


class _OutOfTime(Exception):
    pass


class Upkeep:
    """Only for the process that holds the `Store`."""

    def __init__(self, history: History, retention: Retention) -> None:
        self.problem: str | None = None
        self._history, self._retention = history, retention
        self._database = connect(history.folder, writable=True)
        self._busy = threading.RLock()
        self._stopping = threading.Event()
        self._deadline_s = math.inf
        self._wall_offset_s = -math.inf
        self._doubted_until_s = -math.inf

    def run(self) -> None:
        before: dict[int, int] = {}
        while not self._stopping.is_set():
            problems: list[str] = []
            with self._reporting(problems):
                self._retain()
            with self._reporting(problems):
                newest = self._newest_chunks()
                problems += self._close_periods([period for period in newest if newest[period] == before.get(period)])
                before = newest
            self.problem = next(iter(problems), None)
            self._stopping.wait(QUIET_S)

    def stop(self, within_s: float) -> None:
        """Work that is not done by then is dropped, which loses nothing."""
        self._deadline_s = time.monotonic() + within_s
        self._stopping.set()

    def close_all_periods(self) -> None:
        self.problem = next(iter(self._close_periods(list(self._newest_chunks()))), None)

    def close(self) -> None:
        with self._busy:
            self._database.close()

    def erase(self, frames: range) -> None:
        """Remove the samples of these frames from the files and the index. Safe to repeat after a crash."""
        clock = self._history.clock
        if not clock or not frames:
            return
        with self._busy:
            for period in self._history.periods(frames):
                whole = clock.period_frames(period)
                self._rewrite(period, keep=overlap(whole, frames) != whole, without=frames)
            self._trim_tracks(frames)
            self._shrink()

    def _newest_chunks(self) -> dict[int, int]:
        with self._busy:
            return dict(self._database.execute("SELECT period, max(chunk_id) FROM chunks GROUP BY period"))

    def _close_periods(self, periods: list[int]) -> list[str]:
        problems: list[str] = []
        for period in periods:
            with self._reporting(problems), self._busy:
                self._rewrite(period)
                self._shrink()
        return problems

    @contextlib.contextmanager
    def _reporting(self, problems: list[str]) -> Iterator[None]:
        try:
            yield
        except _OutOfTime:
            pass
        except (sqlite3.Error, OSError, InputError) as error:
            problems.append(f"The store in {self._history.folder} cannot be tidied: {error}")
            log.error("%s", problems[-1])

    def _rewrite(self, period: int, *, keep: bool = True, without: range = range(0)) -> None:
        assert self._history.clock is not None
        frames, path = self._history.clock.period_frames(period), archive.path_of(self._history.folder, period)
        newest_chunk = self._newest_chunks().get(period, 0)

        def groups() -> Iterator[Rows]:
            for rows in self._history.rows(frames):
                if time.monotonic() > self._deadline_s:
                    raise _OutOfTime
                yield rows.compress(~within(rows, without))

        size_bytes = archive.write(path, groups(), self._history.setups()) if keep else 0
        if not keep:
            path.unlink(missing_ok=True)
        with transaction(self._database):
            self._database.execute("DELETE FROM chunks WHERE period = ? AND chunk_id <= ?", (period, newest_chunk))
            self._database.execute("DELETE FROM periods WHERE period = ?", (period,))
            if size_bytes:
                self._database.execute("INSERT INTO periods VALUES (?, ?)", (period, size_bytes))

    def _trim_tracks(self, erased: range) -> None:
        bounds = {"start": erased.start, "stop": erased.stop}
        self._database.execute(
            "DELETE FROM tracks WHERE first_frame >= :start AND first_frame < :stop AND last_frame < :stop", bounds
        )
        cut = self._database.execute(
            """SELECT track_id, first_frame, last_frame FROM tracks WHERE first_frame < :stop AND last_frame >= :start
               AND (first_frame >= :start OR last_frame < :stop)""",
            bounds,
        ).fetchall()
        for track_id, first_frame, last_frame in cut:
            if first_frame in erased:
                after = next(self._history.rows(range(erased.stop, last_frame + 1), track_id), None)
                first = erased.stop if after is None else int(after["frame"][0])
                self._database.execute("UPDATE tracks SET first_frame = ? WHERE track_id = ?", (first, track_id))
            elif before := deque(self._history.rows(range(first_frame, erased.start), track_id), maxlen=1):
                last = before[0][-1]
                self._database.execute(
                    "UPDATE tracks SET last_frame = ?, last_row = ? WHERE track_id = ?",
                    (int(last["frame"]), last.tobytes(), track_id),
                )
            else:
                self._database.execute("DELETE FROM tracks WHERE track_id = ?", (track_id,))

    def _shrink(self) -> None:
        """Give freed pages back, a few at a time so that commits get their turn. No erased row stays in the log."""
        while self._database.execute("PRAGMA freelist_count").fetchone()[0] and time.monotonic() < self._deadline_s:
            self._database.executescript(f"PRAGMA incremental_vacuum({_VACUUM_PAGES})")
        self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _retain(self) -> None:
        clock, age_s, size_bytes = self._history.clock, self._retention.age_s, self._retention.size_bytes
        if not clock:
            return
        now_s = time.time()
        if age_s is not None and self._doubts_the_clock(now_s):
            age_s = None
        for period in self._history.periods(ALL_FRAMES):
            too_old = age_s is not None and (period + 1) * PERIOD_S < now_s - age_s
            too_large = size_bytes is not None and self._history.size_bytes() > size_bytes
            if self._stopping.is_set() or not (too_old or (too_large and period not in self._newest_chunks())):
                return
            self.erase(range(ALL_FRAMES.start, clock.period_frames(period).stop))
            name = archive.path_of(self._history.folder, period).stem
            log.info("Erased the period from %s, to keep the store's limit on %s", name, "age" if too_old else "size")

    def _doubts_the_clock(self, now_s: float) -> bool:
        """At the start, and after each step forwards. The latest samples may bear the same clock, and prove nothing."""
        offset_s = now_s - time.monotonic()
        if offset_s > self._wall_offset_s + DOUBT_S:
            ends_s = ((period + 1) * PERIOD_S for period in self._history.periods(ALL_FRAMES))
            gap_s = now_s - max((end_s for end_s in ends_s if end_s < now_s - DOUBT_S), default=now_s)
            if gap_s > LEAP_S:
                self._doubted_until_s = time.monotonic() + DOUBT_S
                log.warning(
                    "The clock is %.0f days past the stored samples. In case it is wrong, --keep-days waits an hour.",
                    gap_s / LEAP_S,
                )
        self._wall_offset_s = offset_s
        return time.monotonic() < self._doubted_until_s
