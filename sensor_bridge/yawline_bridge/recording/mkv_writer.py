"""Writing depth as k4arecorder does, but so that the file is valid after every frame.

FFmpeg's muxer cannot do this job: libk4a needs microsecond ticks, and FFmpeg writes milliseconds.
"""

import contextlib
import struct
from enum import IntEnum
from pathlib import Path
from typing import Self

from yawline._internal.arrays import Depth, Floats
from yawline_bridge.recording.appending import append_whole, begin_file, checked_time_us
from yawline_bridge.sources.kinect.factory import MODES
from yawline_bridge.sources.kinect.mkv import (
    FORMAT_TAG,
    FORMAT_VERSION,
    KINECT_CALIBRATION,
    OTHER_CALIBRATION,
    START_TAG,
    UP_TAG,
)

UNKNOWN_SIZE = bytes.fromhex("01ffffffffffffff")
KEYFRAME_ON_TRACK_1 = bytes.fromhex("81000080")
TICK_NS = 1000


class Id(IntEnum):
    """Matroska's element ids."""

    EBML = 0x1A45DFA3
    DOC_TYPE = 0x4282
    DOC_TYPE_VERSION = 0x4287
    DOC_TYPE_READ_VERSION = 0x4285
    SEGMENT = 0x18538067
    VOID = 0xEC
    INFO = 0x1549A966
    TIMESTAMP_SCALE = 0x2AD7B1
    MUXING_APP = 0x4D80
    WRITING_APP = 0x5741
    DURATION = 0x4489
    TRACKS = 0x1654AE6B
    TRACK_ENTRY = 0xAE
    TRACK_NUMBER = 0xD7
    TRACK_UID = 0x73C5
    TRACK_TYPE = 0x83
    CODEC_ID = 0x86
    NAME = 0x536E
    CODEC_PRIVATE = 0x63A2
    DEFAULT_DURATION = 0x23E383
    VIDEO = 0xE0
    PIXEL_WIDTH = 0xB0
    PIXEL_HEIGHT = 0xBA
    ATTACHMENTS = 0x1941A469
    ATTACHED_FILE = 0x61A7
    FILE_NAME = 0x466E
    FILE_MIME_TYPE = 0x4660
    FILE_DATA = 0x465C
    FILE_UID = 0x46AE
    TAGS = 0x1254C367
    TAG = 0x7373
    TARGETS = 0x63C0
    TAG_TRACK_UID = 0x63C5
    SIMPLE_TAG = 0x67C8
    TAG_NAME = 0x45A3
    TAG_STRING = 0x4487
    CLUSTER = 0x1F43B675
    TIMESTAMP = 0xE7
    SIMPLE_BLOCK = 0xA3

    def encoded(self) -> bytes:
        return self.to_bytes((self.bit_length() + 7) // 8)


def element(kind: Id, content: bytes | str | int) -> bytes:
    if isinstance(content, int):
        content = content.to_bytes(8)
    elif isinstance(content, str):
        content = content.encode()
    return kind.encoded() + b"\x01" + len(content).to_bytes(7) + content


def group(kind: Id, **children: bytes | str | int) -> bytes:
    return element(kind, b"".join(element(Id[name.upper()], content) for name, content in children.items()))


def preamble(duration_us: int | None) -> bytes:
    """All that comes before the tracks. Its length is the same with a duration as without."""
    duration = element(Id.DURATION, struct.pack(">d", duration_us or 0))
    if not duration_us:
        duration = element(Id.VOID, bytes(len(duration) - len(element(Id.VOID, b""))))
    apps = element(Id.MUXING_APP, "yawline") + element(Id.WRITING_APP, "yawline")
    return (
        group(Id.EBML, doc_type="matroska", doc_type_version=2, doc_type_read_version=2)
        + Id.SEGMENT.encoded()
        + UNKNOWN_SIZE
        + element(Id.VOID, bytes(8))  # Padding: libk4a thinks that Info is missing if it comes first.
        + element(Id.INFO, element(Id.TIMESTAMP_SCALE, TICK_NS) + apps + duration)
    )


def depth_track(width: int, height: int, fps: float) -> bytes:
    bitmap_header = struct.pack("<IIIHH4sI16x", 40, width, height, 1, 16, b"b16g", width * height * 2)
    entry = group(
        Id.TRACK_ENTRY,
        track_number=1,
        track_uid=1,
        track_type=1,
        codec_id="V_MS/VFW/FOURCC",
        name="DEPTH",
        codec_private=bitmap_header,
        default_duration=int(1e9 / fps),  # Rounded down, or libk4a would read 15 fps as 14.
        video=element(Id.PIXEL_WIDTH, width) + element(Id.PIXEL_HEIGHT, height),
    )
    return element(Id.TRACKS, entry)


def tag(name: str, value: object, targets: bytes = b"") -> bytes:
    """libk4a reads only the first name of each Tag."""
    return element(Id.TAG, element(Id.TARGETS, targets) + group(Id.SIMPLE_TAG, tag_name=name, tag_string=str(value)))


class MkvWriter:
    """One new file of depth frames. A failed write raises OSError, and leaves the frames before it readable.

    Times count from 0, or are Unix times from `start_unix_s` on, by which recordings are later lined up.
    `mode` is a Kinect's depth mode, or the width and height of another camera's images. libk4a opens only the former.
    """

    def __init__(
        self,
        path: Path,
        mode: str | tuple[int, int],
        calibration_json: str,
        fps: float,
        serial: str,
        *,
        start_unix_s: float | None = None,
        up: Floats | None = None,
    ) -> None:
        width, height = (MODES[mode].width, MODES[mode].height) if isinstance(mode, str) else mode
        self._shape = height, width
        self._start_us = round((start_unix_s or 0) * 1e6)
        self._period_us = round(1e6 / fps)
        self._last_us = -1
        on_track = element(Id.TAG_TRACK_UID, 1)
        tags = [
            tag("K4A_DEPTH_TRACK", 1, on_track),
            tag("K4A_DEPTH_MODE", mode if isinstance(mode, str) else f"{width}x{height}", on_track),
            tag("K4A_DEVICE_SERIAL_NUMBER", serial),
            tag("K4A_START_OFFSET_NS", 0),  # libk4a cannot hold more than 71.6 minutes here, so START_TAG has the time.
            tag(FORMAT_TAG, FORMAT_VERSION),
        ]
        if start_unix_s is not None:
            tags.append(tag(START_TAG, self._start_us))
        if up is not None:
            tags.append(tag(UP_TAG, " ".join(map(str, up.tolist()))))
        attachment = group(
            Id.ATTACHED_FILE,
            file_name=KINECT_CALIBRATION if isinstance(mode, str) else OTHER_CALIBRATION,
            file_mime_type="application/octet-stream",
            file_data=calibration_json,
            file_uid=1,
        )
        description = element(Id.ATTACHMENTS, attachment) + element(Id.TAGS, b"".join(tags))
        self._file = begin_file(path, preamble(None) + depth_track(width, height, fps) + description)

    def write(self, time_s: float, depth_mm: Depth) -> None:
        time_us = checked_time_us(time_s, depth_mm, self._shape, self._start_us, self._last_us)
        block = KEYFRAME_ON_TRACK_1 + depth_mm.astype(">u2").tobytes()
        append_whole(self._file, group(Id.CLUSTER, timestamp=time_us, simple_block=block))
        self._last_us = time_us

    def close(self) -> None:
        if self._file.closed:
            return
        with self._file, contextlib.suppress(OSError):  # The file can be read without its duration.
            if self._last_us >= 0:
                self._file.seek(0)
                self._file.write(preamble(self._last_us + self._period_us))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
