"""Reading a folder of 16-bit PNG images."""

import logging
import re
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from yawline._internal.arrays import Depth, Floats
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.clip import Start, TimeBase, Timed
from yawline_bridge.sources.timestamps import read_timestamps

log = logging.getLogger(__name__)

PNG_START = b"\x89PNG\r\n\x1a\n"
PNG_END = b"IEND\xaeB`\x82"
SIZE_FIELD = slice(16, 24)
MAX_SIDE_PX = 4096
UNIX_TIMES_FROM_S = 1e9
DIGITS = re.compile("[0-9]{1,15}")
LEAST_ALIKE = 0.9
"""Where this share of the names has one form, the others are strays."""


class PngClip:
    def __init__(self, paths: Sequence[Path], sensor: Sensor) -> None:
        folder = paths[0].parent
        self._unit_mm = sensor.depth_unit_mm
        height, width = read_depth_png(paths[0]).shape
        lens = sensor.intrinsics
        if lens is None:
            raise InputError(
                f"{folder}: PNG images do not describe their lens. In a site file, give this sensor fps and "
                "intrinsics = { fx = ..., fy = ..., cx = ..., cy = ... }."
            )
        if not (0 < lens.cx < width and 0 < lens.cy < height):
            raise InputError(
                f"{folder}: the intrinsics put the centre at ({lens.cx:g}, {lens.cy:g}), outside these "
                f"{width}x{height} images. Give the values for this size, in pixels."
            )
        if sensor.timestamps:
            self._paths, times_s = read_timestamps(sensor.timestamps, paths, sensor.fps)
        elif sensor.fps:
            self._paths, times_s = list(paths), frame_numbers(paths) / sensor.fps
        else:
            raise InputError(
                f"{folder}: PNG images do not carry their times. In the site file, give fps or timestamps."
            )
        self._times_s = times_s - times_s[0]
        fps = sensor.fps or round(1 / float(np.median(np.diff(times_s))), 2)
        self.duration_s = float(self._times_s[-1])
        self.start = Start(float(times_s[0]), TimeBase.UNIX if times_s[0] > UNIX_TIMES_FROM_S else TimeBase.SHARED)
        self.info = SourceInfo(width, height, fps, lens, frame_count=len(self._paths))

    def read(self) -> Iterator[Timed]:
        for path, time_s in zip(self._paths, self._times_s.tolist(), strict=True):
            if path == self._paths[-1] and len(self._paths) > 1 and PNG_END not in read_bytes(path):
                log.warning("%s, the last image, is cut short, and is left out.", path)
                return
            image = read_depth_png(path)
            if image.shape != (self.info.height, self.info.width):
                raise InputError(
                    f"{path} is {image.shape[1]}x{image.shape[0]}, but the first image is "
                    f"{self.info.width}x{self.info.height}. Keep one sensor's depth images alone in the folder."
                )
            yield time_s, in_millimetres(image, self._unit_mm)


def frame_numbers(paths: Sequence[Path]) -> Floats:
    """Where the names count frames, a missing number is a dropped frame. Otherwise the images follow one another."""
    if (numbers := counter_in(paths)) is not None:
        return numbers
    forms = [DIGITS.sub("0", path.stem) for path in paths]
    usual = statistics.mode(forms)
    alike = [path for path, form in zip(paths, forms, strict=True) if form == usual]
    if LEAST_ALIKE * len(paths) <= len(alike) < len(paths) and counter_in(alike) is not None:
        stray = next(path for path, form in zip(paths, forms, strict=True) if form != usual)
        raise InputError(
            f"{stray} is not numbered like the other images, such as {alike[0].name}, so its time is unknown. "
            "Rename it, or move it out of the folder."
        )
    return np.arange(len(paths), dtype=float)


def counter_in(paths: Sequence[Path]) -> Floats | None:
    """From 0: the last of the names' numbers that mostly goes up by one."""
    fields = (reversed(DIGITS.findall(path.stem)) for path in paths)
    for field in zip(*fields, strict=False):
        steps = np.diff(numbers := np.array(field, float))
        if len(steps) and steps.min() > 0 and np.median(steps) == 1:
            return np.asarray(numbers - numbers[0])
    return None


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the file and its permissions.") from None


def read_depth_png(path: Path) -> Depth:
    raw = read_bytes(path)
    damaged = InputError(f"{path} is not a PNG image, or is damaged. Remove or replace it.")
    if not raw.startswith(PNG_START) or PNG_END not in raw or len(raw) < SIZE_FIELD.stop:
        raise damaged
    if np.frombuffer(raw[SIZE_FIELD], ">u4").max() > MAX_SIDE_PX:
        raise InputError(f"{path} is over {MAX_SIDE_PX} pixels across. Give depth images as the sensor made them.")
    image = cv2.imdecode(np.frombuffer(raw, np.uint8), cv2.IMREAD_UNCHANGED)
    if image is None:
        raise damaged
    if image.ndim != 2 or image.dtype != np.uint16:
        kind = "a colour image" if image.ndim != 2 else "an 8-bit image"
        raise InputError(f"{path} is {kind}, which holds no depth. Export depth as 16-bit greyscale PNG.")
    return np.asarray(image, dtype=np.uint16)


def in_millimetres(image: Depth, unit_mm: float) -> Depth:
    if unit_mm == 1:
        return image
    depth_mm = np.rint(image * np.float32(unit_mm))
    return np.where(depth_mm <= np.iinfo(np.uint16).max, depth_mm, 0).astype(np.uint16)
