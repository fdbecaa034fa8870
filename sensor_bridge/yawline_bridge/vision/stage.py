"""One sensor's whole path, free of clocks and sockets: depth frames in, tracked heads and imagelets out."""

import secrets
from collections.abc import Sequence
from contextlib import closing
from itertools import islice

import numpy as np

from yawline._internal.arrays import Depth, Floats
from yawline._internal.frames import SensorFrame, SensorInfo
from yawline.errors import InputError
from yawline.site import Ignore, Sensor
from yawline_bridge.sources.base import DepthFrame, SourceInfo
from yawline_bridge.sources.opening import open_background
from yawline_bridge.vision.bump import BumpWatch
from yawline_bridge.vision.detector import Detector
from yawline_bridge.vision.floor import Floor
from yawline_bridge.vision.imagelets import crop_imagelets
from yawline_bridge.vision.sight import SightWatch
from yawline_bridge.vision.tracker import Tracker
from yawline_bridge.vision.view import View

LEARNING_S = 1.0
MOST_LEARNING_FRAMES = 30
SEEK_FLOOR_EVERY_S = 2.0
FULL_VIEW_MARGIN_M = 0.35  # a head this far inside the view has its shoulders in view too
EDGE_QUALITY = 0.1


def learn_empty_room(sensor: Sensor, info: SourceInfo, ignore: Sequence[Ignore]) -> Detector | None:
    """A detector made from the sensor's recording of the empty room, if it has one."""
    source = open_background(sensor)
    if source is None:
        return None
    with closing(source):
        if (source.info.width, source.info.height) != (info.width, info.height):
            raise InputError(
                f"{sensor.background} is {source.info.width}x{source.info.height}, but sensor {sensor.id!r} gives "
                f"{info.width}x{info.height}. Record the empty room again, in the same depth mode."
            )
        frames_mm = np.stack([frame.depth_mm for frame in islice(source.frames(), MOST_LEARNING_FRAMES)])
    return Detector(sensor, info, frames_mm, ignore, empty=True)


class SensorStage:
    """Holds back the first second of frames to learn the floor and the background, then gives them all.

    A sensor that began on its given height alone does so again when the floor comes into view.
    """

    def __init__(self, sensor: Sensor, info: SourceInfo, ignore: Sequence[Ignore] = ()) -> None:
        self._sensor, self._source_info, self._ignore = sensor, info, ignore
        self._stream = secrets.randbits(62)
        self._tracker = Tracker()
        self._held: list[DepthFrame] = []
        self._sought_s, self._seek_every_s = 0.0, SEEK_FLOOR_EVERY_S
        self._watch: BumpWatch | None = None
        self._sight: SightWatch | None = None
        self._latest: tuple[Depth, SensorFrame] | None = None
        self.detector: Detector | None = None
        self.info: SensorInfo | None = None

    @property
    def floor(self) -> Floor | None:
        return self.detector.floor if self.detector else None

    @property
    def bumped(self) -> bool:
        return self._watch is not None and self._watch.bumped

    @property
    def covered(self) -> bool:
        return self._sight is not None and self._sight.covered

    def feed(self, frame: DepthFrame) -> list[SensorFrame]:
        """Raises InputError if no floor fits the first second. Feeding on tries again with the next."""
        if self.detector is not None and not self._held and not self._floor_appears(self.detector, frame):
            return [self._process(self.detector, frame)]
        self._held.append(frame)
        wanted = min(MOST_LEARNING_FRAMES, round(LEARNING_S * self._source_info.fps))
        return self.flush() if len(self._held) >= wanted else []

    def flush(self) -> list[SensorFrame]:
        """The frames still held back, for a source that ends within its first second."""
        held, self._held = self._held, []
        if not held:
            return []
        sensor, source = self._sensor, self._source_info
        detector = learn_empty_room(sensor, source, self._ignore) or Detector(
            sensor, source, np.stack([frame.depth_mm for frame in held]), self._ignore
        )
        self.detector, self._sight, self._sought_s = detector, SightWatch(detector.lit), held[-1].time_s
        if detector.floor_fitted:
            self._watch = BumpWatch(detector.rays, detector.floor, held[0].depth_mm)
        self._describe(detector)
        return [self._process(detector, frame) for frame in held]

    def latest(self) -> tuple[Depth, View | None, Floats | None] | None:
        """The last depth frame and, once the floor is known, its view and its heads. A preview is drawn from these."""
        if self.detector is None:
            return (self._held[-1].depth_mm, None, None) if self._held else None
        if self._latest is None:
            return None
        depth_mm, frame = self._latest
        return depth_mm, self.detector.view, frame.position_m[frame.confirmed]

    def _floor_appears(self, detector: Detector, frame: DepthFrame) -> bool:
        if detector.floor_fitted or self._sensor.background or abs(frame.time_s - self._sought_s) < self._seek_every_s:
            return False
        self._sought_s = frame.time_s
        if appears := detector.shows_floor(frame.depth_mm):
            self._seek_every_s *= 2  # a floor that only shows in glimpses must not hold frames back again and again
        return appears

    def _describe(self, detector: Detector) -> None:
        sensor, fps = self._sensor, self._source_info.fps
        position_m = (sensor.position_m[0], sensor.position_m[1], detector.height_m)
        footprint_m = detector.view.footprint_m()
        self.info = SensorInfo(sensor.id, position_m, sensor.yaw_deg, detector.floor.tilt_deg, fps, footprint_m)

    def _process(self, detector: Detector, frame: DepthFrame) -> SensorFrame:
        if self._sight and (lit := self._sight.look(frame.time_s, frame.depth_mm)) is not None:
            detector.widen(lit)
            self._describe(detector)
        planes, heads = detector.detect(frame.depth_mm)
        tracked = self._tracker.update(frame.time_s, heads.position_m, heads.score)
        heads = heads[tracked.index]
        detector.background.update(frame.time_s, frame.depth_mm, heads.position_m[tracked.confirmed])
        if self._watch is not None:
            self._watch.look(frame.time_s, frame.depth_mm)
        in_view = np.clip(detector.view.margin_m(heads.position_m) / FULL_VIEW_MARGIN_M, EDGE_QUALITY, 1)
        result = SensorFrame(
            sensor_id=self._sensor.id,
            stream=self._stream,
            frame=frame.index,
            time_s=frame.time_s,
            local_id=tracked.local_id,
            position_m=heads.position_m,
            quality=(heads.score * in_view).astype(np.float32),
            confirmed=tracked.confirmed,
            imagelets=crop_imagelets(detector.view, planes, heads.position_m),
        )
        self._latest = frame.depth_mm, result
        return result
