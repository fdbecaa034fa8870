"""What the readers of files have in common."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Protocol

from yawline._internal.arrays import Depth
from yawline.errors import InputError
from yawline_bridge.sources.base import DepthFrame, SourceInfo

Timed = tuple[float, Depth]


class TimeBase(Enum):
    """What a recording's times count from."""

    UNIX = "Unix time"
    SHARED = "an origin that other recordings are taken to share"
    OWN = "the moment at which its own sensor started"


@dataclass(frozen=True, slots=True)
class Start:
    time_s: float
    clock: TimeBase


class Clip(Protocol):
    """Images as they are stored. A clip holds a file open only while it is being read."""

    @property
    def info(self) -> SourceInfo: ...

    @property
    def start(self) -> Start: ...

    @property
    def duration_s(self) -> float:
        """An estimate, where the recording was never closed."""

    def read(self) -> Iterator[Timed]:
        """Each image, with its time in seconds since the first. Times rise."""


def numbered(images: Iterable[Timed], fps: float) -> Iterator[DepthFrame]:
    """Number frames from 0 by their intervals, so that a dropped frame leaves a gap and a drifting clock does not."""
    index, last_s = 0, None
    for time_s, depth_mm in images:
        if last_s is not None:
            index += max(1, round((time_s - last_s) * fps))
        last_s = time_s
        yield DepthFrame(index, time_s, depth_mm)


def files_in(folder: Path, suffix: str) -> list[Path]:
    """The folder's visible files of one kind, sorted by the numbers in their names, so that 9 comes before 10."""

    def by_number(path: Path) -> list[int | str]:
        parts = re.split(r"([0-9]+)", path.stem.lower())
        return [int(part) if at % 2 else part for at, part in enumerate(parts)]

    try:
        paths = [path for path in folder.iterdir() if path.suffix.lower() == suffix and path.name[0] != "."]
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Check its permissions.") from None
    return sorted(sorted(paths), key=by_number)
