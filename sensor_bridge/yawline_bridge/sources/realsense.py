"""The driver of a live RealSense, through pyrealsense2, which is optional and so imported late.

It reads the depth sensor directly. The library's `pipeline` would try by itself to restart a camera that is gone, which
can block for a long time, and it holds only one frame.
"""

import contextlib
import functools
import json
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from yawline._internal.findings import Finding
from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor
from yawline_bridge.sources import usb
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.camera import (
    Attached,
    CameraDriver,
    Heartbeat,
    LiveSource,
    SensorFault,
    Shot,
    import_library,
)
from yawline_bridge.sources.units import in_millimetres, unit_in_mm

INTEL = "8086"
RATED_RANGE_M = {"0ad3": 3.0, "0b07": 3.0, "0b3a": 3.0, "0b5c": 6.0}
"""By USB product id: the D415, D435, D435i and D455. It is the far end of what the maker calls the ideal range."""
USUAL_SIZE_PX, USUAL_FPS = (848, 480), 30
QUEUE_FRAMES = 8
KINECT_KEYS = ("depth_mode", "sync", "sync_delay_us")


def load_sdk() -> Any:
    os.environ["RS2_RUM_CLOUD_ENABLED"] = "0"  # No usage report is sent, whatever the user once agreed to elsewhere.
    remedy = "Install libusb-1.0-0, then run `pip install '.[realsense]'` in yawline's folder"
    return import_library("pyrealsense2", "RealSense cameras", remedy)


@functools.cache
def shared_context() -> Any:
    """The library's view of the attached cameras, with its search for cameras on the network turned off."""
    return load_sdk().context(json.dumps({"dds": {"enabled": False}}))


def open_devices() -> tuple[dict[str, Any], int]:
    """The cameras by serial number, and the number of those that will not open."""
    rs, found, closed = load_sdk(), {}, 0
    try:
        devices = shared_context().query_devices()
    except RuntimeError as error:
        raise SensorFault(f"The RealSense library cannot list the cameras: {error}. Run `yawline doctor`.") from None
    for index in range(len(devices)):
        try:
            device = devices[index]
            if any(depth_profiles(rs, part) for part in device.query_sensors()):  # The library lists webcams too.
                found[device.get_info(rs.camera_info.serial_number)] = device
        except RuntimeError:
            closed += 1
    return found, closed


def attached_cameras() -> tuple[list[Attached], int]:
    try:
        found, closed = open_devices()
    except SensorFault as fault:
        raise InputError(str(fault)) from None
    return [Attached(serial) for serial in sorted(found)], closed


def depth_profiles(rs: Any, part: Any) -> dict[tuple[int, int, int], Any]:
    """The ways in which one of a camera's sensors can give depth, by width, height and rate."""
    profiles = (profile for profile in part.get_stream_profiles() if profile.stream_type() == rs.stream.depth)
    videos = (profile.as_video_stream_profile() for profile in profiles if profile.format() == rs.format.z16)
    return {(video.width(), video.height(), video.fps()): video for video in videos}


class RealSenseSource(LiveSource):
    def __init__(self, sensor: Sensor, heartbeat: Heartbeat = lambda: None) -> None:
        super().__init__(sensor, round(sensor.fps or USUAL_FPS), heartbeat)
        rs, (found, closed) = load_sdk(), open_devices()
        if sensor.serial not in found:
            others = f" It may be among the {closed} that udev rules do not allow." if closed else ""
            raise SensorFault(f"Serial number {sensor.serial} was not found. Check its USB cable.{others}")
        self._device, self._part = found[sensor.serial], None
        try:
            self._start(rs)
        except RuntimeError as error:
            self.close()
            reason = " ".join(str(error).split())
            raise SensorFault(
                f"Serial number {sensor.serial} would not start: {reason}. Stop any other program that uses it."
            ) from None

    def close(self) -> None:
        if part := self._part:
            self._part = None
            for step in (part.stop, part.close):
                with contextlib.suppress(RuntimeError):  # The camera may be gone, or may never have started.
                    step()

    def _start(self, rs: Any) -> None:
        part = next(part for part in self._device.query_sensors() if depth_profiles(rs, part))
        profile = self._chosen(depth_profiles(rs, part))
        self._shape = profile.height(), profile.width()
        self._lens = self._sensor.intrinsics or self._factory_lens(rs, profile.get_intrinsics())
        self._unit_mm = unit_in_mm(part.get_option(rs.option.depth_units))
        if self._device.supports(rs.camera_info.product_id):
            self.rated_range_m = RATED_RANGE_M.get(self._device.get_info(rs.camera_info.product_id).lower())
        # "Global time" follows the host's wall clock, which can jump. The camera's own clock is steady.
        if part.supports(rs.option.global_time_enabled) and not part.is_option_read_only(rs.option.global_time_enabled):
            part.set_option(rs.option.global_time_enabled, 0)
        self._queue = rs.frame_queue(QUEUE_FRAMES)
        part.open(profile)
        self._part = part
        part.start(self._queue)

    def _chosen(self, profiles: dict[tuple[int, int, int], Any]) -> Any:
        width, height = size_px(self._sensor)
        if (width, height, self._fps) in profiles:
            return profiles[width, height, round(self._fps)]
        at_rate = [mode for mode in profiles if mode[2] == self._fps]
        if at_rate and self._sensor.size_px is None:
            return profiles[min(at_rate, key=lambda mode: abs(mode[0] * mode[1] - width * height))]
        rates = {mode[:2]: sorted(other[2] for other in profiles if other[:2] == mode[:2]) for mode in sorted(profiles)}
        offered = "; ".join(f"{list(size)} at {', '.join(map(str, fps))}" for size, fps in rates.items())
        raise SensorFault(
            f"Serial number {self._sensor.serial} cannot give size_px = {[width, height]} at {self._fps} fps. "
            f"It offers {offered}. A USB 2 link offers fewer than USB 3."
        )

    def _factory_lens(self, rs: Any, lens: Any) -> Intrinsics:
        if any(lens.coeffs) and lens.model != rs.distortion.brown_conrady:
            raise SensorFault(
                f"Serial number {self._sensor.serial} describes its lens as {lens.model}, which yawline does not know. "
                "Give its intrinsics in the site file."
            )
        distortion = tuple(lens.coeffs) if any(lens.coeffs) else ()
        return Intrinsics(fx=lens.fx, fy=lens.fy, cx=lens.ppx, cy=lens.ppy, distortion=distortion)

    def _describe(self) -> SourceInfo:
        return SourceInfo(self._shape[1], self._shape[0], self._fps, self._lens)

    def _fetch(self, timeout_ms: int) -> Shot | None:
        try:
            came, frame = self._queue.try_wait_for_frame(timeout_ms)
            if not came:
                if not self._device.is_connected():
                    raise self._stopped_streaming()
                return None
            arrival_s, image = time.monotonic(), np.array(frame.get_data(), np.uint16)
            return Shot(in_millimetres(image, self._unit_mm), frame.get_timestamp() / 1000, arrival_s)
        except RuntimeError:
            raise self._stopped_streaming() from None


def size_px(sensor: Sensor) -> tuple[int, int]:
    return sensor.size_px or USUAL_SIZE_PX


def check_settings(sensor: Sensor) -> None:
    for key in KINECT_KEYS:
        if getattr(sensor, key) not in (Sensor.model_fields[key].default, 0):
            raise InputError(
                f"Sensor {sensor.id!r}: {key} is for Kinects and Femtos. Remove it; a RealSense takes size_px and fps."
            )


def on_the_bus() -> list[Path]:
    return usb.on_the_bus(INTEL, RATED_RANGE_M)


def check_machine(_here: Sequence[Sensor], _whole_site: Sequence[Sensor]) -> Iterator[Finding]:
    cameras = on_the_bus()
    yield usb.check_access([file for camera in cameras for file in usb.video_files(camera)], INTEL)
    yield usb.check_links(cameras)


DRIVER = CameraDriver(
    scheme="realsense",
    library="pyrealsense2",
    load=load_sdk,
    attached=attached_cameras,
    count_on_usb=lambda: len(on_the_bus()),
    open=RealSenseSource,
    size_px=size_px,
    check_settings=check_settings,
    check_machine=check_machine,
    first_settings=lambda _: {"fps": USUAL_FPS},
    notes={"fps": "size_px = [width, height] chooses another size than 848x480"},
)
