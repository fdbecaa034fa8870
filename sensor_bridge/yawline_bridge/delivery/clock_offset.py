"""Carrying the host's clock over to the service's, without a jolt."""

import math
from collections import deque

from yawline_bridge.sources.device_clock import slewed

SERVICE_STEP_BEYOND_S = 0.1
"""A change of the offset beyond this means that a clock was set. Smaller ones are drift, or errors of measurement."""
SERVICE_SETTLE_S = 3.0
"""How long such a change must last before frames are stamped with it."""
EXCHANGES = 64
"""How many of the latest statuses and their replies are remembered."""


class ServiceOffset:
    """How far the service's clock is from the host's. The host's side is its monotonic clock, which nobody can set.

    An exchange is one status and its reply. The offset that it gives is wrong by at most half its round trip, so, as
    in NTP, the quickest recent exchange is the one that is used.
    """

    def __init__(self) -> None:
        self._exchanges: deque[tuple[float, float]] = deque(maxlen=EXCHANGES)  # (greatest error, offset)
        self._best = math.inf, 0.0

    @property
    def measured(self) -> bool:
        return bool(self._exchanges)

    def observe(self, service_s: float, round_trip_s: float, host_s: float) -> None:
        """An answer that the service stamped `service_s` has come, at `host_s` on the monotonic clock."""
        if (doubt_s := round_trip_s / 2) < 0:
            return
        offset_s = service_s + doubt_s - host_s
        if abs(offset_s - self._best[1]) > doubt_s + self._best[0] + SERVICE_STEP_BEYOND_S:
            self._exchanges.clear()  # the service's clock was set
        self._exchanges.append((doubt_s, offset_s))
        self._best = min(self._exchanges)

    def from_wall_s(self, wall_s: float, host_s: float) -> float:
        """The service's clock less the wall clock, or 0 if the measurement cannot tell them apart."""
        doubt_s, offset_s = self._best
        return ahead_s if abs(ahead_s := host_s + offset_s - wall_s) > doubt_s else 0.0


class ServiceClock:
    """The service's time for a moment on the host's monotonic clock.

    A small change in the measured offset is followed gradually. A large one is taken in one step, once it has
    lasted, so that one poor measurement moves nothing.
    """

    def __init__(self, settle_s: float = SERVICE_SETTLE_S) -> None:
        self._settle_s = settle_s
        self._offset_s: float | None = None
        self._measured = False
        self._host_s = self._agreed_at_s = 0.0

    def stamp(self, host_s: float, offset_s: float, *, measured: bool) -> float:
        """`offset_s` is the service's clock less the monotonic one; until `measured`, it is the host's own guess."""
        first_measurement = measured and not self._measured
        self._measured |= measured
        if self._offset_s is not None and abs(offset_s - self._offset_s) <= SERVICE_STEP_BEYOND_S:
            self._offset_s, self._agreed_at_s = slewed(self._offset_s, offset_s, host_s - self._host_s), host_s
        elif self._offset_s is None or first_measurement or host_s - self._agreed_at_s > self._settle_s:
            self._offset_s, self._agreed_at_s = offset_s, host_s
        self._host_s = host_s
        return host_s + self._offset_s
