"""Adding to a file so that a full disk never leaves half a record in it."""

import contextlib
from io import FileIO
from pathlib import Path

from yawline._internal.arrays import Depth


def append_whole(file: FileIO, content: bytes) -> None:
    """Write all of `content`, or take back what was written of it and raise OSError."""
    whole_up_to = file.tell()
    rest = memoryview(content)
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError:
        with contextlib.suppress(OSError):
            file.seek(whole_up_to)
            file.truncate()
        raise


def begin_file(path: Path, header: bytes) -> FileIO:
    """A new, unbuffered file that holds the header. If that cannot be written, the file is closed again."""
    file = path.open("wb", buffering=0)
    try:
        append_whole(file, header)
    except OSError:
        file.close()
        raise
    return file


def checked_time_us(time_s: float, depth_mm: Depth, shape: tuple[int, int], start_us: int, last_us: int) -> int:
    """A frame's time from the file's start, if the frame may be appended. `last_us` is -1 before the first frame."""
    if depth_mm.shape != shape:
        raise ValueError(f"an image of shape {depth_mm.shape} does not belong in a file of {shape}")
    time_us = round(time_s * 1e6) - start_us
    if time_us <= last_us:
        raise ValueError(f"times must rise from the start of the recording, and {time_s} s does not")
    return time_us
