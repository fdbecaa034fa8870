"""The thread that moves quiet periods to Parquet, keeps the limits on age and size, and watches for damage."""

import contextlib
import logging
import math
import shutil
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from yawline_service.store import archive, audit
from yawline_service.store.erasing import Erasing
from yawline_service.store.filing import Filing, OutOfTime
from yawline_service.store.frame_clock import ALL_FRAMES, PERIOD_S
from yawline_service.store.pacing import Pace
from yawline_service.store.period import iso_time
from yawline_service.store.store import Store

log = logging.getLogger(__name__)

QUIET_S = 30.0
"""A period is closed once nothing has been added to it for this long. It is written again if more comes."""
LEAP_S = 86_400.0
"""A clock that is this far past the stored samples may be wrong."""
DOUBT_S = 3600.0
"""Nothing is then erased for its age for this long, which gives NTP time to put the clock right."""
SIZES_EVERY_S = 600.0
"""How often the sizes of all files are compared with the index. That finds those which are missing or cut short."""
LOW_BYTES = 250e6
FILES_A_PASS = 2
"""The checksums of this many files are checked in each pass, in turn, so that decay is found while backups last."""


@dataclass(frozen=True, slots=True)
class Retention:
    """Whole periods are erased, the oldest first. None keeps everything."""

    age_s: float | None = None
    size_bytes: float | None = None


class Upkeep:
    def __init__(self, store: Store, retention: Retention) -> None:
        self.problem: str | None = None
        self._free_bytes = math.inf
        self._store, self._history, self._retention = store, store.history, retention
        self._filing = Filing(store)
        self._erasing = Erasing(store, self._filing)
        self._busy = threading.RLock()
        self._stopping = threading.Event()
        self._awaited = threading.Event()  # An erasure or a stop waits for this pass, which therefore takes no rests.
        self._wall_offset_s = self._doubted_until_s = self._sizes_seen_s = -math.inf
        self._unchecked: deque[int] = deque()
        self._newest_before: dict[int, int] = {}

    @property
    def warnings(self) -> list[str]:
        found = []
        if self._free_bytes < LOW_BYTES:
            found.append(f"The store's disk has {self._free_bytes / 1e6:.0f} MB left. Make room, or set --keep-gb.")
        if time.monotonic() < self._doubted_until_s:
            found.append("The clock is over a day past the stored samples. In case it is wrong, --keep-days waits.")
        return found

    def run(self) -> None:
        while not self._stopping.is_set():
            self.make_a_pass()
            self._awaited.clear()
            self._stopping.wait(QUIET_S)

    def make_a_pass(self) -> None:
        problems: list[str] = []
        for work in (self._retain, self._erasing.finish, self._look_for_damage):
            with self._reporting(problems), self._busy:
                work()
        with self._reporting(problems):
            newest = self._filing.newest_chunks()
            quiet = [period for period in newest if newest[period] == self._newest_before.get(period)]
            problems += self._close_periods(quiet, Pace(self._awaited))
            self._newest_before = newest
        self.problem = next(iter(problems), None)

    def stop(self, within_s: float) -> None:
        """Work that is not done by then is dropped, which loses nothing."""
        self._filing.deadline_s = time.monotonic() + within_s
        self._stopping.set()
        self._awaited.set()

    def close_all_periods(self) -> None:
        problems: list[str] = []
        with self._reporting(problems):
            problems += self._close_periods(list(self._filing.newest_chunks()))
        self.problem = next(iter(problems), None)

    def close(self) -> None:
        """Wait for the work that is under way."""
        with self._busy:
            self.stop(within_s=0)

    def erase(self, frames: range) -> None:
        """Remove the samples of these frames for good. If that fails halfway, a later pass finishes it."""
        self._awaited.set()
        with self._busy, self._store.watching():
            try:
                self._erasing.erase(frames, for_good=True)
            except OutOfTime:
                raise OSError("the service is stopping") from None

    def _close_periods(self, periods: list[int], pace: Pace | None = None) -> list[str]:
        problems: list[str] = []
        for period in periods:
            with self._reporting(problems), self._busy:
                self._filing.rewrite(period, pace=pace)
                self._filing.shrink()
        return problems

    @contextlib.contextmanager
    def _reporting(self, problems: list[str]) -> Iterator[None]:
        try:
            with self._store.watching():
                yield
        except OutOfTime:
            pass
        except (sqlite3.Error, OSError) as error:
            problems.append(f"The store in {self._history.folder} cannot be tidied: {error}")
            log.error("%s", problems[-1])

    def _look_for_damage(self) -> None:
        self._free_bytes = shutil.disk_usage(self._history.folder).free
        self._store.check_index()
        suspects = set(self._history.damage.copy())  # looked at again, since somebody may have restored them
        if time.monotonic() - self._sizes_seen_s > SIZES_EVERY_S:
            suspects.update(audit.wrong_sizes(self._history))
            self._sizes_seen_s = time.monotonic()
        if not self._unchecked:
            self._unchecked.extend(archive.periods_on_disk(self._history.folder))
        suspects.update(self._unchecked.pop() for _ in range(min(FILES_A_PASS, len(self._unchecked))))
        for period in suspects:
            if self._history.clock and not self._stopping.is_set():
                audit.look_over(self._history, period)

    def _retain(self) -> None:
        clock, age_s, size_bytes = self._history.clock, self._retention.age_s, self._retention.size_bytes
        if not clock:
            return
        now_s = time.time()
        if age_s is not None and not self._doubts_the_clock(now_s):
            expired = range(
                ALL_FRAMES.start, clock.period_frames(math.ceil(max(now_s - age_s, 0) / PERIOD_S) - 1).start
            )
            if periods := list(self._history.periods(expired)):
                self._erase_up_to(periods[-1], "age")
        for period in self._history.periods(ALL_FRAMES):
            fits = size_bytes is None or self._history.size_bytes() <= size_bytes
            if fits or self._stopping.is_set() or period in self._filing.newest_chunks():
                return
            self._erase_up_to(period, "size")

    def _erase_up_to(self, period: int, limit: str) -> None:
        assert self._history.clock is not None
        self._erasing.erase(range(ALL_FRAMES.start, self._history.clock.period_frames(period).stop), for_good=False)
        log.info("Erased the samples before %s, to keep the limit on %s", iso_time((period + 1) * PERIOD_S), limit)

    def _doubts_the_clock(self, now_s: float) -> bool:
        """Whether this machine's clock may be far ahead, in which case erasing by age would take good samples.

        The clock is compared with the stored samples when the service starts, and whenever it has stepped forwards.
        Samples of the last hour are left out of that comparison: the same wrong clock may have stamped them.
        """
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
