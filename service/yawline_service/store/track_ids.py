"""Handing out track ids, and knowing in which era each was given.

An era lasts until the clock is set back; see `ingest/eras.py`. That at the start is 0, and all before count as -1.
"""

from collections.abc import Iterable

import numpy as np

from yawline._internal.ranges import Ranges, Run
from yawline_service.store.rows import Rows


class TrackIds:
    """The engine's thread hands them out, and the writer's may ask."""

    def __init__(self, next_id: int, earlier: Iterable[Run]) -> None:
        self.next_id = next_id
        self._by_era = {-1: Ranges(earlier)}  # era 0 has all the others

    def begin_era(self, era: int) -> None:
        self._by_era.setdefault(era, Ranges())

    def new(self, era: int) -> int:
        if era:
            self._by_era.setdefault(era, Ranges()).add(self.next_id, self.next_id + 1)
        self.next_id += 1
        return self.next_id - 1

    def earlier(self) -> list[Run]:
        """The ids from before the latest era, which the next start must know."""
        next_id, latest = self.next_id, max(self._by_era.copy())
        if latest < 0:
            return list(self._by_era[-1].copy())
        earlier = Ranges([(0, next_id)])
        for run in self._by_era[latest].copy():
            earlier.remove(*run)
        return list(earlier)

    def of_era(self, rows: Rows, era: int) -> Rows:
        """Those of the stored rows that were captured in this era, and so can show the same moments as its frames."""
        eras = list(self._by_era.copy().items())
        ids = np.unique(rows["track_id"]).tolist()
        own = [track_id for track_id in ids if era == next((its for its, given in eras if track_id in given), 0)]
        return rows if len(own) == len(ids) else rows.compress(np.isin(rows["track_id"], own))
