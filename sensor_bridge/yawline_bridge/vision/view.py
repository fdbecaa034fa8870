"""A sensor's place in the world, and the patch of floor that its height map covers."""

from dataclasses import dataclass

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Floats, Ints
from yawline._internal.frames import IMAGELET_CELL_M, IMAGELET_PX
from yawline.site import Intrinsics
from yawline_bridge.vision.lens import project

CELL_M = IMAGELET_CELL_M
MARGIN_CELLS = IMAGELET_PX  # around the map, so that no crop leaves it
LOWEST_M = 0.3  # what lies lower says nothing of heads or shoulders
ADULT_M = 1.75
HEAD_CENTRE_DROP_M = 0.1  # from the top of a head
MAX_REACH_M = 6.0
BEARINGS = 180
FOOTPRINT_ERROR_M = 0.02  # every frame carries the outline, so it has few corners


def camera_to_world(up: Floats, yaw_deg: float) -> Floats:
    """The rotation that levels the camera by the shortest turn, and then yaws it. `up` is in camera axes."""
    straight_down = np.diag([1.0, -1.0, -1.0])
    x, y, z = straight_down @ up
    bearing_rad, tilt_rad = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
    level, _ = cv2.Rodrigues(tilt_rad * np.array([np.sin(bearing_rad), -np.cos(bearing_rad), 0.0]))
    yaw, _ = cv2.Rodrigues(np.radians([0.0, 0.0, yaw_deg]))
    return np.asarray(yaw @ level @ straight_down)


@dataclass(frozen=True)
class Pose:
    position_m: Floats
    rotation: Floats
    """[3, 3], from camera axes to the world's."""

    def to_pixels(self, intrinsics: Intrinsics, points_m: Floats) -> Floats:
        return project(intrinsics, (points_m - self.position_m) @ self.rotation)


class View:
    """Everything about one sensor's geometry that stays the same from frame to frame.

    The map's columns run along +x and its rows along -y, as an imagelet's do.
    """

    def __init__(self, intrinsics: Intrinsics, rays: Floats, pose: Pose, lit: Bools) -> None:
        self.intrinsics, self.pose = intrinsics, pose
        self.height_m = float(pose.position_m[2])
        world = np.nan_to_num(rays @ pose.rotation.T.astype(np.float32))
        self.usable: Bools = world[..., 2] < -0.2
        down = np.where(self.usable, -world[..., 2], 1.0)
        self.floor_mm: Floats = np.where(self.usable, 1000 * self.height_m / down, 0).astype(np.float32)
        self.lowest_mm = (self.floor_mm * (1 - LOWEST_M / self.height_m)).clip(0, 65535).astype(np.uint16)
        self._slope = _widest_slope((world[..., :2] / down[..., None])[lit & self.usable])

        edge_m = self._edge_m(LOWEST_M) - pose.position_m[:2]
        low = np.floor(np.minimum(edge_m.min(axis=0), 0) / CELL_M / 2).astype(int) * 2 - MARGIN_CELLS
        high = np.ceil(np.maximum(edge_m.max(axis=0), 0) / CELL_M / 2).astype(int) * 2 + MARGIN_CELLS
        self.shape = (int(high[1] - low[1]), int(high[0] - low[0]))
        self.camera_cell = (float(high[1]), float(-low[0]))
        self._corner_m = pose.position_m[:2] + CELL_M * np.array([low[0], high[1]])
        cells_per_mm = 0.001 / CELL_M
        self.steps = (world[..., [1, 0, 2]] * [-cells_per_mm, cells_per_mm, 1]).astype(np.float32)
        """[height, width, 3]: how far each mm of depth moves a pixel's point, in rows, columns and mm of height."""

        centres_m = self.to_world(np.moveaxis(np.indices(self.shape), 0, -1) + 0.5)
        offset_m = centres_m - pose.position_m[:2]
        ceiling_m = self.height_m - np.hypot(offset_m[..., 0], offset_m[..., 1]) / self._slope[_bearing(offset_m)]
        self.ceiling_mm = (1000 * ceiling_m).clip(0, 65535).astype(np.uint16)
        """Above each cell, the greatest height that is still in view."""

    def to_world(self, cells: Floats) -> Floats:
        """[..., 2] (row, column) from the map's top left corner, as (x, y) in metres."""
        return np.asarray(self._corner_m + cells[..., ::-1] * [CELL_M, -CELL_M])

    def to_cells(self, xy_m: Floats) -> Floats:
        return np.asarray(((xy_m - self._corner_m) / [CELL_M, -CELL_M])[..., ::-1])

    def margin_m(self, position_m: Floats) -> Floats:
        """How far inside the view each of [N, 3] points lies, at its own height; negative outside."""
        offset_m = position_m[:, :2] - self.pose.position_m[:2]
        reach_m = self._slope[_bearing(offset_m)] * (self.height_m - position_m[:, 2])
        return np.asarray(reach_m - np.hypot(offset_m[:, 0], offset_m[:, 1]))

    def footprint_m(self) -> tuple[tuple[float, float], ...]:
        """The outline of the floor over which an adult's head is in view."""
        corners_m = cv2.approxPolyDP(self._edge_m(ADULT_M).astype(np.float32), FOOTPRINT_ERROR_M, closed=True)
        return tuple((round(x, 3), round(y, 3)) for x, y in corners_m.reshape(-1, 2).tolist())

    def _edge_m(self, height_m: float) -> Floats:
        bearing_rad = (np.arange(BEARINGS) + 0.5) * 2 * np.pi / BEARINGS - np.pi
        reach_m = np.minimum(self._slope * max(self.height_m - height_m, 0.05), MAX_REACH_M)
        return np.asarray(self.pose.position_m[:2] + (reach_m * [np.cos(bearing_rad), np.sin(bearing_rad)]).T)


def _bearing(offset: Floats) -> Ints:
    turns = (np.arctan2(offset[..., 1], offset[..., 0]) + np.pi) / (2 * np.pi)
    return np.asarray(turns * BEARINGS, dtype=np.int64) % BEARINGS


def _widest_slope(slopes: Floats) -> Floats:
    """For each bearing, the most metres sideways that a lit ray travels for a metre down."""
    widest = np.zeros(BEARINGS, dtype=slopes.dtype)
    np.maximum.at(widest, _bearing(slopes), np.hypot(slopes[:, 0], slopes[:, 1]))
    return np.maximum(np.where(widest > 0, widest, np.maximum(np.roll(widest, 1), np.roll(widest, -1))), 1e-3)
