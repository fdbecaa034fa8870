"""Recording one live sensor on a thread of its own, so that a slow or full disk never holds up tracking."""

import math
import queue
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Self
from urllib.parse import quote

from yawline.site import Sensor
from yawline_bridge.recording.segment_writer import SegmentOptions, SegmentWriter, Stream
from yawline_bridge.sources.base import DepthFrame, SourceInfo

QUEUE_BYTES = 64 << 20
RETRY_AFTER_S = 5.0


class Recorder:
    """Writes segments into `folder/<sensor>/`. Frames carry Unix times. After a failure it tries again by itself."""

    def __init__(self, folder: Path, sensor: Sensor, options: SegmentOptions, written: Callable[[], None]) -> None:
        """`written` is called, on the recorder's thread, for each frame that reaches the disk."""
        self.problem = ""
        """Why frames are not reaching the disk."""
        self._folder, self._sensor, self._options = folder / folder_name(sensor), sensor, options
        self._stream: Stream | None = None
        self._frames: queue.SimpleQueue[tuple[Stream, DepthFrame] | None] = queue.SimpleQueue()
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
        self._stream = Stream(info, self._sensor.serial or "0", None if self._sensor.intrinsics else calibration)

    def write(self, frame: DepthFrame) -> None:
        """Never blocks, and never fails."""
        assert self._stream is not None
        if self._frames.qsize() * frame.depth_mm.nbytes < QUEUE_BYTES:
            self._frames.put((self._stream, frame))
        else:
            self.problem = f"The disk under {self._folder} is too slow, so frames go unrecorded."

    def _run(self) -> None:
        failed_at_s = -math.inf
        with SegmentWriter(self._folder, self._options) as segments:
            while item := self._frames.get():
                stream, frame = item
                if abs(frame.time_s - failed_at_s) < RETRY_AFTER_S:
                    continue
                try:
                    segments.write(stream, frame.time_s, frame.depth_mm)
                except OSError as error:
                    failed_at_s = frame.time_s
                    self.problem = f"Recording to {self._folder} is paused: {error.strerror}. It resumes by itself."
                else:
                    self._written()
                    if self._frames.qsize() * frame.depth_mm.nbytes < QUEUE_BYTES / 2:
                        self.problem = ""


def folder_name(sensor: Sensor) -> str:
    """The sensor's id as the name of a folder. An id may hold anything, slashes and dots too."""
    return quote(sensor.id, safe="").replace(".", "%2E")
