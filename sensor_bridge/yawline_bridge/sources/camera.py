"""What the drivers of live cameras have in common."""

import importlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

from yawline._internal.arrays import Depth
from yawline._internal.findings import Finding
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.base import DepthFrame, SourceInfo
from yawline_bridge.sources.clip import numbered
from yawline_bridge.sources.device_clock import DeviceClock

WAIT_MS = 200
FIRST_FRAME_S = 10.0
NEXT_FRAME_S = 3.0
OPENING_S = 0.3  # The first frames are held back this long, so that the promptest of them can set the clock.
PLAUSIBLE_DELAY_S = 60.0

Heartbeat = Callable[[], None]
"""Called whenever the camera's library returns, with a frame or without. It may raise, to end the wait."""


class SensorFault(Exception):
    """The sensor cannot be used just now. The message gives the likely cause."""


class Silence(SensorFault):
    """The sensor answers, but sends no frames."""


class Uncabled(SensorFault):
    """The sensor would not start as a master or a subordinate, and the sync jack for that role reads empty."""


class Stuck(SensorFault):
    """The camera's library has not returned from a call. Only a new process can use the sensor again."""


@dataclass(frozen=True, slots=True)
class Attached:
    """A camera that was found, and whether its sync jacks hold cables."""

    serial: str
    sync_in: bool = False
    sync_out: bool = False


@dataclass(frozen=True, slots=True)
class Shot:
    """One depth image as it came from a camera."""

    depth_mm: Depth
    device_s: float
    """When it was taken, on the camera's own clock."""
    arrival_s: float
    """When it reached this machine, on the monotonic clock."""


def arrival_time(claimed_s: float) -> float:
    """A library's own time of arrival if it can be on the monotonic clock, and otherwise the present."""
    now_s = time.monotonic()
    return claimed_s if 0 <= now_s - claimed_s < PLAUSIBLE_DELAY_S else now_s


class LiveSource(ABC):
    """A started camera, whose frames are timed on the monotonic clock. Use it in the process that made it.

    A fault is raised as SensorFault, after which the source can only be closed.
    """

    rated_range_m: float | None = None
    """The farthest that the camera is made to see."""
    calibration: str | None = None
    """The factory calibration in libk4a's form, for a camera that has one."""

    def __init__(self, sensor: Sensor, fps: float, heartbeat: Heartbeat) -> None:
        self._sensor, self._fps, self._heartbeat = sensor, fps, heartbeat
        self._opening: list[Shot] = []
        self._info: SourceInfo | None = None

    @abstractmethod
    def _fetch(self, timeout_ms: int) -> Shot | None:
        """The next depth image, or None if none has come within the time."""

    @abstractmethod
    def _describe(self) -> SourceInfo:
        """Called once, when the first frames have come."""

    @abstractmethod
    def close(self) -> None: ...

    def wait_for_frames(self, patience_s: float = FIRST_FRAME_S) -> SourceInfo:
        if self._info is None:
            self._opening = [self._next_shot(patience_s), *islice(self._shots(), round(OPENING_S * self._fps))]
            self._info = self._describe()
        return self._info

    @property
    def info(self) -> SourceInfo:
        return self.wait_for_frames()

    def frames(self) -> Iterator[DepthFrame]:
        fps, clock = self.info.fps, DeviceClock()
        for shot in self._opening:
            clock.observe(shot.device_s, shot.arrival_s)
        shots, self._opening = chain(self._opening, self._shots()), []
        return numbered(((clock.stamp(shot.device_s, shot.arrival_s), shot.depth_mm) for shot in shots), fps)

    def _shots(self) -> Iterator[Shot]:
        while True:
            yield self._next_shot(NEXT_FRAME_S)

    def _next_shot(self, patience_s: float) -> Shot:
        # Waits are counted and not timed, so that a pause of the whole machine is not blamed on the sensor.
        waits_left = patience_s * 1000 / WAIT_MS
        while waits_left > 0:
            self._heartbeat()
            if shot := self._fetch(WAIT_MS):
                return shot
            waits_left -= 1
        raise Silence(f"Serial number {self._sensor.serial} sent no frame for {patience_s:g} s. Check its cables.")

    def _stopped_streaming(self) -> SensorFault:
        return SensorFault(f"Serial number {self._sensor.serial} stopped streaming. Check its USB and power cables.")


@dataclass(frozen=True, kw_only=True)
class CameraDriver:
    scheme: str
    """A site file names such a camera as `scheme://SERIAL`."""
    library: str
    """The name of the maker's Python package, which is optional."""
    load: Callable[[], object]
    """Loads that package, or raises InputError to say how to install it."""
    attached: Callable[[], tuple[list[Attached], int]]
    """The cameras that can be opened, and the number of those that cannot."""
    count_on_usb: Callable[[], int]
    """How many such cameras the USB bus shows. This needs no library."""
    open: Callable[[Sensor, Heartbeat], LiveSource]
    size_px: Callable[[Sensor], tuple[int, int]]
    """The width and height of the frames that these settings give."""
    check_settings: Callable[[Sensor], None]
    """Raises InputError for an entry of the site file that does not suit such a camera."""
    check_machine: Callable[[Sequence[Sensor], Sequence[Sensor]], Iterator[Finding]]
    """For `yawline doctor`. It is given this machine's sensors of the kind, and then the whole site's."""
    first_settings: Callable[[Attached], Mapping[str, object]]
    """The keys that `yawline init` writes for a camera."""
    notes: Mapping[str, str]
    """The comment that `yawline init` puts beside each of those keys."""


def import_library(name: str, cameras: str, remedy: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        fault = "is not installed" if error.name == name else f"cannot be loaded ({' '.join(str(error).split())})"
        raise InputError(f"{cameras} need {name}, which {fault}. {remedy}; docs/cameras.md has the steps.") from None
