"""The thread that makes the sums of each period once it is closed, so that no question has to wait for that."""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from functools import partial

from yawline.site import Site
from yawline_service.store.database import snapshot
from yawline_service.store.history import History
from yawline_service.store.pacing import Pace
from yawline_service.store.rows import Rows
from yawline_service.store.sums import MAP_NAMES, Sums, names_of
from yawline_service.store.sums_file import SumsFile

log = logging.getLogger(__name__)

LOOK_EVERY_S = 30.0


class _Interrupted(Exception):
    pass


class Summing:
    def __init__(self, history: History, site: Site) -> None:
        self._history, self._site = history, site
        self._woken, self._stopping = threading.Event(), False

    def replace_places(self, site: Site) -> None:
        self._site = site
        self._woken.set()

    def stop(self) -> None:
        self._stopping = True
        self._woken.set()

    def run(self) -> None:
        if names := names_of(self._site):  # a start without the site file must not cost a month of sums
            SumsFile(self._history.folder).keep_only({*names, *MAP_NAMES.values()})
        summed, read = None, partial(self._read_gently, Pace(self._woken))
        while not self._stopping:
            try:
                with snapshot(self._history.index) as database:
                    files = database.execute("SELECT count(*), total(revision) FROM periods").fetchone()
                if (due := (self._site, files)) != summed:
                    Sums(self._history, read).catch_up(due[0])
                    summed = due
            except _Interrupted:
                pass
            except (sqlite3.Error, OSError) as error:  # the store's upkeep tells of these
                log.debug("Periods cannot be summed for now: %s", error)
            except Exception:
                log.exception("Periods cannot be summed ahead, so questions about counts and maps will take longer")
                summed = due
            self._woken.wait(LOOK_EVERY_S)
            self._woken.clear()

    def _read_gently(self, pace: Pace, frames: range) -> Iterator[Rows]:
        for rows in self._history.rows(frames):
            pace.rest()
            if self._woken.is_set():
                raise _Interrupted
            yield rows
