"""What the readers of files have in common."""

import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Protocol

from yawline._internal.arrays import Depth
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.base import DepthFrame, SourceInfo

UNIX_TIMES_FROM_S = 1e9  # The year 2001. A smaller time counts from something other than the Unix epoch.

Timed = tuple[float, Depth]
"""A time in seconds, and the depth image that was taken then."""


class NoFrames(InputError):
    """Not one depth frame can be got from the file."""


class NotDepth(InputError):
    """The file is sound, but what it holds is not depth."""


class TimeBase(Enum):
    """What a recording's times count from."""

    YAWLINE = "Unix time, as yawline noted it while recording"
    UNIX = "Unix time, as another program noted it"
    LISTED = "an origin that the user's lists of times are taken to share"
    SYNCED = "the camera's own clock, which a sync cable may have tied to the others"
    OWN = "the camera's own clock, which nothing ties to any other"

    @property
    def is_unix(self) -> bool:
        return self in (TimeBase.YAWLINE, TimeBase.UNIX)


@dataclass(frozen=True, slots=True)
class Start:
    """The time of a recording's first frame."""

    time_s: float
    clock: TimeBase


class Clip(Protocol):
    """A recording's images as they are stored. A clip holds a file open only while it is being read."""

    @property
    def serial(self) -> str:
        """The camera's serial number, or "" if the files do not give it."""

    @property
    def info(self) -> SourceInfo: ...

    @property
    def start(self) -> Start: ...

    @property
    def duration_s(self) -> float:
        """An estimate, where the recording was never closed."""

    def read(self) -> Iterator[Timed]:
        """Each image, with its time in seconds since the first. Times rise."""


@dataclass(frozen=True, kw_only=True)
class FileDriver:
    suffixes: tuple[str, ...]
    open: Callable[[Sequence[Path], Sensor], Clip]
    """It is given one file, or all of a folder's files in order."""
    complete: bool = False
    """Each file carries its own lens and times. It then needs no site file, and `open` is given one at a time."""
    folder_marker: str | None = None
    """A folder that holds a file of this name is one recording, and `open` is given the folder itself."""
    holds_depth: bool = True
    """False for a driver that only explains why its files are of no use."""


def numbered(images: Iterable[Timed], fps: float) -> Iterator[DepthFrame]:
    """Number frames from 0 by their intervals, so that a dropped frame leaves a gap and a drifting clock does not."""
    index, last_s = 0, None
    for time_s, depth_mm in images:
        if last_s is not None:
            index += max(1, round((time_s - last_s) * fps))
        last_s = time_s
        yield DepthFrame(index, time_s, depth_mm)


def files_in(folder: Path, suffixes: Container[str]) -> list[Path]:
    """The folder's visible files with these suffixes, sorted by the numbers in their names: 9 comes before 10."""

    def by_number(path: Path) -> list[int | str]:
        parts = re.split(r"([0-9]+)", path.stem.lower())
        return [int(part) if at % 2 else part for at, part in enumerate(parts)]

    try:
        paths = [path for path in folder.iterdir() if path.suffix.lower() in suffixes and path.name[0] != "."]
    except OSError as error:
        raise unreadable(folder, error) from None
    return sorted(sorted(paths), key=by_number)


def unreadable(path: Path, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path} does not exist. Check the name.")
    return InputError(f"{path} cannot be read: {error.strerror}. Check the name and its permissions.")
