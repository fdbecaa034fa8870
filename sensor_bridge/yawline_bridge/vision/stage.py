"""One sensor's whole path, free of clocks and sockets: depth frames in, tracked heads and imagelets out."""

import secrets
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np

from yawline._internal.arrays import Depth, Floats
from yawline._internal.frames import SensorFrame, SensorInfo
from yawline.errors import InputError
from yawline.site import Ignore, Sensor
from yawline_bridge.sources.base import DepthFrame, SourceInfo
from yawline_bridge.sources.opening import open_background
from yawline_bridge.vision.detector import Detector
from yawline_bridge.vision.ground.report import report_of
from yawline_bridge.vision.ground.room import clarity, without_saturated
from yawline_bridge.vision.ground.survey import Survey
from yawline_bridge.vision.ground.up import tilt_deg
from yawline_bridge.vision.imagelets import crop_imagelets
from yawline_bridge.vision.tracker import Tracker
from yawline_bridge.vision.view import View
from yawline_bridge.vision.watch import SEEK_GROUND_EVERY_S, Relearn, Watch

LEARNING_S = 1.0
MOST_LEARNING_FRAMES = 30
RULED_OUT_FOR_S = 60.0  # after this, a sensor that seemed to look level gets another chance
GARBLED_CLARITY = 0.6  # of the clearest frame in the same second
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
    """Holds back the first second of frames to learn the ground and the background, then gives them all.

    It does so again after a knock, when a ground that was only assumed comes into view, or when the first second
    turns out to have misled it. Live capture and replay both use this class, so they give the same rows.
    """

    def __init__(self, sensor: Sensor, info: SourceInfo, ignore: Sequence[Ignore] = ()) -> None:
        self._sensor, self._source_info, self._ignore = sensor, info, ignore
        self._stream = secrets.randbits(62)
        self._tracker = Tracker()
        self._held: list[DepthFrame] = []
        self._learning = True
        self._ruled_out: list[Floats] = []
        self._ruled_out_s = 0.0
        self._seek_every_s = SEEK_GROUND_EVERY_S / 2
        self._latest: tuple[Depth, SensorFrame] | None = None
        self._described: Survey | None = None
        self.watch: Watch | None = None
        self.detector: Detector | None = None
        self.info: SensorInfo | None = None
        """A new object whenever the sensor finds something new."""
        self.knocked_at_s: float | None = None
        """When the latest knock was noticed. The tilt is then measured anew, but the position and yaw cannot be."""
        self.corrected = False
        """Whether an earlier survey has been given up as mistaken, with no knock to blame."""
        self.garbled_frames = 0
        """How many frames were too garbled to look for people in."""

    @property
    def bumped(self) -> bool:
        return self.knocked_at_s is not None

    @property
    def covered(self) -> bool:
        return self.watch is not None and self.watch.sight.covered

    @property
    def looks_level(self) -> bool:
        """Whether people were seen lying along what was taken for the ground, and no other ground has been found."""
        return bool(self._ruled_out) and self._learning

    def feed(self, frame: DepthFrame) -> list[SensorFrame]:
        """Raises InputError if no ground fits the second that was held back. Feeding on tries again with the next."""
        frame = DepthFrame(frame.index, frame.time_s, without_saturated(frame.depth_mm))
        if self.detector and self.watch and not self._learning:
            if not (relearn := self.watch.before(frame.time_s, frame.depth_mm)):
                return [self._process(self.detector, self.watch, frame)]
            self._begin_again(relearn, frame.time_s)
        if self._ruled_out and abs(frame.time_s - self._ruled_out_s) > RULED_OUT_FOR_S:
            self._ruled_out = []
        self._held.append(frame)
        wanted = min(MOST_LEARNING_FRAMES, round(LEARNING_S * self._source_info.fps))
        return self.flush() if len(self._held) >= wanted else []

    def flush(self) -> list[SensorFrame]:
        """The frames still held back, for a source that ends within that second."""
        held, self._held = self._held, []
        if not held:
            return []
        sensor, source = self._sensor, self._source_info
        empty_room = None if self.watch else learn_empty_room(sensor, source, self._ignore)
        frames_mm = np.stack([frame.depth_mm for frame in held])
        self.detector = empty_room or Detector(sensor, source, frames_mm, self._ignore, ruled_out=self._ruled_out)
        clarities = np.array([clarity(frame_mm) for frame_mm in frames_mm])
        self._seek_every_s *= 2  # a ground that only shows in glimpses must not hold frames back again and again
        learnt_mm = None if empty_room else frames_mm[clarities.argmax()]
        self.watch, self._learning = Watch(self.detector, learnt_mm, held[-1].time_s, self._seek_every_s), False
        garbled = clarities < GARBLED_CLARITY * clarities.max()
        self.garbled_frames += int(garbled.sum())
        return [
            self._process(self.detector, self.watch, replace(frame, depth_mm=0 * frame.depth_mm) if bad else frame)
            for frame, bad in zip(held, garbled, strict=True)
        ]

    def latest(self) -> tuple[Depth, View | None, Floats | None] | None:
        """The last depth frame and, once the ground is known, its view and its heads, for drawing a preview."""
        if self.detector is None or self._learning:
            return (self._held[-1].depth_mm, None, None) if self._held else None
        if self._latest is None:
            return None
        depth_mm, frame = self._latest
        heads_m = np.column_stack(
            [frame.position_m[:, :2], self.detector.view.top_z_m(frame.position_m, frame.ground_m)]
        )
        return depth_mm, self.detector.view, heads_m[frame.confirmed]

    def _begin_again(self, relearn: Relearn, time_s: float) -> None:
        self._learning, self.corrected = True, not (relearn.knocked or self.bumped)
        if relearn.not_up is not None:
            self._ruled_out, self._ruled_out_s = [relearn.not_up], time_s
        if relearn.knocked:  # the IMU was read before the knock
            self.knocked_at_s, self._source_info = time_s, replace(self._source_info, up=relearn.up)

    def _describe(self, detector: Detector, doubts: tuple[str, ...]) -> None:
        survey = detector.survey
        if self.info is None or survey is not self._described:
            x_m, y_m, z_m = survey.pose.position_m.tolist()
            pose = (x_m, y_m, z_m), self._sensor.yaw_deg, tilt_deg(survey.up.direction)
            footprint_m, self._described = detector.view.footprint_m(), survey
            self.info = SensorInfo(self._sensor.id, *pose, self._source_info.fps, footprint_m, report_of(survey))
        if self.info.ground and self.info.ground.doubts != doubts:
            self.info = replace(self.info, ground=replace(self.info.ground, doubts=doubts))

    def _process(self, detector: Detector, watch: Watch, frame: DepthFrame) -> SensorFrame:
        planes, peaks, everyone = detector.detect_everywhere(frame.depth_mm)
        heads = detector.without_ignored(everyone)
        margin_m = detector.view.margin_m(heads.position_m, heads.ground_m)
        tracked = self._tracker.update(frame.time_s, heads.position_m, heads.score, margin_m)
        if len(tracked.index) < len(heads.score):
            heads, margin_m = heads[tracked.index], margin_m[tracked.index]
        detector.background.update(frame.time_s, frame.depth_mm, heads.position_m[tracked.confirmed])
        if watch.after(frame.time_s, frame.depth_mm, everyone) or detector.survey is not self._described:
            self._describe(detector, watch.doubts.firm)
        watch.doubts.mistakes.look(frame.time_s, planes, peaks, heads, tracked, margin_m)
        result = SensorFrame(
            sensor_id=self._sensor.id,
            stream=self._stream,
            frame=frame.index,
            time_s=frame.time_s,
            local_id=tracked.local_id,
            position_m=heads.position_m,
            quality=(heads.score * np.minimum(np.maximum(margin_m / FULL_VIEW_MARGIN_M, EDGE_QUALITY), 1)).astype(
                np.float32
            ),
            confirmed=tracked.confirmed,
            imagelets=crop_imagelets(detector.view, planes, heads.position_m, heads.ground_m),
            ground_m=heads.ground_m,
        )
        self._latest = frame.depth_mm, result
        return result
