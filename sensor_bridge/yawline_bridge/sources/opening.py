"""From a sensor's entry in the site file to its depth frames."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor
from yawline_bridge.sources.base import DepthFrame, Source
from yawline_bridge.sources.clip import Clip, NoFrames, NotDepth, files_in, numbered, unreadable
from yawline_bridge.sources.drivers import camera_for, depth_suffixes, driver_of_file, driver_of_folder, file_drivers
from yawline_bridge.sources.kinect.mkv import open_mkv
from yawline_bridge.sources.lining_up import line_up
from yawline_bridge.sources.segments import Segments


class Recording:
    """A clip as a source: unmirrored, numbered, and with its first frame at `start_s`. It can be read many times."""

    def __init__(self, clip: Clip, start_s: float, *, mirrored: bool) -> None:
        self.clip, self.start_s, self._mirrored = clip, start_s, mirrored
        self.info = clip.info
        self.end_s = start_s + clip.duration_s
        if mirrored:
            self.info = replace(clip.info, intrinsics=mirror_lens(clip.info.intrinsics, clip.info.width))

    def frames(self) -> Iterator[DepthFrame]:
        for frame in numbered(self.clip.read(), self.info.fps):
            image = np.ascontiguousarray(frame.depth_mm[:, ::-1]) if self._mirrored else frame.depth_mm
            yield DepthFrame(frame.index, self.start_s + frame.time_s, image)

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
    return [
        Recording(clip, start_s, mirrored=sensor.mirrored)
        for clip, start_s, sensor in zip(clips, line_up(sensors, clips), sensors, strict=True)
    ]


def open_clip(sensor: Sensor) -> Clip:
    if sensor.serial is not None:
        camera_for(sensor)
        raise InputError(
            f"Sensor {sensor.id!r} is live ({sensor.source}), and this needs a recording. "
            "Run it with `yawline bridge`, or make a recording with `yawline record`."
        )
    path = Path(sensor.source)
    try:
        path.stat()
        is_folder = path.is_dir()
    except OSError as error:
        raise unreadable(path, error) from None
    clip = open_folder(path, sensor) if is_folder else open_file(path, sensor)
    if sensor.size_px not in (None, size_px := (clip.info.width, clip.info.height)):
        raise InputError(f"{path} holds images of {list(size_px)}, and size_px says otherwise. Remove size_px.")
    return clip


def open_file(path: Path, sensor: Sensor) -> Clip:
    if driver := driver_of_file(path):
        return driver.open([path], sensor)
    try:
        return open_mkv([path], sensor)  # k4arecorder writes its format under whatever name it is given.
    except NoFrames:
        raise InputError(f"{path} is not a recording that yawline reads. Give a {kinds_of_file()} file.") from None


def open_folder(folder: Path, sensor: Sensor) -> Clip:
    """The kind of file that the folder holds most of is read. If those are not depth, the next kind is tried."""
    segments = files_in(folder, depth_suffixes(complete_only=True))
    if reads_whole := driver_of_folder(folder):
        return reads_whole.open([folder], sensor)
    kinds = [(files_in(folder, driver.suffixes), driver) for driver in file_drivers() if not driver.complete]
    refusals: list[NotDepth] = []
    for paths, driver in sorted(kinds, key=lambda kind: (not kind[1].holds_depth, -len(kind[0]))):
        if len(paths) > len(segments):
            try:
                return driver.open(paths, sensor)
            except NotDepth as refusal:
                refusals.append(refusal)
    if segments:
        return Segments(segments, lambda path: open_file(path, sensor))
    if (folder / "site.toml").exists() and not refusals:
        raise InputError(f"{folder} holds no depth files of its own. Give its site.toml with --site.")
    if refusals:
        raise refusals[0]
    raise InputError(
        f"{folder} holds no {kinds_of_file()} files. "
        "Give the folder that holds them, or replay many folders with --archive."
    )


def kinds_of_file() -> str:
    *others, last = depth_suffixes()
    return f"{', '.join(others)} or {last}"


def mirror_lens(lens: Intrinsics, width: int) -> Intrinsics:
    """The lens of the image with left and right swapped. The centre moves, and the distortion term p2 changes sign."""
    distortion = tuple(-term if at == 3 else term for at, term in enumerate(lens.distortion))
    return lens.model_copy(update={"cx": width - 1 - lens.cx, "distortion": distortion})
