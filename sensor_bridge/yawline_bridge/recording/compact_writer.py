"""Writing a compact recording, which is valid after every frame. `sources/compact/layout.py` describes the format."""

import contextlib
from pathlib import Path

import msgspec
import zstandard

from yawline._internal.arrays import Depth
from yawline_bridge.recording.appending import append_whole, begin_file, checked_time_us
from yawline_bridge.recording.room import SAMPLES, Room
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.compact import layout
from yawline_bridge.sources.compact.layout import Header, Index, Kind

ZSTD_LEVEL = 1
FIRST_RENEWAL_FRAMES = 6
RENEWAL_GROWTH = 8
LONGEST_RENEWAL_S = 10.0


class CompactWriter:
    """One new file of frames with Unix times. A failed write raises OSError, and leaves the earlier frames readable."""

    def __init__(self, path: Path, info: SourceInfo, serial: str, start_unix_s: float) -> None:
        self._shape, self._start_us = (info.height, info.width), round(start_unix_s * 1e6)
        self._compressor = zstandard.ZstdCompressor(level=ZSTD_LEVEL, write_checksum=True)
        self._room = Room(self._shape, info.intrinsics.fx)
        # The first room comes from one frame, so it is renewed soon, and then ever less often.
        self._renewal_frames, self._frames_left = FIRST_RENEWAL_FRAMES, 0
        self._longest_renewal_frames = max(FIRST_RENEWAL_FRAMES, round(LONGEST_RENEWAL_S * info.fps))
        self._index = Index(frames=0, last_us=-1, rooms=[])
        header = msgspec.json.encode(Header.of(info, serial, self._start_us))
        self._file = begin_file(path, layout.START + self._record(Kind.HEADER, 0, header))

    def write(self, time_s: float, depth_mm: Depth) -> None:
        time_us = checked_time_us(time_s, depth_mm, self._shape, self._start_us, self._index.last_us)
        if self._frames_left % max(1, self._renewal_frames // SAMPLES) == 0:
            self._room.add_sample(depth_mm)
        if not self._frames_left:
            self._renew_room(time_us)
        changed = self._room.changes_in(depth_mm)
        append_whole(self._file, self._record(Kind.FRAME, time_us, layout.pack_changes(depth_mm, changed)))
        self._frames_left -= 1
        self._index.frames += 1
        self._index.last_us = time_us

    def close(self) -> None:
        if self._file.closed:
            return
        with self._file, contextlib.suppress(OSError):  # The file can be read without its index.
            index = self._record(Kind.INDEX, 0, msgspec.json.encode(self._index))
            append_whole(self._file, index + layout.ENDING.pack(self._file.tell(), layout.END))

    def _renew_room(self, time_us: int) -> None:
        self._room.renew()
        room_mm, offset = self._room.depth_mm, self._file.tell()
        append_whole(self._file, self._record(Kind.ROOM, time_us, layout.pack_changes(room_mm, room_mm > 0)))
        if self._index.rooms:
            self._renewal_frames = min(RENEWAL_GROWTH * self._renewal_frames, self._longest_renewal_frames)
        self._index.rooms.append((time_us, offset))
        self._frames_left = self._renewal_frames

    def _record(self, kind: Kind, time_us: int, content: bytes) -> bytes:
        compressed = self._compressor.compress(content)
        return layout.pack_head(kind, time_us, len(compressed)) + compressed
