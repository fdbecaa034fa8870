"""Reading bare images, which say nothing of their lens or their times. The site file gives those."""

import logging
import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from yawline._internal.arrays import Floats
from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.clip import UNIX_TIMES_FROM_S, Start, TimeBase, Timed
from yawline_bridge.sources.timestamps import read_timestamps
from yawline_bridge.sources.units import Stored, Unit

log = logging.getLogger(__name__)

DIGITS = re.compile("[0-9]{1,15}")
LEAST_ALIKE = 0.9
"""Where this share of a folder's names follow one pattern, the other files are taken not to belong there."""


class CutShort(InputError):
    """The file ends before its image does."""


@dataclass(frozen=True, slots=True)
class ImageReader:
    kind: str
    """What messages call the files, such as "PNG images"."""
    read: Callable[[Path, int], Stored]
    """The image at a place in a file, counted from 0."""
    count: Callable[[Path], int]
    """How many images a file holds. One that holds several is called a stack."""


class ImageClip:
    serial = ""

    def __init__(self, paths: Sequence[Path], sensor: Sensor, reader: ImageReader) -> None:
        where = paths[0] if len(paths) == 1 else paths[0].parent
        self._reader, self._unit = reader, Unit(where, sensor.depth_unit_mm if sensor.gives_unit else None)
        first = reader.read(paths[0], 0)
        height, width = first.shape
        lens = checked_lens(where, reader.kind, sensor.intrinsics, width, height)
        if not (sensor.timestamps or sensor.fps):
            raise InputError(
                f"{where}: {reader.kind} do not carry their times. In the site file, give fps or timestamps."
            )
        self._unit.to_mm(first)  # Numbers that cannot be depth are refused now, before any output is begun.
        stacked = reader.count(paths[0]) > 1
        self._images, times_s = times_of_stacks(paths, sensor, reader) if stacked else times_of_files(paths, sensor)
        self._stacked, self._times_s = stacked, times_s - times_s[0]
        fps = sensor.fps or round(1 / float(np.median(np.diff(times_s))), 2)
        self.duration_s = float(self._times_s[-1])
        self.start = Start(float(times_s[0]), TimeBase.UNIX if times_s[0] > UNIX_TIMES_FROM_S else TimeBase.LISTED)
        self.info = SourceInfo(width, height, fps, lens, frame_count=len(self._images))

    def read(self) -> Iterator[Timed]:
        for number, ((path, place), time_s) in enumerate(zip(self._images, self._times_s.tolist(), strict=True)):
            try:
                image = self._reader.read(path, place)
            except CutShort:
                if number == 0 or number < len(self._images) - 1:
                    raise
                log.warning("%s, the last image, is cut short, and is left out.", path)
                return
            if image.shape != (self.info.height, self.info.width):
                raise InputError(
                    f"{path} is {image.shape[1]}x{image.shape[0]}, but the first image is "
                    f"{self.info.width}x{self.info.height}. Keep one sensor's depth images alone in the folder."
                )
            if not self._stacked and self._reader.count(path) > 1:
                raise InputError(
                    f"{path} holds several images, and the first file holds one. Keep the two kinds apart."
                )
            yield time_s, self._unit.to_mm(image)


def checked_lens(where: Path, kind: str, lens: Intrinsics | None, width: int, height: int) -> Intrinsics:
    if lens is None:
        raise InputError(
            f"{where}: {kind} do not describe their lens. In a site file, give this sensor fps and "
            "intrinsics = { fx = ..., fy = ..., cx = ..., cy = ... }."
        )
    if not (0 < lens.cx < width and 0 < lens.cy < height):
        raise InputError(
            f"{where}: the intrinsics put the centre at ({lens.cx:g}, {lens.cy:g}), outside these "
            f"{width}x{height} images. Give the values for this size, in pixels."
        )
    return lens


def times_of_files(paths: Sequence[Path], sensor: Sensor) -> tuple[list[tuple[Path, int]], Floats]:
    """Each image as its file and its place in that file, in order of time; and those times."""
    if sensor.timestamps:
        paths, times_s = read_timestamps(sensor.timestamps, paths, sensor.fps)
    else:
        times_s = frame_numbers(paths) / (sensor.fps or 1)
    return [(path, 0) for path in paths], times_s


def times_of_stacks(
    paths: Sequence[Path], sensor: Sensor, reader: ImageReader
) -> tuple[list[tuple[Path, int]], Floats]:
    """As `times_of_files`, for stacks, which follow one another without a gap."""
    images = [(path, place) for path in paths for place in range(reader.count(path))]
    if sensor.timestamps == "names":
        raise InputError(f"{paths[0]} holds many images, so its name cannot give their times. Give fps or a file.")
    if not sensor.timestamps:
        return images, np.arange(len(images)) / (sensor.fps or 1)
    labels = [path.with_name(f"image {place} of {path.name}") for path, place in images]
    return images, read_timestamps(sensor.timestamps, labels, sensor.fps)[1]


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
    """The frame numbers in the names, counted from 0. They are the last number that mostly goes up by one."""
    fields = (reversed(DIGITS.findall(path.stem)) for path in paths)
    for field in zip(*fields, strict=False):
        steps = np.diff(numbers := np.array(field, float))
        if len(steps) and steps.min() > 0 and np.median(steps) == 1:
            return np.asarray(numbers - numbers[0])
    return None
