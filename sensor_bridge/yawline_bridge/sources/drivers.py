"""The table of drivers. A driver is what yawline knows of one kind of camera, or of one kind of file.

To add a kind, write a module whose `DRIVER` is a `CameraDriver` or a `FileDriver`, and list it here. Every command
takes it from this table.
"""

import os
from pathlib import Path

from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources import npy, pictures, png, raw, realsense
from yawline_bridge.sources.bag import driver as bag
from yawline_bridge.sources.camera import CameraDriver
from yawline_bridge.sources.clip import FileDriver
from yawline_bridge.sources.compact import reader as compact
from yawline_bridge.sources.kinect import live as kinect
from yawline_bridge.sources.kinect import mkv

DRIVERS: tuple[CameraDriver | FileDriver, ...] = (
    kinect.DRIVER,
    realsense.DRIVER,
    mkv.DRIVER,
    compact.DRIVER,
    bag.DRIVER,
    png.DRIVER,
    npy.DRIVER,
    raw.DRIVER,
    pictures.DRIVER,
)


def cameras() -> list[CameraDriver]:
    return [driver for driver in DRIVERS if isinstance(driver, CameraDriver)]


def file_drivers() -> list[FileDriver]:
    return [driver for driver in DRIVERS if isinstance(driver, FileDriver)]


def camera_for(sensor: Sensor) -> CameraDriver:
    """The driver of a live sensor. Raises InputError if there is none, or if the sensor's settings do not suit it."""
    driver = next((driver for driver in cameras() if driver.scheme == sensor.scheme), None)
    if driver is None:
        known = " or ".join(f"{driver.scheme}://SERIAL" for driver in cameras())
        raise InputError(f"Sensor {sensor.id!r}: source cannot be {sensor.source!r}. Give a file or folder, {known}.")
    driver.check_settings(sensor)
    return driver


def driver_of_file(path: Path) -> FileDriver | None:
    return next((driver for driver in file_drivers() if path.suffix.lower() in driver.suffixes), None)


def driver_of_folder(folder: Path) -> FileDriver | None:
    """The driver that reads this folder as a whole: the folder holds its marker, and files of its kind."""
    for driver in file_drivers():
        is_marked = driver.folder_marker and os.access(folder / driver.folder_marker, os.F_OK)
        if is_marked and any(suffix in driver.suffixes for file in folder.iterdir() for suffix in file.suffixes):
            return driver
    return None


def depth_suffixes(*, complete_only: bool = False) -> tuple[str, ...]:
    """How the names of depth files end. With `complete_only`, just those that can be replayed with no site file."""
    chosen = (driver for driver in file_drivers() if driver.holds_depth and (driver.complete or not complete_only))
    return tuple(suffix for driver in chosen for suffix in driver.suffixes)
