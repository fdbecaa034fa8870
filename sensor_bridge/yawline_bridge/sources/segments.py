"""A folder of .mkv files from one sensor, read as one recording."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from yawline.errors import InputError
from yawline.site import Intrinsics
from yawline_bridge.sources.clip import TimeBase, Timed
from yawline_bridge.sources.kinect.mkv import MkvClip, NoFrames

log = logging.getLogger(__name__)

PAUSE_S = 5.0  # put between files whose clocks do not say how far apart they are: long enough to end every track


class Segments:
    def __init__(
        self, paths: Sequence[Path], *, fps: float | None = None, intrinsics: Intrinsics | None = None
    ) -> None:
        self._clips: list[MkvClip] = []
        for path in paths:
            try:
                self._clips.append(MkvClip(path, fps=fps, intrinsics=intrinsics))
            except NoFrames:  # a kill or a power cut can leave such a file, and it must not cost the others
                if path == paths[-1] and not self._clips:
                    raise
                log.warning("%s holds no depth frame, and is left out.", path)
        self._unix = all(clip.start.clock is TimeBase.UNIX for clip in self._clips)
        if self._unix:
            self._clips.sort(key=lambda clip: clip.start.time_s)
        first = self._clips[0]
        for clip in self._clips:
            if (clip.serial, clip.info.intrinsics, clip.info.fps) != (
                first.serial,
                first.info.intrinsics,
                first.info.fps,
            ):
                raise InputError(
                    f"{first.path} and {clip.path.name} differ in sensor, depth mode or rate, so they are not one "
                    "recording. Put them in separate folders, and give each sensor its entry in a site file."
                )
        self.start = first.start
        last = self._clips[-1]
        self.duration_s = max(
            last.start.time_s + last.duration_s - first.start.time_s, sum(clip.duration_s for clip in self._clips)
        )
        self.info = replace(first.info, frame_count=sum(clip.info.frame_count or 0 for clip in self._clips))

    def read(self) -> Iterator[Timed]:
        origin_s, last_s = self.start.time_s, -1.0
        for clip in self._clips:
            if self._unix and clip.start.time_s - self.start.time_s > last_s - PAUSE_S:
                origin_s = self.start.time_s  # other sensors keep this clock too, so a short overlap is skipped
            elif clip.start.time_s - origin_s <= last_s:
                log.warning("%s does not follow the file before it in time. It is put %g s after.", clip.path, PAUSE_S)
                origin_s = clip.start.time_s - (last_s + PAUSE_S)
            for time_s, depth_mm in clip.read():
                if (placed_s := clip.start.time_s - origin_s + time_s) > last_s:
                    last_s = placed_s
                    yield last_s, depth_mm
