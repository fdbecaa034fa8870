"""A first site file, from the sensors that are attached."""

import json
import logging
from collections.abc import Sequence

from yawline.errors import InputError
from yawline.site import Sensor, Site
from yawline_bridge.sources.camera import Attached, CameraDriver
from yawline_bridge.sources.drivers import camera_for, cameras

log = logging.getLogger(__name__)

Found = tuple[CameraDriver, Attached]

SPACING_M = 2.0
PER_ROW = 4

HEAD = """\
# A yawline site. docs/site-file.md describes every key.
# x and y lie on the floor, in metres. Angles are in degrees, counter-clockwise seen from above.
# The positions below are placeholders. Set the first sensor's; `yawline calibrate` finds the others.
version = 1
name = "My venue"
"""
NOTES = {
    "source": "or a recording: see docs/recordings.md",
    "position_m": "a third value is the sensor's own z; without it, the ground under it is z = 0",
    "yaw_deg": "at 0, the image's right is +x and its top is +y",
}
TAIL = """
# An area in which nobody is reported, such as a statue or a mirror:
# [[ignore]]
# polygon_m = [[0.0, 0.0], [0.5, 0.0], [0.5, 0.5], [0.0, 0.5]]

# An area whose visitors are counted and timed:
# [[zones]]
# name = "Entrance"
# polygon_m = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]

# A line whose crossings are counted each way:
# [[lines]]
# name = "Door"
# from_m = [1.0, -1.0]
# to_m = [1.0, 1.0]

# Something that people may turn to face:
# [[displays]]
# name = "Timetable"
# position_m = [0.0, 2.0]
"""


def attached_site() -> Site:
    """Every camera that an installed library finds."""
    found: list[Found] = []
    missing, busy = dict[str, InputError](), 0
    for driver in cameras():
        try:
            attached, in_use = driver.attached()
        except InputError as error:
            missing[driver.library] = error
            if driver.count_on_usb():
                log.warning("A camera on the USB bus is left out. %s", error)
        else:
            found += [(driver, camera) for camera in attached]
            busy += in_use
    remedy = "Stop any bridge or viewer that uses them, and run `yawline doctor`."
    if not found and busy:
        raise InputError(f"None of the {busy} attached sensors can be opened. {remedy}")
    if len(missing) == len(cameras()):
        raise InputError(" ".join(map(str, missing.values())))
    if not found:
        unsearched = " ".join(map(str, missing.values()))
        raise InputError(f"No sensor is attached. Check USB and power, and run `yawline doctor`. {unsearched}".strip())
    if busy:
        log.warning("%d attached sensors cannot be opened, and are left out. %s", busy, remedy)
    return site_of(found)


def listed_site(addresses: Sequence[str]) -> Site:
    """Cameras as the user names them: `scheme://SERIAL`, or a bare serial number for the first driver's kind."""
    drivers, found = {driver.scheme: driver for driver in cameras()}, []
    for address in addresses:
        scheme, _, serial = address.rpartition("://")
        if scheme and scheme.lower() not in drivers:
            raise InputError(f"{address!r} is no kind of camera. Begin it with {':// or '.join(drivers)}://.")
        found.append((drivers.get(scheme.lower(), cameras()[0]), Attached(serial)))
    return site_of(found)


def site_of(found: Sequence[Found]) -> Site:
    """The cameras in rows, each with the settings that its driver suggests."""
    for _, camera in found:
        if not (camera.serial.isascii() and camera.serial.isalnum()):
            raise InputError(f"{camera.serial!r} is not a serial number. Copy it from the label on the sensor.")
    sensors = []
    for number, (driver, camera) in enumerate({camera.serial: (driver, camera) for driver, camera in found}.values()):
        entry = {
            "id": f"s{number + 1}",
            "source": f"{driver.scheme}://{camera.serial}",
            "position_m": (number % PER_ROW * SPACING_M, number // PER_ROW * SPACING_M),
            "yaw_deg": 0.0,
        }
        sensors.append(Sensor.model_validate({**entry, **driver.first_settings(camera)}))
    return Site(sensors=tuple(sensors))


def site_text(site: Site) -> str:
    """The site's sensors as a file to edit. Each key is explained where it first appears."""
    lines, explained = [], set[str]()
    for sensor in site.sensors:
        notes = {**NOTES, **camera_for(sensor).notes}
        lines += ["", "[[sensors]]"]
        for key, value in sensor.model_dump(mode="json", exclude_unset=True).items():
            line = f"{key} = {json.dumps(value)}"
            lines.append(f"{line:<31} # {notes[key]}" if key in notes.keys() - explained else line)
            explained.add(key)
    return HEAD + "".join(f"{line}\n" for line in lines) + TAIL
