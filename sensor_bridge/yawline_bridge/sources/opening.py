"""From a sensor's entry in the site file to its depth frames."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor
from yawline_bridge.sources.base import DepthFrame, Source
from yawline_bridge.sources.clip import Clip, TimeBase, files_in, numbered
from yawline_bridge.sources.kinect.mkv import MkvClip
from yawline_bridge.sources.png import PngClip
from yawline_bridge.sources.segments import Segments

log = logging.getLogger(__name__)


class Recording:
    """A clip as a source: unmirrored, numbered, and with its first frame at `start_s`. It can be read many times."""

    def __init__(self, clip: Clip, start_s: float, *, mirrored: bool) -> None:
        self._clip, self._start_s, self._mirrored = clip, start_s, mirrored
        self.info = clip.info
        self.end_s = start_s + clip.duration_s
        if mirrored:
            self.info = replace(clip.info, intrinsics=mirror_lens(clip.info.intrinsics, clip.info.width))

    def frames(self) -> Iterator[DepthFrame]:
        for frame in numbered(self._clip.read(), self.info.fps):
            image = np.ascontiguousarray(frame.depth_mm[:, ::-1]) if self._mirrored else frame.depth_mm
            yield DepthFrame(frame.index, self._start_s + frame.time_s, image)

    def close(self) -> None:
        """Files are open only while `frames` runs."""


def open_source(sensor: Sensor) -> Source:
    """A sensor's recording, with its first frame at time 0."""
    return open_together([sensor])[0]


def open_background(sensor: Sensor) -> Source | None:
    """The recording of the sensor's empty room, if it has one."""
    if sensor.background is None:
        return None
    return open_source(
        sensor.model_copy(update={"source": sensor.background, "timestamps": None, "fps": sensor.fps or 30})
    )


def open_together(sensors: Sequence[Sensor]) -> Sequence[Recording]:
    """The sensors' recordings lined up by time, with the earliest frame at time 0."""
    clips = [open_clip(sensor) for sensor in sensors]
    clocks = {clip.start.clock for clip in clips}
    starts_s = [0.0 if TimeBase.UNIX in clocks and len(clocks) > 1 else clip.start.time_s for clip in clips]
    in_step = clocks in ({TimeBase.UNIX}, {TimeBase.SHARED}) or any(sensor.time_offset_s for sensor in sensors)
    if len(clips) > 1 and not in_step:
        log.warning(
            "The recordings share no clock, so they are taken to have begun together. "
            "If they did not, give the later ones a time_offset_s in the site file."
        )
    starts_s = [start_s + sensor.time_offset_s for start_s, sensor in zip(starts_s, sensors, strict=True)]
    return [
        Recording(clip, round(start_s - min(starts_s), 6), mirrored=sensor.mirrored)
        for clip, start_s, sensor in zip(clips, starts_s, sensors, strict=True)
    ]


def open_clip(sensor: Sensor) -> Clip:
    if sensor.serial is not None:
        raise InputError(
            f"Sensor {sensor.id!r} is live ({sensor.source}), and this needs a recording. "
            "Run it with `yawline bridge`, or make a recording with `yawline record`."
        )
    path = Path(sensor.source)
    try:
        is_folder = path.is_dir()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the name and its permissions.") from None
    if not is_folder:
        if path.suffix.lower() == ".png" and path.exists():
            return PngClip([path], sensor)
        return MkvClip(path, fps=sensor.fps, intrinsics=sensor.intrinsics)
    images, videos = files_in(path, ".png"), files_in(path, ".mkv")
    if len(images) > len(videos):
        return PngClip(images, sensor)
    if videos:
        return Segments(videos, fps=sensor.fps, intrinsics=sensor.intrinsics)
    remedy = "Give the folder that holds them, or replay many folders with --archive."
    if (path / "site.toml").exists():
        remedy = "Give its site.toml with --site."
    raise InputError(f"{path} holds no .png or .mkv files. {remedy}")


def mirror_lens(lens: Intrinsics, width: int) -> Intrinsics:
    """Swapping left and right moves the centre, and turns the sign of p2."""
    distortion = tuple(-term if at == 3 else term for at, term in enumerate(lens.distortion))
    return lens.model_copy(update={"cx": width - 1 - lens.cx, "distortion": distortion})
