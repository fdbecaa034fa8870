"""Reading one k4arecorder file without the SDK, whole or as a crash left it."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer

from yawline._internal.arrays import Floats
from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.clip import FileDriver, NoFrames, Start, TimeBase, Timed
from yawline_bridge.sources.kinect.factory import depth_intrinsics, mode_of_size, up_from_gravity

log = logging.getLogger(__name__)

FORMAT_TAG, FORMAT_VERSION = "YAWLINE_FORMAT", 1
START_TAG = "YAWLINE_START_UNIX_US"
UP_TAG = "YAWLINE_UP"
KINECT_CALIBRATION, OTHER_CALIBRATION = "calibration.json", "lens.json"
"""The name of the attached lens: in libk4a's form for a Kinect's sizes, and otherwise as a site file's `intrinsics`."""
IMU_SAMPLE = np.dtype([("acc_ns", "<u8"), ("acc", "<f4", 3), ("gyro_ns", "<u8"), ("gyro", "<f4", 3)])
OPENING_PACKETS = 60  # About half a second of a file with all four tracks, which is enough to measure gravity.
OPENING_FRAMES = 3
BYTE_ORDERS = {"gray16be": ">u2", "gray16le": "<u2"}
MICROSECOND, MILLISECOND = 1e-6, 1e-3
STRETCHED_PERIODS = 500  # If microseconds are taken for milliseconds, frames seem to be 1000 frame periods apart.
PLAUSIBLE_FPS = (0.5, 1000)


class MkvClip:
    def __init__(self, path: Path, *, fps: float | None = None, intrinsics: Intrinsics | None = None) -> None:
        """`fps` serves where the file gives no rate. `intrinsics` takes the place of the factory calibration."""
        self.path = path
        with self._open() as container:
            tags = container.metadata
            if tags.get(FORMAT_TAG, str(FORMAT_VERSION)) != str(FORMAT_VERSION):
                raise InputError(f"{path} was recorded by a later yawline (format {tags[FORMAT_TAG]!r}). Upgrade.")
            depth = self._depth_stream(container)
            self._track = depth.index
            self._shape = height, width = depth.codec_context.height, depth.codec_context.width
            self._dtype = BYTE_ORDERS[depth.codec_context.format.name]
            rates = (round(float(rate), 3) for rate in (depth.average_rate, fps) if rate)
            rate = next((rate for rate in rates if PLAUSIBLE_FPS[0] <= rate <= PLAUSIBLE_FPS[1]), None)
            if rate is None:
                raise InputError(f"{path} does not give its frame rate. Set fps for it in a site file.")
            ticks, acceleration = self._read_opening(container)
            self._tick_s = float(depth.time_base)
            stretched = len(ticks) < 2 or (ticks[1] - ticks[0]) * MILLISECOND * rate > STRETCHED_PERIODS
            self._unfinished = container.duration is None
            if self._unfinished and self._tick_s == MILLISECOND and stretched:
                self._tick_s = MICROSECOND  # k4arecorder writes its unit of time only when it closes the file.
            self._first_tick = ticks[0]
            self.start = start_of(tags, ticks[0] * self._tick_s)
            self.serial = tags.get("K4A_DEVICE_SERIAL_NUMBER", "")
            calibration = calibration_in(container)
            count = path.stat().st_size // (2 * width * height)
            self.duration_s = count / rate
            if container.duration:
                self.duration_s = max(container.duration / av.time_base - ticks[0] * self._tick_s, 0)
                count = max(1, min(count, round(self.duration_s * rate) + 1))
        self.info = SourceInfo(
            width=width,
            height=height,
            fps=rate,
            intrinsics=intrinsics or self._factory_lens(calibration),
            up=up_from_gravity(calibration, acceleration) if acceleration else up_in(tags),
            frame_count=count,
        )

    def read(self) -> Iterator[Timed]:
        if self._unfinished:
            log.warning("%s was not closed by its recorder. Reading the whole frames that it holds.", self.path)
        with self._open() as container:
            for stream in container.streams:
                if stream.index != self._track:
                    stream.discard = av.stream.Discard.all
            tick = 0
            for tick, packet in in_order(self._whole_frames(packets(container))):
                image = np.frombuffer(packet, self._dtype).reshape(self._shape).astype(np.uint16)
                yield round((tick - self._first_tick) * self._tick_s, 6), image
            missing_s = (container.duration or 0) / av.time_base - tick * self._tick_s
            if missing_s * self.info.fps > OPENING_FRAMES:
                log.warning("%s is cut short or damaged: its last %.1f s cannot be read.", self.path, missing_s)

    @contextmanager
    def _open(self) -> Iterator[InputContainer]:
        try:
            size = self.path.stat().st_size
            container = av.open(str(self.path.absolute()), format="matroska", metadata_errors="replace")
        except FileNotFoundError:
            raise InputError(f"{self.path} does not exist. Check the name.") from None
        except PermissionError:
            raise InputError(f"{self.path} may not be read. Check its permissions.") from None
        except (av.FFmpegError, OSError):
            fault = "is not a Matroska recording, or its start is damaged" if size else "is empty"
            raise NoFrames(f"{self.path} {fault}. Give a .mkv from k4arecorder or `yawline record`.") from None
        with container:
            yield container

    def _depth_stream(self, container: InputContainer) -> Any:
        for stream in container.streams.video:
            codec = stream.codec_context
            if stream.metadata.get("title") != "DEPTH":
                continue
            if not (codec and codec.name == "rawvideo" and codec.format and codec.format.name in BYTE_ORDERS):
                raise InputError(f"{self.path}: its DEPTH track is not raw 16-bit depth. Use the file as recorded.")
            return stream
        raise NoFrames(f"{self.path} has no DEPTH track. Record with k4arecorder in a depth mode, or `yawline record`.")

    def _read_opening(self, container: InputContainer) -> tuple[list[int], list[list[float]]]:
        """The times of the first frames, and the accelerometer's samples among them."""
        acceleration: list[list[float]] = []
        imu = [stream.index for stream in container.streams if stream.metadata.get("title") == "IMU"]

        def noting_gravity() -> Iterator[Any]:
            for number, packet in enumerate(packets(container)):
                if packet.stream_index in imu and number < OPENING_PACKETS:
                    samples = np.frombuffer(packet, IMU_SAMPLE, count=packet.size // IMU_SAMPLE.itemsize)
                    acceleration.extend(samples["acc"].tolist())
                yield packet

        ticks = [tick for tick, _ in islice(in_order(self._whole_frames(noting_gravity())), OPENING_FRAMES)]
        if not ticks:
            raise NoFrames(f"{self.path} holds no whole depth frame. Record it again.")
        return ticks, acceleration

    def _whole_frames(self, packets: Iterable[Any]) -> Iterator[tuple[int, Any]]:
        size = 2 * self._shape[0] * self._shape[1]
        for packet in packets:
            if packet.stream_index == self._track and packet.size == size and packet.pts is not None:
                yield packet.pts, packet

    def _factory_lens(self, calibration: bytes) -> Intrinsics:
        mode = mode_of_size(*self._shape[::-1])
        remedy = "Give its intrinsics in a site file."
        try:
            return depth_intrinsics(calibration, mode.name) if mode else Intrinsics.model_validate_json(calibration)
        except ValueError:
            raise InputError(f"{self.path}: its factory calibration is missing or damaged. {remedy}") from None


def packets(container: InputContainer) -> Iterator[Any]:
    """Packets up to the end, or to damage that FFmpeg cannot get past."""
    try:
        yield from (packet for packet in container.demux() if packet.size)
    except av.FFmpegError as error:
        log.warning("%s cannot be read to its end: %s.", container.name, error.strerror)


def in_order(frames: Iterable[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
    """Drop the frames whose times are damaged. Each is held back until the next shows that it did not leap ahead."""
    given, held = -1, None
    for frame in frames:
        if frame[0] <= given:
            continue
        if held is not None and frame[0] > held[0]:
            given = held[0]
            yield held
        held = frame
    if held is not None:
        yield held


def calibration_in(container: InputContainer) -> bytes:
    for stream in container.streams.attachments:
        if stream.name in (KINECT_CALIBRATION, OTHER_CALIBRATION):
            return bytes(stream.data)
    return b""


def up_in(tags: dict[str, str]) -> Floats | None:
    """yawline records no IMU track, only the direction that the IMU gave."""
    try:
        up = np.array(tags.get(UP_TAG, "").split(), dtype=float)
    except ValueError:
        return None
    return up if up.shape == (3,) and abs(math.hypot(*up) - 1) < 0.01 else None


def start_of(tags: dict[str, str], first_block_s: float) -> Start:
    def number(name: str) -> int:
        return int(tags[name]) if tags.get(name, "").isdecimal() and len(tags[name]) < 20 else 0

    if number(START_TAG):
        return Start(number(START_TAG) / 1e6 + first_block_s, TimeBase.YAWLINE)
    clock = TimeBase.OWN if tags.get("K4A_WIRED_SYNC_MODE") == "STANDALONE" else TimeBase.SYNCED
    return Start(number("K4A_START_OFFSET_NS") / 1e9 + first_block_s, clock)


def open_mkv(paths: Sequence[Path], sensor: Sensor) -> MkvClip:
    return MkvClip(paths[0], fps=sensor.fps, intrinsics=sensor.intrinsics)


DRIVER = FileDriver(suffixes=(".mkv",), open=open_mkv, complete=True)
