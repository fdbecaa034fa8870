"""Frames that made the pipeline fail: whether each is to blame, or the pipeline.

A frame that fails is not acknowledged, so its bridge keeps it and sends it again. If it then fails a second time, while
other frames pass, it is set aside. Where many fail, the fault is ours, and all of them stay in the spools.
"""

import logging
import math
import time
from collections import defaultdict

from yawline._internal.ranges import Ranges
from yawline_service.ingest.inbox import Parcel
from yawline_service.store.ledger import Ledger, ParcelId

log = logging.getLogger(__name__)

MOST_BAD_FRAMES = 3
"""With more suspects than this at one time, none is set aside."""
RETRY_S = (1.0, 60.0)
"""Suspects are asked for again after the first of these times, which doubles up to the second while they fail."""
RECENT_S = 60.0
TOLD_FOR_S = 3600.0
_LOG_EVERY_S = 10.0


class Suspects:
    """For the engine's thread, but for `problem`."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._numbers: defaultdict[int, Ranges] = defaultdict(Ranges)  # by session
        self._held: list[ParcelId] = []
        self._count = self._set_aside = 0
        self._reason, self._wait_s = "", min(RETRY_S)
        self._retry_s = self._passed_s = self._failed_s = self._logged_s = self._set_aside_s = -math.inf

    def __contains__(self, parcel: ParcelId) -> bool:
        return parcel[0] in self._numbers and parcel[1] in self._numbers[parcel[0]]

    @property
    def problem(self) -> str | None:
        if self._count:
            return f"Frames cannot be processed ({self._reason}). {self._count} wait at their bridges. See the log."
        if time.monotonic() - self._set_aside_s < TOLD_FOR_S:
            return f"Frames that could not be processed have been set aside ({self._reason}): {self._set_aside} so far."
        return None

    @property
    def any(self) -> bool:
        return self._count > 0

    def passed(self, parcels: list[Parcel]) -> None:
        self._passed_s = time.monotonic()
        for parcel in parcels if self.any else ():
            self._clear(parcel.id)

    def failed(self, parcel: Parcel, error: Exception) -> bool:
        """True if the frame is to be set aside."""
        now_s = self._failed_s = time.monotonic()
        self._reason = f"{type(error).__name__}: {error}"[:200]
        if now_s - self._logged_s > _LOG_EVERY_S:
            self._logged_s = now_s
            log.error("A frame of sensor %r could not be processed", parcel.sensor.id, exc_info=error)
        if parcel.id in self and self._count <= MOST_BAD_FRAMES and now_s - self._passed_s < RECENT_S:
            self._clear(parcel.id)
            self._set_aside, self._set_aside_s = self._set_aside + 1, now_s
            return True
        session, number = parcel.id
        self._count += parcel.id not in self
        self._numbers[session].add(number, number + 1)
        if not self._held:
            self._retry_s, self._wait_s = now_s + self._wait_s, min(2 * self._wait_s, max(RETRY_S))
        self._held.append(parcel.id)
        return False

    def retry_if_due(self) -> None:
        now_s = time.monotonic()
        if self._held and now_s > self._retry_s:
            self._ledger.release(self._held)
            self._held = []
        elif self._count and now_s - self._failed_s > TOLD_FOR_S:  # their bridges have gone, or have dropped them
            self._numbers.clear()
            self._count = 0

    def _clear(self, parcel: ParcelId) -> None:
        if parcel in self:
            self._numbers[parcel[0]].remove(parcel[1], parcel[1] + 1)
            self._count -= 1
            if not self._count:
                self._wait_s = min(RETRY_S)
