"""The messages between a bridge and the service.

A message is one ZeroMQ part: the letters `YL`, a version byte, a lane byte, and a MessagePack map. Readers skip keys
that they do not know, so a field with a default can be added without a new version.

The bridge speaks first, with a `Status`, and gets a `Reply` or a `Refusal` to each. Parcels (`Frame` and `End`) are
numbered within a session, which is one run of an uplink, and are kept until a `Reply` lists them as stored. Each
parcel says all that is needed to process it, so it can be sent again at any time, to any run of the service.
"""

import struct
from enum import IntEnum
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta, Struct

from yawline._internal.frames import IMAGELET_PX, GroundReport, SensorFrame, SensorInfo
from yawline._internal.packed_frame import ANGLES, GROUND, HEAD, PackedFrame

VERSION = 1
MAX_MESSAGE_BYTES = 1 << 20
MAX_SOCKET_BYTES = MAX_MESSAGE_BYTES + 64  # ZeroMQ tests the size before it decrypts, and CURVE adds 33 bytes
MAX_PEOPLE = 512
MAX_SENSORS = 512
MAX_NAME_LENGTH = 200
MAX_DETAIL_LENGTH = 2000
MAX_SESSIONS = 64
MAX_FOOTPRINT_POINTS = 256
MAX_LEVEL_CORNERS = 4096
MAX_DISTANCE_M = 1e5
MAX_TIME_S = 1e10
MAX_FPS = 240
LEAST_ANGLES, MOST_ANGLES = (-90.0, 0.0, -180.0, 0.5), (90.0, 180.0, 180.0, 1.0)

_MAGIC = b"YL"
_HEADER = struct.Struct("<2sBB")
_HEAD_BYTES, _GROUND_BYTES, _ANGLES_BYTES = HEAD.itemsize, GROUND.itemsize, ANGLES.itemsize
_IMAGELET_BYTES = IMAGELET_PX**2

Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME_LENGTH)]
Count = Annotated[int, Meta(ge=0, le=2**62)]
Time = Annotated[float, Meta(ge=-MAX_TIME_S, le=MAX_TIME_S)]
Distance = Annotated[float, Meta(ge=-MAX_DISTANCE_M, le=MAX_DISTANCE_M)]
Angle = Annotated[float, Meta(ge=-1e6, le=1e6)]


class WireError(ValueError):
    """A message that breaks the format or one of its limits."""


class Lane(IntEnum):
    LIVE = 0
    BACKLOG = 1


class Placement(Struct, frozen=True, array_like=True):
    """A `SensorInfo` without its id."""

    position_m: tuple[Distance, Distance, Distance]
    yaw_deg: Angle
    tilt_deg: Angle
    fps: Annotated[float, Meta(ge=0.1, le=MAX_FPS)]
    footprint_m: Annotated[tuple[tuple[Distance, Distance], ...], Meta(max_length=MAX_FOOTPRINT_POINTS)]

    @classmethod
    def of(cls, info: SensorInfo) -> "Placement":
        x_m, y_m, z_m = map(float, info.position_m)
        footprint_m = tuple((float(x), float(y)) for x, y in info.footprint_m)
        return cls((x_m, y_m, z_m), float(info.yaw_deg), float(info.tilt_deg), float(info.fps), footprint_m)

    def info(self, sensor_id: str) -> SensorInfo:
        return SensorInfo(sensor_id, self.position_m, self.yaw_deg, self.tilt_deg, self.fps, self.footprint_m)


class Status(Struct, frozen=True, tag="status"):
    sensor_id: Name
    session: Count
    sent_s: Time
    placement: Placement | None = None
    state: Name = "running"
    detail: Annotated[str, Meta(max_length=MAX_DETAIL_LENGTH)] = ""
    restarts: Count = 0
    clock_offset_s: Time = 0.0
    replay_of: Annotated[tuple[Name, ...], Meta(max_length=MAX_SENSORS)] = ()
    """The sensors of the replay that this one is part of. The service waits for all of them."""
    awaited: Annotated[tuple[tuple[Count, Count], ...], Meta(max_length=MAX_SESSIONS)] = ()
    """For each session with parcels in the spool, the lowest of their numbers."""
    oldest_s: Time | None = None
    """The capture time at which the spool begins."""
    backlog: Count = 0
    """Parcels yet to be sent in the backlog lane."""
    dropped: Count = 0
    closing: bool = False
    owner: Count = 0
    """The same in a process and in those that replace it, which may take its id over at once. 0 if it has none."""
    ground: GroundReport | None = None


class Frame(Struct, frozen=True, tag="frame", omit_defaults=True):
    session: Count
    number: Count
    time_s: Time
    placement: Placement
    stream: int
    frame: Count
    heads: bytes
    imagelets: bytes
    ground: bytes = b""
    """A float32 for each head: the z of the ground under it. Where this is empty, every z is 0."""
    model: Annotated[str, Meta(max_length=MAX_NAME_LENGTH)] = ""
    """If the bridge has run a model itself, its id. The frame then has `angles` in place of `imagelets`."""
    angles: bytes = b""
    """Four float32 for each head: theta, its sigma and the facing in degrees, then the facing's probability."""


class End(Struct, frozen=True, tag="end"):
    """No frame follows in this session."""

    session: Count
    number: Count
    time_s: Time


class Preview(Struct, frozen=True, tag="preview"):
    jpeg: bytes


class Reply(Struct, frozen=True, tag="reply"):
    link: Count
    """Changes when the service may have lost parcels. The bridge then connects anew, and sends them again."""
    echo_s: Time
    service_s: Time
    taken: tuple[Count, Count]
    """For each lane, the parcels of this link that no longer wait in a queue."""
    stored: dict[Count, list[tuple[Count, Count]]]
    """For each awaited session, the runs of parcel numbers that are durable."""
    storing: bool = True
    preview_wanted: bool = False


class Refusal(Struct, frozen=True, tag="refusal"):
    reason: str


Message = Status | Frame | End | Preview | Reply | Refusal


class RawFrame(Frame, frozen=True, tag="frame"):
    """A sensor's placement is the same in every frame, and would take longer to decode than all the rest."""

    placement: msgspec.Raw  # type: ignore[assignment]


_decode_message = msgspec.msgpack.Decoder(Status | RawFrame | End | Preview | Reply | Refusal).decode
_decode_placement = msgspec.msgpack.Decoder(Placement).decode
_LANES = {_HEADER.pack(_MAGIC, VERSION, lane): lane for lane in Lane}
_MALFORMED = msgspec.DecodeError, ValueError, RecursionError


def encode(message: Message) -> bytes:
    return _HEADER.pack(_MAGIC, VERSION, Lane.LIVE) + msgspec.msgpack.encode(message)


def in_lane(data: bytes, lane: Lane) -> bytes:
    """An encoded message, moved to a lane."""
    return data[: _HEADER.size - 1] + bytes([lane]) + data[_HEADER.size :]


def decode(data: bytes) -> tuple[Message, Lane]:
    """Raises `WireError`, and nothing else, whatever the bytes."""
    message, lane = decode_but_placement(data)
    if isinstance(message, RawFrame):
        session, number, time_s, placement, *rest = msgspec.structs.astuple(message)
        return Frame(session, number, time_s, decode_placement(placement), *rest), lane
    return message, lane


def decode_but_placement(data: bytes) -> tuple[Status | RawFrame | End | Preview | Reply | Refusal, Lane]:
    """Like `decode`, but it leaves a frame's placement for `decode_placement`."""
    lane = _LANES.get(data[: _HEADER.size])
    if lane is None or len(data) > MAX_MESSAGE_BYTES:
        raise WireError(_fault_of_header(data))
    try:
        message = _decode_message(memoryview(data)[_HEADER.size :])
        if type(message) is Status and message.ground:
            _check_ground(message.ground)
    except _MALFORMED as error:
        raise _malformed(error) from error
    return message, lane


def decode_placement(raw: msgspec.Raw) -> Placement:
    try:
        return _decode_placement(raw)
    except _MALFORMED as error:
        raise _malformed(error) from error


def _malformed(fault: Exception) -> WireError:
    return WireError(f"malformed message: {str(fault)[:MAX_NAME_LENGTH]}")


def _fault_of_header(data: bytes) -> str:
    if len(data) > MAX_MESSAGE_BYTES:
        return f"a message of {len(data)} bytes is over the limit of {MAX_MESSAGE_BYTES}"
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        return "not a yawline message"
    _, version, lane = _HEADER.unpack_from(data)
    if version != VERSION:
        return f"the peer speaks wire version {version}, and this is version {VERSION}: upgrade the older"
    return f"malformed message: {lane} is not a valid Lane"


def pack_frame(frame: SensorFrame, placement: Placement, session: int, number: int) -> Frame:
    packed = PackedFrame.of(frame)
    contents = packed.heads, packed.imagelets, packed.ground, packed.model_id, packed.angles
    return Frame(session, number, packed.time_s, placement, packed.stream, packed.frame, *contents)


def packed_frame(message: Frame, sensor_id: str) -> PackedFrame:
    """The message's frame, with the sizes of its parts checked, but not yet the numbers in them."""
    heads, ground, model = message.heads, message.ground, message.model
    people, rest = divmod(len(heads), _HEAD_BYTES)
    if people > MAX_PEOPLE:
        raise WireError(f"{people} people in a frame is over the limit of {MAX_PEOPLE}")
    if rest or len(message.imagelets) != (0 if model else people * _IMAGELET_BYTES):
        raise WireError(f"a frame must have one {IMAGELET_PX}x{IMAGELET_PX} imagelet of bytes for each head, or angles")
    if len(message.angles) != (people * _ANGLES_BYTES if model else 0):
        raise WireError("a frame with angles must name its model, and have four numbers for each head")
    if ground and len(ground) != people * _GROUND_BYTES:
        raise WireError("a frame must give the ground under every head, or under none")
    contents = heads, ground, message.imagelets, message.angles, model
    return PackedFrame(sensor_id, message.stream, message.frame, message.time_s, people, *contents)


def unpack_frame(message: Frame, sensor_id: str) -> SensorFrame:
    """Check everything that later stages rely on, and say what is wrong."""
    frame = packed_frame(message, sensor_id).unpacked()
    if not (np.abs(frame.position_m) <= MAX_DISTANCE_M).all():
        raise WireError(f"a head's position is not a number within {MAX_DISTANCE_M:.0f} m of the origin")
    if not all(0 < each <= 1 for each in frame.quality.tolist()):
        raise WireError("a head's quality is not in (0, 1]")
    if len(set(frame.local_id.tolist())) != len(frame.local_id):
        raise WireError("two heads of one frame have the same local id")
    if frame.ground_m is not None and not np.abs(frame.ground_m).max() <= MAX_DISTANCE_M:
        raise WireError(f"the ground under a head is not a number within {MAX_DISTANCE_M:.0f} m of z = 0")
    if frame.angles is not None and not ((frame.angles >= LEAST_ANGLES) & (frame.angles <= MOST_ANGLES)).all():
        raise WireError("a head's angle, its sigma or the probability of its facing is out of range")
    return frame


def _check_ground(ground: GroundReport) -> None:
    corners_m = [value for level in ground.levels for corner in level.outline_m for value in corner]
    numbers = [ground.sensor_height_m, ground.seen_share, ground.scatter_m, *(level.z_m for level in ground.levels)]
    if not all(abs(value) <= MAX_DISTANCE_M for value in numbers + corners_m):
        raise ValueError(f"the report of the ground holds a value that is not a number below {MAX_DISTANCE_M:.0f}")
    if len(ground.kind) > MAX_NAME_LENGTH or len(corners_m) > 2 * MAX_LEVEL_CORNERS:
        raise ValueError("the report of the ground is too large")
