"""Reading a compact recording: whole, damaged, or as a killed recorder left it."""

import bisect
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np
import zstandard

from yawline._internal.arrays import Depth
from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.clip import FileDriver, NoFrames, Start, TimeBase, Timed, unreadable
from yawline_bridge.sources.compact import layout
from yawline_bridge.sources.compact.layout import HEAD_BYTES, Head, Header, Index, Kind

log = logging.getLogger(__name__)

SEARCH_BYTES = 1 << 16
LARGEST_CONTENT_BYTES = 64 << 20
DAMAGE = (ValueError, zstandard.ZstdError, msgspec.DecodeError)


class CompactClip:
    def __init__(self, path: Path, intrinsics: Intrinsics | None = None) -> None:
        self.path = path
        with self._open() as file:
            header = self._read_header(file)
            stored_index = index_at_end(file)
            self._index = stored_index or index_by_search(file)
        self._closed, self._shape = stored_index is not None, (header.height, header.width)
        first = next(self._frames(0), None)
        if first is None:
            raise NoFrames(f"{path} holds no whole depth frame. Record it again.")
        self._first_us, self.serial = first[0], header.serial
        self.start = Start((header.start_unix_us + self._first_us) / 1e6, TimeBase.YAWLINE)
        self.duration_s = (self._index.last_us - self._first_us) / 1e6
        up = header.up and np.array(header.up)
        lens = intrinsics or header.lens
        self.info = SourceInfo(header.width, header.height, header.fps, lens, up, self._index.frames)

    def read(self, from_s: float = 0.0) -> Iterator[Timed]:
        """The frames from `from_s` on. The file before the last room that precedes that time is not read."""
        if not self._closed:
            log.warning("%s was not closed by its recorder. Reading the whole frames that it holds.", self.path)
        count = 0
        for time_us, depth_mm in self._frames(self._first_us + round(from_s * 1e6)):
            count += 1
            yield (time_us - self._first_us) / 1e6, depth_mm
        if not from_s and count < self._index.frames:
            log.warning("%s is damaged: %d of its frames cannot be read.", self.path, self._index.frames - count)

    def _frames(self, from_us: int) -> Iterator[tuple[int, Depth]]:
        rooms, nothing = self._index.rooms, np.zeros(self._shape, np.uint16)
        rooms = rooms[max(0, bisect.bisect_right(rooms, from_us, key=lambda room: room[0]) - 1) :]
        if not rooms:
            return
        room_us, room_mm, room_times_us = -1, nothing, [time_us for time_us, _ in rooms]
        with self._open() as file:
            for _, head in records(file, rooms[0][1]):
                # A frame whose own room was lost to damage must not be laid over an earlier one.
                own_room_us = room_times_us[bisect.bisect_right(room_times_us, head.time_us) - 1]
                try:
                    if head.kind == Kind.ROOM:
                        room_mm, room_us = layout.apply_changes(nothing, content_of(file, head)), head.time_us
                    elif head.kind == Kind.FRAME and head.time_us >= from_us and room_us == own_room_us:
                        yield head.time_us, layout.apply_changes(room_mm, content_of(file, head))
                except DAMAGE:
                    continue

    def _read_header(self, file: BinaryIO) -> Header:
        start = file.read(len(layout.START))
        if start[:-1] == layout.MAGIC and start[-1] > layout.VERSION:
            raise InputError(f"{self.path} was recorded by a later yawline (format {start[-1]}). Upgrade.")
        if start == layout.START and (head := layout.unpack_head(file.read(HEAD_BYTES))):
            with suppress(*DAMAGE):
                return msgspec.json.decode(content_of(file, head), type=Header)
        fault = "is not a compact recording, or its start is damaged" if start else "is empty"
        raise NoFrames(f"{self.path} {fault}. Give a file from `yawline record --compact`.")

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        try:
            with self.path.open("rb") as file:
                yield file
        except OSError as error:
            raise unreadable(self.path, error) from None


def content_of(file: BinaryIO, head: Head) -> bytes:
    """The content that follows a head, which has just been read."""
    compressed = file.read(head.content_bytes)
    if zstandard.frame_content_size(compressed) > LARGEST_CONTENT_BYTES:
        raise ValueError("no image is that large")
    return zstandard.decompress(compressed)


def records(file: BinaryIO, offset: int) -> Iterator[tuple[int, Head]]:
    """Each whole record's place and head, from `offset` on. Past damage, it searches for the next sound head."""
    size = os.fstat(file.fileno()).st_size
    while offset < size:
        file.seek(offset)
        if head := layout.unpack_head(file.read(HEAD_BYTES)):
            if offset + HEAD_BYTES + head.content_bytes > size:
                return
            yield offset, head
            offset += HEAD_BYTES + head.content_bytes
        else:
            file.seek(offset + 1)
            found = file.read(SEARCH_BYTES + len(layout.MARK)).find(layout.MARK)
            offset += 1 + found if found >= 0 else SEARCH_BYTES


def index_at_end(file: BinaryIO) -> Index | None:
    size = file.seek(0, os.SEEK_END)
    file.seek(size - layout.ENDING.size)
    offset, end = layout.ENDING.unpack(file.read())
    if end == layout.END and offset < size:
        file.seek(offset)
        if head := layout.unpack_head(file.read(HEAD_BYTES)):
            with suppress(*DAMAGE):
                return msgspec.json.decode(content_of(file, head), type=Index)
    return None


def index_by_search(file: BinaryIO) -> Index:
    """The index of a file that has none, from the heads of its records."""
    index, next_offset = Index(frames=0, last_us=0, rooms=[]), len(layout.START)
    for offset, head in records(file, next_offset):
        # Damage may have swallowed a room. Listing one there keeps the frames after it from using the wrong room.
        if head.kind == Kind.ROOM or (head.kind == Kind.FRAME and offset != next_offset):
            index.rooms.append((head.time_us, offset))
        if head.kind == Kind.FRAME:
            index.frames, index.last_us = index.frames + 1, head.time_us
        next_offset = offset + HEAD_BYTES + head.content_bytes
    return index


def open_compact(paths: Sequence[Path], sensor: Sensor) -> CompactClip:
    return CompactClip(paths[0], sensor.intrinsics)


DRIVER = FileDriver(suffixes=(layout.SUFFIX,), open=open_compact, complete=True)
