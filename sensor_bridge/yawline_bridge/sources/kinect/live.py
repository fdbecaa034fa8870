"""Frames from a live sensor, timed on the host's monotonic clock."""

import time
from collections.abc import Callable, Iterator
from itertools import chain, islice

import numpy as np

from yawline._internal.arrays import Depth
from yawline.site import Sensor
from yawline_bridge.sources.base import DepthFrame, SourceInfo
from yawline_bridge.sources.clip import numbered
from yawline_bridge.sources.device_clock import DeviceClock
from yawline_bridge.sources.kinect.factory import MODES, depth_intrinsics, up_from_gravity
from yawline_bridge.sources.kinect.sdk import SensorFault, load_sdk, release, start_device

WAIT_MS = 200
FIRST_FRAME_S = 10.0
NEXT_FRAME_S = 3.0
OPENING_S = 0.3  # frames held back at the start, to set the clock by the promptest of them
IMU_SAMPLES = 200
PLAUSIBLE_DELAY_S = 60.0

TimedImage = tuple[float, float, Depth]
"""The device's time, the host's time of arrival, and the image."""


class Silence(SensorFault):
    """The sensor answers, but sends no frames."""


class LiveSource:
    """A started sensor. Use it in the process that made it. Faults are raised as SensorFault, and are final.

    `pulse` is called whenever the SDK returns, with a frame or without; it may raise to end the wait.
    """

    def __init__(self, sensor: Sensor, pulse: Callable[[], None] = lambda: None) -> None:
        self._sensor, self._pulse = sensor, pulse
        self._sdk = load_sdk()
        self._device = start_device(self._sdk, sensor)
        self._mode = MODES[sensor.depth_mode]
        try:
            self.calibration: str = self._device.calibration_raw
            self._lens = sensor.intrinsics or depth_intrinsics(self.calibration, sensor.depth_mode)
        except (self._sdk.K4AException, ValueError):
            self.close()
            raise SensorFault(f"Serial number {sensor.serial} gave no factory calibration. Replug it.") from None
        self._opening: list[TimedImage] = []
        self._info: SourceInfo | None = None

    def wait_for_frames(self, patience_s: float = FIRST_FRAME_S) -> SourceInfo:
        """Wait for the stream to begin. Only then is the IMU sure to have samples."""
        if self._info is None:
            fps = self._sensor.live_fps
            self._opening = [self._capture(patience_s), *islice(self._captures(), round(OPENING_S * fps))]
            up = up_from_gravity(self.calibration, self._acceleration())
            self._info = SourceInfo(self._mode.width, self._mode.height, fps, self._lens, up)
        return self._info

    @property
    def info(self) -> SourceInfo:
        return self.wait_for_frames()

    def frames(self) -> Iterator[DepthFrame]:
        fps, clock = self.info.fps, DeviceClock()
        for device_s, arrival_s, _ in self._opening:
            clock.observe(device_s, arrival_s)
        captures, self._opening = chain(self._opening, self._captures()), []
        return numbered(((clock.stamp(device_s, arrival_s), image) for device_s, arrival_s, image in captures), fps)

    def close(self) -> None:
        release(self._sdk, self._device)

    def _captures(self) -> Iterator[TimedImage]:
        while True:
            yield self._capture(NEXT_FRAME_S)

    def _capture(self, patience_s: float) -> TimedImage:
        waits_left = patience_s * 1000 / WAIT_MS  # counted, not timed, so that a stalled host blames no sensor
        while waits_left > 0:
            self._pulse()
            try:
                capture = self._device.get_capture(timeout=WAIT_MS)
            except self._sdk.K4ATimeoutException:
                waits_left -= 1
                continue
            except self._sdk.K4AException:
                raise SensorFault(
                    f"Serial number {self._sensor.serial} stopped streaming. Check its USB and power cables."
                ) from None
            if capture.depth is None:  # a master's colour images come by themselves
                waits_left -= 1000 / self._sensor.live_fps / WAIT_MS
                continue
            now_s, arrival_s = time.monotonic(), capture.depth_system_timestamp_nsec / 1e9
            if not 0 <= now_s - arrival_s < PLAUSIBLE_DELAY_S:  # not every wrapper stamps on the monotonic clock
                arrival_s = now_s
            return capture.depth_timestamp_usec / 1e6, arrival_s, np.array(capture.depth, dtype=np.uint16)
        raise Silence(f"Serial number {self._sensor.serial} sent no frame for {patience_s:g} s. Check its cables.")

    def _acceleration(self) -> list[tuple[float, float, float]]:
        samples = []
        try:
            for _ in range(IMU_SAMPLES):
                if sample := self._device.get_imu_sample(timeout=0):
                    samples.append(sample["acc_sample"])
        except self._sdk.K4AException:  # the queue is empty, or there is no IMU; the floor fit does without
            pass
        return samples
