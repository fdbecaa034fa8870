"""One depth stream of a bag, as a clip.

A bag has two times for each image. Its stamp is meant to be the moment of capture, and is used where it can be. Its
bag time is when the recorder got it, which jitters.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.bag.container import Bag, Damaged, cannot_open, opened
from yawline_bridge.sources.bag.images import pixels_of
from yawline_bridge.sources.bag.realsense import RealSenseTopics, milliseconds_as_ns, pairs_in
from yawline_bridge.sources.bag.topics import depth_topic, lens_of
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.clip import UNIX_TIMES_FROM_S, NoFrames, Start, TimeBase, Timed
from yawline_bridge.sources.images import checked_lens
from yawline_bridge.sources.timestamps import PLAUSIBLE_FPS
from yawline_bridge.sources.units import Unit

log = logging.getLogger(__name__)

SECOND_NS = 10**9
OPENING_FRAMES = 31
CLOCKS_AGREE_NS = 5 * SECOND_NS
WHOLE_RATE_WITHIN = 0.01


class Entry(NamedTuple):
    message: Any
    stamp_ns: int
    bag_time_ns: int
    host_time_ns: int
    """The recording machine's Unix time, where a RealSense noted it; otherwise the bag time."""


class BagClip:
    def __init__(self, path: Path, sensor: Sensor) -> None:
        self.path = path
        with opened(path) as bag:
            try:
                self._survey(bag, sensor)
            except Damaged as error:
                raise cannot_open(path, error) from None

    def read(self) -> Iterator[Timed]:
        given = 0
        with opened(self.path) as bag, suppress(Damaged):
            for time_ns, entry in self._timed(self._entries(bag)):
                try:
                    pixels = pixels_of(entry.message)
                except Damaged:
                    continue
                if pixels.shape != (self.info.height, self.info.width):
                    raise InputError(
                        f"{self.path}: after {time_ns / SECOND_NS:.1f} s the images of {self._topic} change their "
                        "size, and so their lens. Split the bag there."
                    )
                given += 1
                yield round(time_ns / SECOND_NS, 6), self._unit.to_mm(pixels)
        if missing := (self.info.frame_count or 0) - given:
            log.warning(
                "%s: %d of its %d depth images are damaged or out of order, and are left out.",
                *(self.path, missing, self.info.frame_count),
            )

    def _survey(self, bag: Bag, sensor: Sensor) -> None:
        self._topic = depth_topic(bag, sensor.topic)
        self._realsense = RealSenseTopics.beside(self._topic)
        self.serial = self._realsense.serial(bag) if self._realsense else ""
        stated_mm = self._realsense.unit_mm(bag) if self._realsense else None
        self._unit = Unit(self.path, sensor.depth_unit_mm if sensor.gives_unit else stated_mm, metres_are_usual=True)
        first = next(self._entries(bag), None)
        if first is None:
            raise NoFrames(f"{self.path} holds no depth image that can be read. Record it again.")
        height, width = self._unit.to_mm(pixels_of(first.message)).shape
        lens = sensor.intrinsics or lens_of(bag, self._topic, first.message.header.frame_id, width, height)
        checked_lens(self.path, "bags", lens, width, height)
        times_ns = []
        with suppress(Damaged):  # Reading will say how much is lost.
            for entry in islice(self._entries(bag), OPENING_FRAMES):
                times_ns.append((entry.stamp_ns, entry.bag_time_ns))
        stamp_steps_s, bag_steps_s = np.diff(times_ns, axis=0).T / SECOND_NS
        stamp_fps, bag_fps = rate_of(stamp_steps_s), rate_of(bag_steps_s)
        self._by_stamp = stamp_fps is not None
        self._bag_time_is_sound = bag_fps is not None
        fps = stamp_fps or bag_fps or sensor.fps or (30.0 if len(times_ns) == 1 else None)
        if fps is None:
            raise InputError(f"{self.path}: the times of {self._topic} make no rate that a camera has. Give its fps.")
        self._period_ns = round(SECOND_NS / fps)
        self.start = self._start_of(first)
        self.info = SourceInfo(width, height, fps, lens, frame_count=bag.count(self._topic))
        self.duration_s = (bag.count(self._topic) - 1) / fps
        if self._bag_time_is_sound:
            self.duration_s = max(self.duration_s, (bag.end_ns - first.bag_time_ns) / SECOND_NS)

    def _entries(self, bag: Bag) -> Iterator[Entry]:
        """The images that can be decoded. A RealSense's notes on an image have the same bag time as the image."""
        topics = [self._topic, self._realsense.metadata] if self._realsense else [self._topic]
        for bag_time_ns, group in groupby(bag.messages(topics), key=lambda message: message.bag_time_ns):
            together = list(group) if self._realsense else []
            notes = pairs_in(bag, (message for message in together if message.topic != self._topic))
            for message in together or group:
                if message.topic == self._topic:
                    try:
                        image = bag.decode(message)
                    except Damaged:
                        continue
                    header_ns = image.header.stamp.sec * SECOND_NS + image.header.stamp.nanosec
                    stamp_ns = milliseconds_as_ns(notes["timestamp"]) if "timestamp" in notes else header_ns
                    yield Entry(
                        image, stamp_ns, bag_time_ns, milliseconds_as_ns(notes.get("system_time")) or bag_time_ns
                    )

    def _start_of(self, first: Entry) -> Start:
        host_is_unix = first.host_time_ns > UNIX_TIMES_FROM_S * SECOND_NS
        stamp_is_unix = first.stamp_ns > UNIX_TIMES_FROM_S * SECOND_NS
        if self._by_stamp and stamp_is_unix:
            return Start(first.stamp_ns / SECOND_NS, TimeBase.UNIX)
        if host_is_unix:
            return Start(first.host_time_ns / SECOND_NS, TimeBase.UNIX)
        time_ns = first.stamp_ns if self._by_stamp else first.bag_time_ns
        return Start(time_ns / SECOND_NS, TimeBase.OWN if self._realsense else TimeBase.LISTED)

    def _timed(self, entries: Iterator[Entry]) -> Iterator[tuple[int, Entry]]:
        """Each entry with its time since the first. Times rise, also where the camera's clock restarts or leaps."""
        time_ns, last, told = 0, None, False
        for entry in entries:
            if last:
                step_ns = bag_step_ns = (
                    entry.bag_time_ns - last.bag_time_ns if self._bag_time_is_sound else self._period_ns
                )
                if self._by_stamp:
                    step_ns = entry.stamp_ns - last.stamp_ns
                    leaps = self._bag_time_is_sound and step_ns - bag_step_ns > CLOCKS_AGREE_NS
                    if leaps or step_ns < -SECOND_NS:
                        step_ns = max(bag_step_ns, self._period_ns)
                        if not told:
                            message = "%s: the camera's clock jumps after %.1f s. The recorder's clock bridges that."
                            log.warning(message, self.path, time_ns / SECOND_NS)
                            told = True
                if step_ns < 1000:
                    continue
                time_ns += step_ns
            last = entry
            yield time_ns, entry


def rate_of(steps_s: np.ndarray) -> float | None:
    """The frames a second that these intervals make, or None if no camera has such intervals."""
    if not len(steps_s) or (usual_s := float(np.median(steps_s))) <= 0:
        return None
    steady_s = steps_s[np.abs(steps_s - usual_s) < usual_s / 2]  # This leaves out the gaps of dropped frames.
    fps = 1 / float(np.mean(steady_s) if len(steady_s) else usual_s)
    if not PLAUSIBLE_FPS[0] * (1 - WHOLE_RATE_WITHIN) <= fps <= PLAUSIBLE_FPS[1]:
        return None
    return float(round(fps)) if abs(fps - round(fps)) < WHOLE_RATE_WITHIN * fps else round(fps, 2)
