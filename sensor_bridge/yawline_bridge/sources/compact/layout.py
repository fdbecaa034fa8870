"""The bytes of a compact recording, version 1. Numbers are little-endian.

A file is START and then records. A record is a head, and content that zstd has compressed and given a checksum.

    HEADER  JSON, as `Header`. It comes first, and once.
    ROOM    An image of the room's still surfaces, stored as changes from an image of zeros.
    FRAME   A depth frame, stored as changes from the last room. Reading can thus begin at any room.
    INDEX   JSON, as `Index`. It comes last, followed by ENDING. A file whose recorder was killed has neither.
"""

import struct
import zlib
from enum import IntEnum
from typing import Annotated, NamedTuple, Self

import msgspec
import numpy as np

from yawline._internal.arrays import Bools, Depth
from yawline.site import Intrinsics
from yawline_bridge.sources.base import SourceInfo

SUFFIX = ".ydepth"
VERSION = 1
MAGIC = b"\x89yawline depth\n"
START = MAGIC + bytes([VERSION])
MARK = b"\xffyrec"
HEAD_FIELDS = struct.Struct("<5sBqI")
"""MARK, the kind, the microseconds since the file's start, and the content's length. A CRC-32 of these follows."""
HEAD_BYTES = HEAD_FIELDS.size + 4
ENDING = struct.Struct("<Q8s")
"""Where the index's record begins, and END."""
END = b"finished"

Side = Annotated[int, msgspec.Meta(ge=1, le=4096)]


class Kind(IntEnum):
    HEADER = 0
    ROOM = 1
    FRAME = 2
    INDEX = 3


class Head(NamedTuple):
    kind: int
    time_us: int
    content_bytes: int


class Header(msgspec.Struct):
    width: Side
    height: Side
    fps: Annotated[float, msgspec.Meta(gt=0)]
    intrinsics: dict[str, float | list[float]]
    up: tuple[float, float, float] | None
    serial: str
    start_unix_us: int

    @classmethod
    def of(cls, info: SourceInfo, serial: str, start_unix_us: int) -> Self:
        up = None if info.up is None else tuple(info.up.tolist())
        return cls(info.width, info.height, info.fps, info.intrinsics.model_dump(), up, serial, start_unix_us)

    @property
    def lens(self) -> Intrinsics:
        return Intrinsics.model_validate(self.intrinsics)


class Index(msgspec.Struct):
    frames: int
    last_us: int
    rooms: list[tuple[int, int]]
    """The time of each room in microseconds, and where in the file its record begins."""


def pack_head(kind: Kind, time_us: int, content_bytes: int) -> bytes:
    fields = HEAD_FIELDS.pack(MARK, kind, time_us, content_bytes)
    return fields + zlib.crc32(fields).to_bytes(4, "little")


def unpack_head(head: bytes) -> Head | None:
    """None if these bytes are not a whole and sound head."""
    fields, checksum = head[: HEAD_FIELDS.size], head[HEAD_FIELDS.size :]
    if len(head) != HEAD_BYTES or not head.startswith(MARK) or zlib.crc32(fields).to_bytes(4, "little") != checksum:
        return None
    return Head(*HEAD_FIELDS.unpack(fields)[1:])


def pack_changes(depth_mm: Depth, changed: Bools) -> bytes:
    """A bit for each pixel that has a new depth, a bit for each that has become unknown, and then the new depths.

    Each depth is stored as its step from the one before, with 0, -1, 1, -2 ... written as 0, 1, 2, 3 ... All the low
    bytes come before all the high bytes. Most steps are small, so this leaves zstd much to gain.
    """
    measured = changed & (depth_mm > 0)
    values = depth_mm.ravel()[measured.ravel()].view(np.int16)
    steps = values.copy()
    steps[1:] -= values[:-1]
    codes = ((steps << 1) ^ (steps >> 15)).astype("<i2", copy=False).view(np.uint8)
    parts = np.packbits(measured), np.packbits(changed ^ measured), codes[::2], codes[1::2]
    return b"".join(part.tobytes() for part in parts)


def apply_changes(room_mm: Depth, content: bytes) -> Depth:
    """The image that `pack_changes` was given, with the room in each unchanged pixel. Raises ValueError on nonsense."""
    data, plane_bytes = np.frombuffer(content, np.uint8), (room_mm.size + 7) // 8
    planes, (low, high) = data[: 2 * plane_bytes].reshape(2, plane_bytes), data[2 * plane_bytes :].reshape(2, -1)
    measured, unknown = np.unpackbits(planes, axis=1, count=room_mm.size).view(bool).reshape(2, *room_mm.shape)
    codes = low | high.astype(np.uint16) << 8
    depth_mm: Depth = room_mm * ~unknown
    depth_mm[measured] = np.cumsum((codes >> 1) ^ -(codes & 1), dtype=np.uint16)
    return depth_mm
