"""Keeps the store's background work from crowding out the live feed."""

import threading
import time

BUSY_SHARE = 0.2
"""The most of one core that a piece of background work may take."""


class Pace:
    """For the thread that made it. Once `woken` is set, there is no more resting."""

    def __init__(self, woken: threading.Event) -> None:
        self._woken, self._rested_cpu_s = woken, time.thread_time()

    def rest(self) -> None:
        """Wait in proportion to the work that this thread has done since its last rest."""
        self._woken.wait((time.thread_time() - self._rested_cpu_s) * (1 / BUSY_SHARE - 1))
        self._rested_cpu_s = time.thread_time()
