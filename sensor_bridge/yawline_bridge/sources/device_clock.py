"""Turning the times on a sensor's own clock into times on this machine's clock, without sudden jumps."""

import math
from collections import deque

SLEW = 2e-3
"""The fastest that an offset between clocks is corrected, in seconds a second. It is five times the worst drift
reported for a Kinect, yet it changes a walker's measured speed by only 0.2%."""
WINDOW_S = 20.0
STEP_BEYOND_S = 1.0
SHORTEST_INTERVAL_S = 1e-3


def slewed(offset_s: float, target_s: float, elapsed_s: float) -> float:
    most_s = SLEW * elapsed_s
    return offset_s + min(max(target_s - offset_s, -most_s), most_s)


class DeviceClock:
    """Host time for each frame: intervals come from the device, and only their slow drift from the host.

    A frame can arrive late but never early, so the least lag of recent frames is the offset between the clocks.
    """

    def __init__(self) -> None:
        # Pairs of device time and lag. Both rise along the queue, so the first holds the smallest lag of late.
        self._lags: deque[tuple[float, float]] = deque()
        self._offset_s: float | None = None
        self._device_s = self._host_s = -math.inf

    def observe(self, device_s: float, arrival_s: float) -> None:
        """Learn from a frame. Observing a few before stamping the first gives a better start."""
        lag_s = arrival_s - device_s
        while self._lags and self._lags[-1][1] >= lag_s:
            self._lags.pop()
        self._lags.append((device_s, lag_s))
        while self._lags[0][0] < device_s - WINDOW_S:
            self._lags.popleft()

    def stamp(self, device_s: float, arrival_s: float) -> float:
        """The frame's time on the clock of `arrival_s`. Results only rise, also when the device's clock restarts."""
        if device_s <= self._device_s:
            self._lags.clear()
            self._offset_s = None
        self.observe(device_s, arrival_s)
        target_s = self._lags[0][1]
        if self._offset_s is None or abs(target_s - self._offset_s) > STEP_BEYOND_S:
            self._offset_s = target_s
        else:
            self._offset_s = slewed(self._offset_s, target_s, device_s - self._device_s)
        self._device_s = device_s
        self._host_s = max(device_s + self._offset_s, self._host_s + SHORTEST_INTERVAL_S)
        return self._host_s
