"""Finding, configuring and starting a sensor through pyk4a, which is optional and so imported late."""

import contextlib
import os
import random
import time
from collections.abc import Iterator
from typing import Any

from yawline.site import Sensor
from yawline_bridge.sources.camera import Attached, SensorFault, Uncabled, import_library
from yawline_bridge.sources.kinect import femto
from yawline_bridge.sources.kinect.host import needs_depth_engine

SEARCH_S = 2.0  # Every sensor's process opens each camera to read its serial number, so a busy one is tried again.
SEARCH_PAUSE_S = (0.05, 0.3)
MASTER_EXPOSURE_US = 8000  # An automatic exposure would shift a master's pulses, and put its chain out of step.


def load_sdk() -> Any:
    os.environ.setdefault("K4A_ENABLE_LOG_TO_STDOUT", "0")  # libk4a logs an error whenever it meets a busy sensor.
    remedy = "Install libk4a and its headers, then run `pip install '.[kinect]'` in yawline's folder"
    sdk = import_library("pyk4a", "Kinects and Femtos", remedy)
    femto.configure_library()
    return sdk


def config_for(sdk: Any, sensor: Sensor) -> Any:
    """Only depth is on, but a master needs its colour camera to make sync pulses. MJPG images are never decoded."""
    return sdk.Config(
        color_resolution=sdk.ColorResolution.RES_720P if sensor.sync == "master" else sdk.ColorResolution.OFF,
        color_format=sdk.ImageFormat.COLOR_MJPG,
        depth_mode=sdk.DepthMode[sensor.depth_mode],
        camera_fps=sdk.FPS[f"FPS_{sensor.live_fps}"],
        synchronized_images_only=False,
        wired_sync_mode=sdk.WiredSyncMode[sensor.sync.upper()],
        subordinate_delay_off_master_usec=(sensor.sync_delay_us or 0) if sensor.sync == "subordinate" else 0,
    )


def release(sdk: Any, device: Any) -> None:
    """Stop and close, as far as a sensor that may be gone allows."""
    with contextlib.suppress(sdk.K4AException):
        if device.is_running:
            device.stop()
    device.is_running = False  # Otherwise pyk4a tries to stop it again when the object is collected.
    with contextlib.suppress(sdk.K4AException):
        if device.opened:
            device.close()


def each_device(sdk: Any, config: Any = None) -> Iterator[tuple[Any, str] | None]:
    """Each attached sensor, opened, with its serial number; None for one that will not open."""
    for index in range(sdk.connected_device_count()):
        # With thread_safe=True, pyk4a would keep all other Python threads from running while it waits.
        device = sdk.PyK4A(config=config, device_id=index, thread_safe=False)
        try:
            device.open()
            serial = device.serial
        except sdk.K4AException:
            release(sdk, device)
            yield None
        else:
            yield device, serial


def attached_sensors() -> tuple[list[Attached], int]:
    """The sensors that can be opened, and the number of those that cannot."""
    sdk, found, busy = load_sdk(), [], 0
    for opened in each_device(sdk):
        if opened is None:
            busy += 1
            continue
        device, serial = opened
        found.append(Attached(serial, *sync_jacks(sdk, device)))
        release(sdk, device)
    return sorted(found, key=lambda sensor: sensor.serial), busy


def sync_jacks(sdk: Any, device: Any) -> tuple[bool, bool]:
    """Whether the sync-in and sync-out jacks hold cables. A Femto cannot tell, and asking it can hang its closing."""
    if femto.in_use():
        return False, False
    try:
        sync_in, sync_out = device.sync_jack_status
    except sdk.K4AException:
        return False, False
    return sync_in, sync_out


def find_device(sdk: Any, sensor: Sensor) -> Any:
    """The SDK opens sensors by index alone, and indices change with every replug."""
    give_up_s = time.monotonic() + SEARCH_S
    while True:
        busy = 0
        for opened in each_device(sdk, config_for(sdk, sensor)):
            if opened is None:
                busy += 1
            elif opened[1] == sensor.serial:
                return opened[0]
            else:
                release(sdk, opened[0])
        if not busy or time.monotonic() > give_up_s:
            others = f" It may be among the {busy} that are in use, or that udev rules do not allow." if busy else ""
            raise SensorFault(f"Serial number {sensor.serial} was not found. Check its USB and power cables.{others}")
        time.sleep(random.uniform(*SEARCH_PAUSE_S))


def start_device(sdk: Any, sensor: Sensor) -> Any:
    device = find_device(sdk, sensor)
    if sensor.sync == "master" and not femto.in_use():
        with contextlib.suppress(sdk.K4AException):  # A sensor that refuses this will fail to start as well.
            device.exposure = MASTER_EXPOSURE_US
    try:
        device.start()
    except sdk.K4AException:
        cable = "" if femto.in_use() else missing_cable(sensor, *sync_jacks(sdk, device))
        release_started(sdk, device, time.monotonic())
        fault = Uncabled if cable else SensorFault
        raise fault(f"Serial number {sensor.serial} would not start. {cable}{other_causes()}") from None
    return device


def release_started(sdk: Any, device: Any, started_s: float) -> None:
    """Release a sensor that was told to start at `started_s`, on the monotonic clock."""
    if femto.in_use():
        femto.close_with_care(lambda: release(sdk, device), started_s)
    else:
        release(sdk, device)


def missing_cable(sensor: Sensor, sync_in: bool, sync_out: bool) -> str:
    """The SDK's exceptions carry no message, so the likely cause of a failed start must be worked out."""
    if sensor.sync == "master" and not sync_out:
        return "A master needs a cable in its sync-out jack. "
    if sensor.sync == "subordinate" and not sync_in:
        return "A subordinate needs a cable in its sync-in jack. "
    return ""


def other_causes() -> str:
    advice = "Run `yawline doctor`, or set K4A_ENABLE_LOG_TO_STDOUT=1 for the SDK's own log."
    if not needs_depth_engine(orbbec=femto.in_use()):
        return advice
    display = f"DISPLAY is {os.environ['DISPLAY']}" if os.environ.get("DISPLAY") else "DISPLAY is not set"
    return f"The depth engine needs an X display with OpenGL 4.4, and {display}. {advice}"
