"""The driver of a live Azure Kinect or Orbbec Femto."""

import contextlib
import time
from collections.abc import Iterator, Sequence

from yawline._internal.findings import Finding
from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.camera import Attached, CameraDriver, Heartbeat, LiveSource, SensorFault, Shot, arrival_time
from yawline_bridge.sources.kinect import femto, host
from yawline_bridge.sources.kinect.factory import MODES, depth_intrinsics, up_from_gravity
from yawline_bridge.sources.kinect.native import captures_of
from yawline_bridge.sources.kinect.sdk import attached_sensors, load_sdk, release_started, start_device

IMU_SAMPLES = 200


class KinectSource(LiveSource):
    def __init__(self, sensor: Sensor, heartbeat: Heartbeat = lambda: None) -> None:
        super().__init__(sensor, sensor.live_fps, heartbeat)
        self._mode = MODES[sensor.depth_mode]
        self.rated_range_m = self._mode.rated_range_m
        self._sdk = load_sdk()
        self._device = start_device(self._sdk, sensor)
        self._started_s = time.monotonic()
        self._captures = captures_of(self._sdk, self._device, (self._mode.height, self._mode.width))
        if not femto.in_use():  # A Femto's calibration text has no end mark, so pyk4a reads on into other memory.
            with contextlib.suppress(self._sdk.K4AException, ValueError):
                text = self._device.calibration_raw
                depth_intrinsics(text, sensor.depth_mode)
                self.calibration = text
        try:
            self._lens = sensor.intrinsics or self._factory_lens()
        except (self._sdk.K4AException, ValueError):
            self.close()
            raise SensorFault(f"Serial number {sensor.serial} gave no factory calibration. Replug it.") from None

    def close(self) -> None:
        release_started(self._sdk, self._device, self._started_s)

    def _factory_lens(self) -> Intrinsics:
        if self.calibration:
            return depth_intrinsics(self.calibration, self._mode.name)
        parsed, depth = self._device.calibration, self._sdk.CalibrationType.DEPTH
        (fx, _, cx), (_, fy, cy), _ = parsed.get_camera_matrix(depth).tolist()
        return Intrinsics(fx=fx, fy=fy, cx=cx, cy=cy, distortion=parsed.get_distortion_coefficients(depth).tolist())

    def _describe(self) -> SourceInfo:
        # Only the calibration text says how the IMU is turned, so a Femto's gravity is never used.
        up = up_from_gravity(self.calibration, self._acceleration()) if self.calibration else None
        return SourceInfo(self._mode.width, self._mode.height, self._fps, self._lens, up)

    def _fetch(self, timeout_ms: int) -> Shot | None:
        # A master's colour images come as captures of their own, so as many are passed over as fit in the time.
        for _ in range(1 + round(timeout_ms / 1000 * self._fps)):
            try:
                captured = self._captures.fetch(timeout_ms)
            except self._sdk.K4ATimeoutException:
                return None
            except self._sdk.K4AException:
                raise self._stopped_streaming() from None
            if captured:
                depth_mm, device_us, arrival_ns = captured
                return Shot(depth_mm, device_us / 1e6, arrival_time(arrival_ns / 1e9))
        return None

    def _acceleration(self) -> list[tuple[float, float, float]]:
        samples = []
        # pyk4a raises when no sample is left, or when there is no IMU. The ground can be found without one.
        with contextlib.suppress(self._sdk.K4AException):
            for _ in range(IMU_SAMPLES):
                if sample := self._device.get_imu_sample(timeout=0):
                    samples.append(sample["acc_sample"])
        return samples


def size_px(sensor: Sensor) -> tuple[int, int]:
    return MODES[sensor.depth_mode].width, MODES[sensor.depth_mode].height


def check_settings(sensor: Sensor) -> None:
    if sensor.size_px not in (None, size_px(sensor)):
        raise InputError(f"Sensor {sensor.id!r}: a Kinect's or Femto's size is set by depth_mode. Remove size_px.")


def check_machine(here: Sequence[Sensor], whole_site: Sequence[Sensor]) -> Iterator[Finding]:
    yield from host.check_host(len(here), orbbec=femto.in_use())
    if here:
        yield host.check_sync(whole_site)


def first_settings(camera: Attached) -> dict[str, object]:
    role = "subordinate" if camera.sync_in else "master" if camera.sync_out else "standalone"
    return {"depth_mode": "NFOV_2X2BINNED", "sync": role}


DRIVER = CameraDriver(
    scheme="k4a",
    library="pyk4a",
    load=load_sdk,
    attached=attached_sensors,
    count_on_usb=lambda: len(host.engine_users() + host.megas()),
    open=KinectSource,
    size_px=size_px,
    check_settings=check_settings,
    check_machine=check_machine,
    first_settings=first_settings,
    notes={
        "depth_mode": "reaches 5.4 m; WFOV_2X2BINNED sees wider, but only to 2.9 m",
        "sync": 'with sync cables, one "master" and the rest "subordinate"',
    },
)
