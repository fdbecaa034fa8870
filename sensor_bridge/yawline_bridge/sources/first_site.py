"""A first site file, from the sensors that are attached."""

import logging
from collections.abc import Sequence

from yawline.errors import InputError
from yawline.site import LIVE_SCHEME, Sensor, Site
from yawline_bridge.sources.kinect.sdk import Attached, attached_sensors

log = logging.getLogger(__name__)

SPACING_M = 2.0
PER_ROW = 4

HEAD = """\
# A yawline site. docs/site-file.md describes every key.
# x and y lie on the floor, in metres. Angles are in degrees, counter-clockwise seen from above.
# The positions below are placeholders. Set the first sensor's; `yawline calibrate` finds the others.
version = 1
name = "My venue"
"""
SENSOR = """
[[sensors]]
id = "{sensor.id}"
source = "{sensor.source}"
position_m = [{sensor.position_m[0]}, {sensor.position_m[1]}]
yaw_deg = 0.0
depth_mode = "{sensor.depth_mode}"
sync = "{sensor.sync}"
"""
NOTES = {
    "source": "or a .mkv file, a folder of them, or a folder of 16-bit PNGs",
    "position_m": "a third value fixes the height; without it, the height is fitted to the floor",
    "yaw_deg": "at 0, the image's right is +x and its top is +y",
    "depth_mode": "reaches 5.4 m; WFOV_2X2BINNED sees wider, but only to 2.9 m",
    "sync": 'with sync cables, one "master" and the rest "subordinate"',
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
    attached, busy = attached_sensors()
    remedy = "Stop any bridge or viewer that uses them, and run `yawline doctor`."
    if not attached:
        fault = f"None of the {busy} attached sensors can be opened. {remedy}"
        raise InputError(fault if busy else "No sensor is attached. Check USB and power, and run `yawline doctor`.")
    if busy:
        log.warning("%d attached sensors cannot be opened, and are left out. %s", busy, remedy)
    return site_of(attached)


def site_of(attached: Sequence[Attached]) -> Site:
    """Sensors in rows, each with the sync role that its cables give it."""
    for sensor in attached:
        if not (sensor.serial.isascii() and sensor.serial.isalnum()):
            raise InputError(f"{sensor.serial!r} is not a serial number. Copy it from the label on the sensor.")
    unique = list({sensor.serial: sensor for sensor in attached}.values())
    sensors = (
        Sensor(
            id=f"s{number + 1}",
            source=LIVE_SCHEME + sensor.serial,
            position_m=(number % PER_ROW * SPACING_M, number // PER_ROW * SPACING_M),
            sync="subordinate" if sensor.sync_in else "master" if sensor.sync_out else "standalone",
        )
        for number, sensor in enumerate(unique)
    )
    return Site(sensors=tuple(sensors))


def site_text(site: Site) -> str:
    """The site's sensors as a file to edit, with the first one's keys explained."""
    entries = [SENSOR.format(sensor=sensor) for sensor in site.sensors]
    if entries:
        entries[0] = "\n".join(map(with_note, entries[0].split("\n")))
    return HEAD + "".join(entries) + TAIL


def with_note(line: str) -> str:
    note = NOTES.get(line.partition(" = ")[0])
    return f"{line:<32}# {note}" if note else line
