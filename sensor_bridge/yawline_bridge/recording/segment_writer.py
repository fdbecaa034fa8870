"""Writing one sensor's frames as a series of files, called segments, each named by the time of its first frame."""

import contextlib
import errno
import math
import re
import shutil
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

from yawline._internal.arrays import Depth
from yawline_bridge.recording.compact_writer import CompactWriter
from yawline_bridge.recording.mkv_writer import MkvWriter
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.compact import layout
from yawline_bridge.sources.kinect.factory import calibration_json, mode_of_size

SEGMENT_NAME = re.compile(r"\d{8}T\d{6}\.\d+Z")
NAME_FORMAT = "%Y%m%dT%H%M%S.%fZ"
SUFFIXES = (".mkv", layout.SUFFIX)
RESERVE_BYTES, RESERVE_SHARE = 1 << 30, 0.05  # The smaller of the two is left free, for the spool and the store.


@dataclass(frozen=True, slots=True)
class SegmentOptions:
    seconds: float = 300.0
    compact: bool = False
    most_bytes: float = math.inf
    """A segment that has grown to this size ends early."""


@dataclass(frozen=True, slots=True, eq=False)
class Stream:
    """One unbroken run of a sensor. A new one begins a new segment."""

    info: SourceInfo
    serial: str
    calibration: str | None = None
    """The factory calibration in libk4a's form. Without it, one is made from the lens."""


class SegmentWriter:
    def __init__(self, folder: Path, options: SegmentOptions) -> None:
        self._folder, self._options = folder, options
        self._segment: Segment | None = None

    def write(self, stream: Stream, time_s: float, depth_mm: Depth) -> None:
        """`time_s` is a Unix time. A failure raises OSError, and the next frame then begins a new segment."""
        if self._segment and not self._segment.takes(stream, time_s):
            self.close()
        try:
            check_room(self._folder)
            self._segment = self._segment or Segment(self._folder, stream, time_s, self._options)
            self._segment.write(time_s, depth_mm)
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        if self._segment:
            self._segment.close()
            self._segment = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Segment:
    def __init__(self, folder: Path, stream: Stream, start_s: float, options: SegmentOptions) -> None:
        self._stream, self._start_s, self._options, self._bytes = stream, start_s, options, 0
        name = datetime.fromtimestamp(start_s, UTC).strftime(NAME_FORMAT)
        self._path = folder / (name + (layout.SUFFIX if options.compact else ".mkv"))
        self._path.touch(exist_ok=False)
        try:
            self._writer = open_writer(self._path, stream, start_s)
        except OSError:
            self._path.unlink()
            raise

    def takes(self, stream: Stream, time_s: float) -> bool:
        in_time = time_s < self._start_s + self._options.seconds
        return stream is self._stream and in_time and self._bytes < self._options.most_bytes

    def write(self, time_s: float, depth_mm: Depth) -> None:
        self._writer.write(time_s, depth_mm)
        self._bytes = self._path.stat().st_size

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._writer.close()
            if not self._bytes:
                self._path.unlink()


def open_writer(path: Path, stream: Stream, start_unix_s: float) -> CompactWriter | MkvWriter:
    """A writer for the format that the path's suffix names."""
    info = stream.info
    if path.suffix == layout.SUFFIX:
        return CompactWriter(path, info, stream.serial, start_unix_s)
    mode: str | tuple[int, int]
    if kinect_mode := mode_of_size(info.width, info.height):
        mode, lens = kinect_mode.name, stream.calibration or calibration_json(info.intrinsics, kinect_mode.name)
    else:
        mode, lens = (info.width, info.height), info.intrinsics.model_dump_json()
    return MkvWriter(path, mode, lens, info.fps, stream.serial, start_unix_s=start_unix_s, up=info.up)


def check_room(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    disk = shutil.disk_usage(folder)
    if disk.free < min(RESERVE_BYTES, RESERVE_SHARE * disk.total):
        raise OSError(errno.ENOSPC, "the disk is nearly full")


def segments_in(folder: Path) -> list[Path]:
    """The segments in one sensor's folder, oldest first. Files with other names are not yawline's."""
    try:
        return sorted(
            file for file in folder.iterdir() if file.suffix in SUFFIXES and SEGMENT_NAME.fullmatch(file.stem)
        )
    except OSError:
        return []
