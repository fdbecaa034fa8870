"""Recording one sensor in segments, on a thread of its own, so that a slow or full disk never holds up tracking."""

import contextlib
import errno
import math
import queue
import re
import shutil
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self
from urllib.parse import quote

import tomlkit

from yawline._internal.output import whole_file
from yawline.errors import InputError
from yawline.site import Sensor, Site, load_site, read_site_text
from yawline_bridge.recording.mkv_writer import MkvWriter
from yawline_bridge.sources.base import DepthFrame, SourceInfo
from yawline_bridge.sources.kinect.factory import calibration_json, mode_of_size

SEGMENT_NAME = re.compile(r"\d{8}T\d{6}\.\d+Z")
QUEUE_BYTES = 64 << 20
RETRY_AFTER_S = 5.0
RESERVE_BYTES, RESERVE_SHARE = 1 << 30, 0.05  # the smaller is left free, for the spool and the store
REPLAYED_KEYS = {"id", "position_m", "yaw_deg", "tilt_deg", "background"}


@dataclass(frozen=True, slots=True, eq=False)
class SegmentFormat:
    mode: str
    calibration: str
    fps: float


class Recorder:
    """Writes `folder/<sensor>/<UTC time>.mkv`. Frames carry Unix times. After a failure it tries again by itself."""

    def __init__(self, folder: Path, sensor: Sensor, segment_s: float, written: Callable[[], None]) -> None:
        """`written` is called, on the recorder's thread, for each frame that reaches the disk."""
        self.problem = ""
        """Why frames are not reaching the disk."""
        self._folder, self._sensor, self._segment_s = folder / folder_name(sensor), sensor, segment_s
        self._stream: SegmentFormat | None = None
        self._frames: queue.SimpleQueue[tuple[SegmentFormat, DepthFrame] | None] = queue.SimpleQueue()
        self._written = written
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._frames.put(None)
        self._thread.join()

    def begin(self, info: SourceInfo, calibration: str | None = None) -> None:
        """The frames that follow go to a new segment."""
        mode = mode_of_size(info.width, info.height)
        if mode is None:
            raise InputError(
                f"{self._sensor.source} is {info.width}x{info.height}, and a .mkv holds only the Azure Kinect's "
                "sizes. Keep this recording as it is."
            )
        if calibration is None or self._sensor.intrinsics:
            calibration = calibration_json(info.intrinsics, mode.name)
        self._stream = SegmentFormat(mode.name, calibration, info.fps)

    def write(self, frame: DepthFrame) -> None:
        """Never blocks, and never fails."""
        assert self._stream is not None
        if self._frames.qsize() * frame.depth_mm.nbytes < QUEUE_BYTES:
            self._frames.put((self._stream, frame))
        else:
            self.problem = f"The disk under {self._folder} is too slow, so frames go unrecorded."

    def _run(self) -> None:
        segment: Segment | None = None
        failed_at_s = -math.inf
        while item := self._frames.get():
            stream, frame = item
            if abs(frame.time_s - failed_at_s) < RETRY_AFTER_S:
                continue
            if segment and (segment.stream is not stream or frame.time_s >= segment.start_s + self._segment_s):
                segment.close()
                segment = None
            try:
                check_room(self._folder)
                segment = segment or Segment(self._folder, stream, self._sensor.serial or "0", frame.time_s)
                segment.write(frame)
            except OSError as error:
                if segment:
                    segment.close()
                segment, failed_at_s = None, frame.time_s
                self.problem = f"Recording to {self._folder} is paused: {error.strerror}. It resumes by itself."
            else:
                self._written()
                if self._frames.qsize() * frame.depth_mm.nbytes < QUEUE_BYTES / 2:
                    self.problem = ""
        if segment:
            segment.close()


class Segment:
    def __init__(self, folder: Path, stream: SegmentFormat, serial: str, start_s: float) -> None:
        self.stream, self.start_s, self._empty = stream, start_s, True
        self._path = folder / f"{datetime.fromtimestamp(start_s, UTC):%Y%m%dT%H%M%S.%f}Z.mkv"
        self._path.touch(exist_ok=False)
        try:
            self._writer = MkvWriter(
                self._path, stream.mode, stream.calibration, stream.fps, serial, start_unix_s=start_s
            )
        except OSError:
            self._path.unlink()
            raise

    def write(self, frame: DepthFrame) -> None:
        self._writer.write(frame.time_s, frame.depth_mm)
        self._empty = False

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._writer.close()
            if self._empty:
                self._path.unlink()


def check_room(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    disk = shutil.disk_usage(folder)
    if disk.free < min(RESERVE_BYTES, RESERVE_SHARE * disk.total):
        raise OSError(errno.ENOSPC, "the disk is nearly full")


def folder_name(sensor: Sensor) -> str:
    """An id may hold anything, slashes and dots too."""
    return quote(sensor.id, safe="").replace(".", "%2E")


def write_replay_site(folder: Path, site: Site, sensors: Sequence[Sensor]) -> Path:
    """Write the site file that replays the folder. One that is there already only gains the sensors it lacks."""
    path = folder / "site.toml"
    if path.exists():
        document, known = tomlkit.parse(read_site_text(path)), {sensor.id: sensor for sensor in load_site(path).sensors}
    else:
        document, known = tomlkit.document(), {}
        document.update(site.model_dump(mode="json", exclude={"sensors"}, exclude_defaults=True))
    for sensor in sensors:
        if sensor.id in known and Path(known[sensor.id].source) != folder.absolute() / folder_name(sensor):
            raise InputError(f"{path} is not the site file of a recording. Record into a folder of its own.")
        if sensor.id in known and Path(sensor.source).is_relative_to(folder.absolute()):
            raise InputError(f"{folder} holds the recordings that are being played. Record into another folder.")
    if new := [sensor for sensor in sensors if sensor.id not in known]:
        entries = document.setdefault("sensors", tomlkit.aot())
        for sensor in new:
            entry = sensor.model_dump(mode="json", include=REPLAYED_KEYS, exclude_none=True)
            entries.append({"id": sensor.id, "source": folder_name(sensor)} | entry)
        with whole_file(path) as partial:
            partial.write_text(tomlkit.dumps(document), encoding="utf-8")
    return path
