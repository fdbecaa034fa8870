"""One sensor's view of its room: from a depth frame to a height map and the heads in it."""

from collections.abc import Sequence

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats
from yawline.errors import InputError
from yawline.site import Ignore, Sensor
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.vision.background import Background
from yawline_bridge.vision.ground.facets import block_size_px, find_facets
from yawline_bridge.vision.ground.fixtures import find_fixtures
from yawline_bridge.vision.ground.movers import MoverFinder
from yawline_bridge.vision.ground.room import clarity, sound_frames, still_depth, without_saturated
from yawline_bridge.vision.ground.survey import Survey, make_survey, survey_again
from yawline_bridge.vision.ground.up import Clues
from yawline_bridge.vision.heads import Heads, Peaks, find_peaks, heads_among
from yawline_bridge.vision.heightmap import height_map
from yawline_bridge.vision.lens import ray_table
from yawline_bridge.vision.view import View

FRAMES_SEARCHED_FOR_PEOPLE = 5
PLAIN_SHARE = 0.3  # a single frame shows the ground plainly if that fills this much of it
SURE_SCORE, LEAST_ADULT_M = 0.8, 1.4


class Detector:
    def __init__(
        self,
        sensor: Sensor,
        info: SourceInfo,
        frames_mm: Depth,
        ignore: Sequence[Ignore] = (),
        *,
        empty: bool = False,
        ruled_out: Sequence[Floats] = (),
    ) -> None:
        """Learn the ground and the background from [T, height, width] frames, which show people unless `empty`.

        `ruled_out` lists directions, in the camera's axes, that are known not to be up.
        """
        self._sensor, self._intrinsics = sensor, info.intrinsics
        self._ignored_m = [np.array(area.polygon_m, dtype=np.float32) for area in ignore]
        self.rays = ray_table(info.intrinsics, info.width, info.height)
        frames_mm = without_saturated(frames_mm)
        frames_mm = frames_mm[sound_frames(frames_mm)]
        self.clarity = clarity(frames_mm[-1])
        self.room_mm = still_depth(frames_mm)
        """What the sensor saw of the room itself. Unlike the background, it holds no guesses."""
        self.facets = find_facets(self.rays, self.room_mm, info.intrinsics.fx)
        self.movers = MoverFinder(self.rays, self.lit, info.intrinsics.fx, block_size_px(info.intrinsics.fx))
        searched_mm = frames_mm[
            np.linspace(0, len(frames_mm) - 1, 0 if empty else FRAMES_SEARCHED_FOR_PEOPLE).astype(int)
        ]
        movers = [self.movers.find(frame_mm, self.room_mm) for frame_mm in searched_mm]
        try:
            self._take(make_survey(sensor, self.facets, movers, Clues(info.up, sensor.tilt_deg, ruled_out)))
        except InputError as error:
            raise InputError(f"Sensor {sensor.id!r} ({sensor.source}): {error}") from error
        people = [self._find(frame_mm, self.view.lowest_mm)[2].likely() for frame_mm in searched_mm]
        self._learn_from(people)
        fixtures = find_fixtures(self.facets, self.room_mm, self.view.lowest_mm, info.intrinsics.fx)
        self.background = Background(self.view, self.room_mm, [heads.position_m for heads in people], fixtures)

    @property
    def lit(self) -> Bools:
        """The pixels that have had a depth."""
        return self.room_mm > 0

    def detect(self, depth_mm: Depth) -> tuple[Depth, Heads]:
        """The frame's height map, and its heads."""
        planes, _, heads = self.detect_everywhere(without_saturated(depth_mm))
        return planes, self.without_ignored(heads)

    def detect_everywhere(self, depth_mm: Depth) -> tuple[Depth, Peaks, Heads]:
        """The height map, peaks and heads of a frame that has no saturated pixels, ignored areas included."""
        return self._find(depth_mm, self.background.limit_mm)

    def without_ignored(self, heads: Heads) -> Heads:
        return heads[self.are_watched(heads.position_m)] if self._ignored_m else heads

    def are_watched(self, position_m: Floats, clear_m: float = 0.0) -> Bools:
        """Which of [N, 3] points lie more than `clear_m` outside every area that is to be ignored."""
        outside = [
            all(cv2.pointPolygonTest(polygon_m, xy_m, True) < -clear_m for polygon_m in self._ignored_m)
            for xy_m in position_m[:, :2].tolist()
        ]
        return np.array(outside, dtype=bool)

    def uncover(self, room_mm: Depth) -> None:
        """Take in parts of the room that were hidden or had no depth at first, and find the ground in them."""
        self.room_mm = room_mm
        if not self.survey.assumed:
            self.facets = find_facets(self.rays, room_mm, self._intrinsics.fx)
            self._take(survey_again(self.survey, self.facets))
            self.background.move_to(self.view)

    def survey_alone(self, depth_mm: Depth) -> Survey | None:
        """The survey of one frame by itself, if that plainly shows a ground."""
        sensor = self._sensor.model_copy(update={"position_m": self._sensor.position_m[:2]})
        facets = find_facets(self.rays, depth_mm, self._intrinsics.fx)
        try:
            survey = make_survey(sensor, facets, [], Clues(tilt_deg=sensor.tilt_deg))
        except InputError:
            return None
        return survey if survey.seen_share > PLAIN_SHARE else None

    def _take(self, survey: Survey) -> None:
        self.survey = survey
        lit = np.ones_like(self.lit) if survey.assumed else self.lit
        self.view = View(self._intrinsics, self.rays, survey.pose, lit, survey.ground)

    def _learn_from(self, people: Sequence[Heads]) -> None:
        """What was taken for furniture is ground if an adult stands on it in most of the frames."""
        on_furniture = [
            heads.position_m[
                (heads.score > SURE_SCORE)
                & (heads.position_m[:, 2] > LEAST_ADULT_M)
                & (heads.ground_m > self.view.ground.under(heads.position_m) + 0.3)
            ]
            for heads in people
        ]
        if sum(map(bool, map(len, on_furniture))) > len(people) / 2:
            keep_z = len(self._sensor.position_m) == 3
            self._take(survey_again(self.survey, self.facets, np.concatenate(on_furniture), keep_z=keep_z))

    def _find(self, depth_mm: Depth, limit_mm: Depth) -> tuple[Depth, Peaks, Heads]:
        planes = height_map(self.view, depth_mm, limit_mm)
        peaks = find_peaks(self.view, planes)
        return planes, peaks, heads_among(self.view, peaks)
