"""Whether each sensor can be found, gives frames, and sees the ground."""

import contextlib
import queue
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace

from yawline._internal.findings import Finding, Verdict
from yawline._internal.frames import SensorInfo
from yawline.errors import InputError
from yawline.site import Sensor, Site
from yawline.zones.coverage import place_doubts
from yawline_bridge.diagnosis.view import check_view
from yawline_bridge.sources.camera import CameraDriver, SensorFault, Stuck
from yawline_bridge.sources.drivers import camera_for, cameras
from yawline_bridge.sources.opening import open_source

ANSWER_WITHIN_S = 120.0


def check_sensors(site: Site, sensors: Sequence[Sensor]) -> Iterator[Finding]:
    """Each kind of camera that is in use is checked, and then each sensor. With no sensors, every kind is checked."""
    out_of_reach: list[Sensor] = []
    for driver in cameras():
        here = [sensor for sensor in sensors if sensor.scheme == driver.scheme]
        if sensors and not here:
            continue
        library = check_library(driver)
        findings = [library]
        needed = bool(here or driver.count_on_usb())
        if needed or library.verdict is not Verdict.FAILED:
            findings += driver.check_machine(here, [other for other in site.sensors if other.scheme == driver.scheme])
        for finding in findings:
            excused = finding.verdict is Verdict.FAILED and not needed
            yield replace(finding, verdict=Verdict.WARNING) if excused else finding
        if library.verdict is Verdict.FAILED:
            out_of_reach += here
    seen: list[SensorInfo] = []
    yield from (check_sensor_in_time(sensor, seen) for sensor in sensors if sensor not in out_of_reach)
    footprints_m = [info.footprint_m for info in seen] if seen and len(seen) == len(site.sensors) else None
    yield from (Finding("Places", Verdict.WARNING, doubt) for doubt in place_doubts(site, footprints_m))


def check_library(driver: CameraDriver) -> Finding:
    try:
        attached, busy = driver.attached()
    except InputError as error:
        return Finding(driver.library, Verdict.FAILED, "It cannot be used.", str(error))
    fact = f"It finds {', '.join(camera.serial for camera in attached) or 'no sensor that it can open'}."
    if busy:
        remedy = "Stop any bridge or viewer that uses them, and see the udev rules."
        return Finding(driver.library, Verdict.WARNING, f"{fact} {busy} will not open.", remedy)
    return Finding(driver.library, Verdict.OK, fact)


def check_sensor_in_time(sensor: Sensor, seen: list[SensorInfo]) -> Finding:
    """A frozen sensor must not hang the check, so it is read on a thread that can be left behind."""
    results: queue.SimpleQueue[Finding] = queue.SimpleQueue()
    threading.Thread(target=lambda: results.put(check_sensor(sensor, seen)), daemon=True).start()
    try:
        return results.get(timeout=ANSWER_WITHIN_S)
    except queue.Empty:
        return Finding(f"Sensor {sensor.id!r}", Verdict.FAILED, "It does not answer.", "Cut its power for a moment.")


def check_sensor(sensor: Sensor, seen: list[SensorInfo]) -> Finding:
    try:
        if not sensor.serial:
            with contextlib.closing(open_source(sensor)) as recording:
                return check_view(sensor, recording, seen=seen)
        # Sensors are tried one at a time, so a subordinate would wait in vain for its master.
        camera = camera_for(sensor).open(sensor.model_copy(update={"sync": "standalone"}), lambda: None)
        try:
            return check_view(sensor, camera, camera.rated_range_m, seen)
        finally:
            with contextlib.suppress(Stuck):  # What was found still holds, and this process is about to end.
                camera.close()
    except (InputError, SensorFault) as error:
        return Finding(f"Sensor {sensor.id!r}", Verdict.FAILED, "It cannot be used.", str(error))
