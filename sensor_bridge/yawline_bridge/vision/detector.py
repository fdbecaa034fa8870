"""One sensor's view of its room: from a depth frame to a height map and the heads in it."""

import logging
from collections.abc import Sequence

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats
from yawline.errors import InputError
from yawline.site import Ignore, Sensor
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.vision.background import Background
from yawline_bridge.vision.floor import Floor, check_looks_down, fit_floor
from yawline_bridge.vision.heads import Heads, find_heads
from yawline_bridge.vision.heightmap import height_map
from yawline_bridge.vision.lens import ray_table
from yawline_bridge.vision.view import Pose, View, camera_to_world

FRAMES_SEARCHED_FOR_PEOPLE = 5
HEIGHT_DISAGREEMENT_M = 0.2

log = logging.getLogger(__name__)


class Detector:
    def __init__(
        self, sensor: Sensor, info: SourceInfo, frames_mm: Depth, ignore: Sequence[Ignore] = (), *, empty: bool = False
    ) -> None:
        """Learn floor and background from [T, height, width] frames, which show people unless `empty`."""
        self.rays = ray_table(info.intrinsics, info.width, info.height)
        self._imu_up = info.up
        self._ignored_m = [np.array(area.polygon_m, dtype=np.float32) for area in ignore]
        try:
            self.floor, self.floor_fitted = _find_floor(sensor, info, self.rays, frames_mm)
        except InputError as error:
            raise InputError(f"Sensor {sensor.id!r} ({sensor.source}): {error}") from error
        x_m, y_m, height_m = (*sensor.position_m, self.floor.height_m)[:3]
        self.height_m = height_m
        pose = Pose(np.array([x_m, y_m, height_m]), camera_to_world(self.floor.up, sensor.yaw_deg))
        self.lit = np.asarray(frames_mm.any(axis=0))
        self.view = View(info.intrinsics, self.rays, pose, self.lit if self.floor_fitted else np.ones_like(self.lit))
        searched = np.linspace(0, len(frames_mm) - 1, 0 if empty else FRAMES_SEARCHED_FOR_PEOPLE).astype(int)
        people = [self._find(frames_mm[index], self.view.lowest_mm)[1].likely().position_m for index in searched]
        self.background = Background(self.view, frames_mm, people)

    def widen(self, lit: Bools) -> None:
        """Take in pixels that had no depth at first. Without a fitted floor, the view has them all already."""
        if self.floor_fitted:
            self.view = self.background.view = View(self.view.intrinsics, self.rays, self.view.pose, lit)

    def shows_floor(self, depth_mm: Depth) -> bool:
        """Whether a floor fits this frame at the sensor's height."""
        try:
            floor = fit_floor(self.rays, depth_mm[None], self._imu_up)
        except InputError:
            return False
        return abs(floor.height_m - self.height_m) < HEIGHT_DISAGREEMENT_M

    def detect(self, depth_mm: Depth) -> tuple[Depth, Heads]:
        """The frame's height map, and its heads."""
        return self._find(depth_mm, self.background.limit_mm)

    def _find(self, depth_mm: Depth, limit_mm: Depth) -> tuple[Depth, Heads]:
        planes = height_map(self.view, depth_mm, limit_mm)
        heads = find_heads(self.view, planes)
        for polygon_m in self._ignored_m:
            outside = [cv2.pointPolygonTest(polygon_m, xy_m, False) < 0 for xy_m in heads.position_m[:, :2].tolist()]
            heads = heads[np.array(outside, dtype=bool)]
        return planes, heads


def _find_floor(sensor: Sensor, info: SourceInfo, rays: Floats, frames_mm: Depth) -> tuple[Floor, bool]:
    """The floor, and whether it was seen. Given the height, a sensor can do without seeing it."""
    if info.up is not None:
        check_looks_down(info.up)
    if len(sensor.position_m) == 2:
        return fit_floor(rays, frames_mm, info.up), True
    given_m = sensor.position_m[2]
    try:
        floor = fit_floor(rays, frames_mm, info.up)
        if abs(floor.height_m - given_m) < HEIGHT_DISAGREEMENT_M:
            return floor, True
        doubt = f"the plane in view is {floor.height_m:.2f} m away"
    except InputError as error:
        doubt = str(error).partition(". ")[0]
    tilt = "no tilt" if info.up is None else "its IMU's tilt"
    log.warning("Sensor %r: %s. Using the site file's height of %.2f m, and %s.", sensor.id, doubt, given_m, tilt)
    return Floor(np.array([0.0, 0.0, -1.0]) if info.up is None else info.up, given_m), False
