"""Turning recordings of any kind into yawline's own, at full speed and with every frame."""

import heapq
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from itertools import islice, repeat, takewhile
from pathlib import Path

from yawline._internal.output import whole_file
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.recording.recorder import folder_name
from yawline_bridge.recording.retention import Retention
from yawline_bridge.recording.segment_writer import SegmentOptions, SegmentWriter, Stream, open_writer, segments_in
from yawline_bridge.sources.opening import open_background, open_file, open_together
from yawline_bridge.sources.segments import PAUSE_S

BACKGROUND_FRAMES = 150


class Conversion:
    """Faults in the sources are raised when it is made, before anything is written."""

    def __init__(self, sensors: Sequence[Sensor], folder: Path, options: SegmentOptions, seconds: float) -> None:
        self._folder, self._options, self._seconds = folder, options, seconds
        self._recordings = open_together(sensors)
        self._backgrounds = {sensor.id: source for sensor in sensors if (source := open_background(sensor))}
        # A background is converted too, since the new site file lacks the keys with which it was read.
        self.sensors = [
            sensor.model_copy(update={"background": background_name(sensor)}) if sensor.background else sensor
            for sensor in sensors
        ]
        self.frame_count = sum(
            min(source.info.frame_count or 0, round(min(seconds, source.end_s + 1) * source.info.fps) + 1)
            for source in self._recordings
        )

    def run(self, retention: Retention, advance: Callable[[int], None]) -> int:
        """Gives the number of frames written."""
        written, origin_s = 0, self._origin_s()
        streams = [Stream(source.info, source.clip.serial or "0") for source in self._recordings]
        frames = (zip(source.frames(), repeat(number)) for number, source in enumerate(self._recordings))
        in_order = heapq.merge(*frames, key=lambda item: item[0].time_s)
        try:
            self._write_backgrounds(origin_s)
            with ExitStack() as stack:
                folders = (self._folder / folder_name(sensor) for sensor in self.sensors)
                writers = [stack.enter_context(SegmentWriter(folder, self._options)) for folder in folders]
                for frame, number in takewhile(lambda item: item[0].time_s <= self._seconds, in_order):
                    writers[number].write(streams[number], origin_s + frame.time_s, frame.depth_mm)
                    written += 1
                    advance(1)
                    retention.apply_now_and_then()
        except OSError as error:
            raise InputError(
                f"{self._folder} took {written} frames, and the rest could not be written: {error.strerror}. "
                "What is there is whole. Free some space, or record to another disk."
            ) from None
        retention.apply()
        return written

    def _origin_s(self) -> float:
        """The Unix time of the first frame: its own if it has one, or else the present, after what the folder holds."""
        first = min(self._recordings, key=lambda source: source.start_s).clip.start
        taken = []
        for sensor in self.sensors:
            for path in segments_in(self._folder / folder_name(sensor)):
                try:
                    clip = open_file(path, Sensor(id=sensor.id, source=str(path)))
                except InputError:  # A replay will say what is wrong with that file.
                    continue
                taken.append((clip.start.time_s, clip.start.time_s + clip.duration_s))
        if not first.clock.is_unix:
            return max([time.time(), *(end_s + PAUSE_S for _, end_s in taken)])
        frame_s = 1 / self._recordings[0].info.fps
        last_s = first.time_s + min(self._seconds, max(source.end_s for source in self._recordings))
        if any(start_s <= last_s - frame_s and first.time_s <= end_s - frame_s for start_s, end_s in taken):
            raise InputError(f"{self._folder} already holds a recording of the same time. Record into another folder.")
        return first.time_s

    def _write_backgrounds(self, origin_s: float) -> None:
        for sensor in self.sensors:
            if source := self._backgrounds.get(sensor.id):
                with (
                    whole_file(self._folder / background_name(sensor)) as partial,
                    closing(open_writer(partial, Stream(source.info, "0"), origin_s)) as writer,
                ):
                    for frame in islice(source.frames(), BACKGROUND_FRAMES):
                        writer.write(origin_s + frame.time_s, frame.depth_mm)


def background_name(sensor: Sensor) -> str:
    return f"{folder_name(sensor)}.background.mkv"
