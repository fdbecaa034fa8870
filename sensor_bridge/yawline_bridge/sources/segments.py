"""A folder of one sensor's files, each with its own lens and times, read as one recording."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from yawline.errors import InputError
from yawline_bridge.sources.base import distortion_terms
from yawline_bridge.sources.clip import Clip, NoFrames, Timed

log = logging.getLogger(__name__)

PAUSE_S = 5.0  # Put between files whose clocks do not say how far apart they are. Every track ends in that time.
SAME_RATE_WITHIN = 0.1  # A bag's rate is measured, so it differs a little from file to file.


class Segments:
    def __init__(self, paths: Sequence[Path], open_file: Callable[[Path], Clip]) -> None:
        self._clips: list[tuple[Path, Clip]] = []
        for path in paths:
            try:
                self._clips.append((path, open_file(path)))
            except NoFrames:  # A kill or a power cut can leave such a file, and the others must still be read.
                if path == paths[-1] and not self._clips:
                    raise
                log.warning("%s holds no depth frame that can be read, and is left out.", path)
        self._unix = all(clip.start.clock.is_unix for _, clip in self._clips)
        if self._unix:
            self._clips.sort(key=lambda entry: entry[1].start.time_s)
        (first_path, first), (_, last) = self._clips[0], self._clips[-1]
        for path, clip in self._clips:
            if not are_alike(first, clip):
                raise InputError(
                    f"{first_path} and {path.name} differ in sensor, depth mode or rate, so they are not one "
                    "recording. Put them in separate folders, and give each sensor its entry in a site file."
                )
        self.start, self.serial = first.start, first.serial
        self.duration_s = max(
            last.start.time_s + last.duration_s - first.start.time_s, sum(clip.duration_s for _, clip in self._clips)
        )
        self.info = replace(first.info, frame_count=sum(clip.info.frame_count or 0 for _, clip in self._clips))

    def read(self) -> Iterator[Timed]:
        origin_s, last_s = self.start.time_s, -1.0
        for path, clip in self._clips:
            if self._unix and clip.start.time_s - self.start.time_s > last_s - PAUSE_S:
                # Moving the file would put it out of step with the other sensors, so a short overlap is skipped.
                origin_s = self.start.time_s
            elif clip.start.time_s - origin_s <= last_s:
                log.warning("%s does not follow the file before it in time. It is put %g s after.", path, PAUSE_S)
                origin_s = clip.start.time_s - (last_s + PAUSE_S)
            for time_s, depth_mm in clip.read():
                if (placed_s := clip.start.time_s - origin_s + time_s) > last_s:
                    last_s = placed_s
                    yield last_s, depth_mm


def are_alike(one: Clip, other: Clip) -> bool:
    """Whether two files can come from one sensor in one mode. Each kind of file rounds a lens in its own way."""

    def optics(clip: Clip) -> list[float]:
        lens = clip.info.intrinsics
        return [clip.info.width, clip.info.height, lens.fx, lens.fy, lens.cx, lens.cy, *distortion_terms(lens)]

    same_rate = math.isclose(one.info.fps, other.info.fps, rel_tol=SAME_RATE_WITHIN)
    return one.serial == other.serial and same_rate and np.allclose(optics(one), optics(other), rtol=1e-6)
