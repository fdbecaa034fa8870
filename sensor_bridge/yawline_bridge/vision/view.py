"""A sensor's place in the world, and the patch of ground that its height map covers."""

from dataclasses import dataclass

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Floats, Ints
from yawline._internal.compiled import kernel
from yawline._internal.frames import IMAGELET_CELL_M, IMAGELET_PX
from yawline.site import Intrinsics
from yawline_bridge.vision.ground.surface import HIGHEST_HEAD_M, Ground
from yawline_bridge.vision.lens import project

CELL_M = IMAGELET_CELL_M
MARGIN_CELLS = IMAGELET_PX  # around the map, so that no crop leaves it
LOWEST_M = 0.3  # what lies lower says nothing of heads or shoulders
ADULT_M = 1.75
HEAD_CENTRE_DROP_M = 0.1  # from the top of a head
MAX_REACH_M = 6.0
BEARINGS = 180
RIM_PX = 2
_CELL_XY_M = np.array([CELL_M, -CELL_M])
OUTLINE_ERROR = 0.003  # in metres sideways for each metre down
FOOTPRINT_POINTS_A_SIDE = 6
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

    The map's columns run along +x and its rows along -y, as an imagelet's do. Its heights count from `base_m`, the z
    of the lowest ground. Without `ground`, that is a flat floor at z = 0.
    """

    def __init__(
        self, intrinsics: Intrinsics, rays: Floats, pose: Pose, lit: Bools, ground: Ground | None = None
    ) -> None:
        self.intrinsics, self.pose, self.ground = intrinsics, pose, ground or Ground.flat()
        self.base_m = self.ground.lowest_m
        self.height_m = float(pose.position_m[2]) - self.base_m
        self.highest_head_mm = round(1000 * (self.ground.highest_m - self.base_m + HIGHEST_HEAD_M))
        world = rays.reshape(-1, 3) @ pose.rotation.T.astype(np.float32)
        world[np.isnan(world)] = 0
        usable = world[:, 2] < -0.2
        self.usable: Bools = usable.reshape(lit.shape)
        """The pixels that look steeply enough down to show the ground."""
        falling = world.compress(usable, axis=0)
        self.floor_mm: Floats = np.zeros(lit.shape, np.float32)
        """For each pixel, the depth of the ground."""
        self.floor_mm[self.usable] = 1000 * self.ground.depth_to(falling, pose.position_m, 0.0)
        self.lowest_mm = np.zeros(lit.shape, np.uint16)
        """For each pixel, the depth beyond which a point is too near the ground to matter."""
        self.lowest_mm[self.usable] = (1000 * self.ground.depth_to(falling, pose.position_m, LOWEST_M)).clip(0, 65535)
        outermost = world.compress(_rim(lit & self.usable).reshape(-1), axis=0)
        slopes = outermost[:, :2] / -outermost[:, 2:]
        self._slope, self._outline = _widest_slope(slopes), _outline(slopes)
        along = np.roll(self._outline, -1, axis=0) - self._outline
        outward = along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)
        self._sides = np.column_stack([outward, (self._outline * outward).sum(axis=1)])

        edge_m = self._edge_m(LOWEST_M)
        low = np.floor(np.minimum(edge_m.min(axis=0), 0) / CELL_M / 2).astype(int) * 2 - MARGIN_CELLS
        high = np.ceil(np.maximum(edge_m.max(axis=0), 0) / CELL_M / 2).astype(int) * 2 + MARGIN_CELLS
        self.shape = (int(high[1] - low[1]), int(high[0] - low[0]))
        self.camera_cell = (float(high[1]), float(-low[0]))
        self._corner_m = pose.position_m[:2] + CELL_M * np.array([low[0], high[1]])
        self.origin_m = np.append(self._corner_m, self.base_m)
        """The x, y and z of the map's top left corner, at its height 0."""
        cells_per_mm = 0.001 / CELL_M
        x, y, z = world.T.astype(np.float64, order="C")
        self.steps = np.stack([-cells_per_mm * y, cells_per_mm * x, z], axis=-1, dtype=np.float32).reshape(rays.shape)
        """[height, width, 3]: how far each mm of depth moves a pixel's point, in rows, columns and mm of height."""

        x_m = CELL_M * (np.arange(self.shape[1]) + 0.5 + low[0])  # from the sensor to the centre of each cell
        y_m = CELL_M * (high[1] - 0.5 - np.arange(self.shape[0]))[:, None]
        ceiling_m = self.height_m - np.sqrt(x_m * x_m + y_m * y_m) / self._slope[_bearing(x_m, y_m)]
        self.ceiling_mm = (1000 * ceiling_m).clip(0, 65535).astype(np.uint16)
        """Above each cell, the greatest height that is still in view."""

    def to_world(self, cells: Floats) -> Floats:
        """[..., 2] (row, column) from the map's top left corner, as (x, y) in metres."""
        return np.asarray(self._corner_m + cells[..., ::-1] * _CELL_XY_M)

    def to_cells(self, xy_m: Floats) -> Floats:
        return np.asarray(((xy_m - self._corner_m) / _CELL_XY_M)[..., ::-1])

    def top_z_m(self, position_m: Floats, ground_m: Floats | None = None) -> Floats:
        """The z of [N, 3] points (x, y, height above the ground). `ground_m` says what each stands on, if known."""
        return np.asarray(position_m[:, 2] + (self.ground.under(position_m) if ground_m is None else ground_m))

    def margin_m(self, position_m: Floats, ground_m: Floats | None = None) -> Floats:
        """How far inside the view each of [N, 3] points lies, at its own height; negative outside."""
        top_m = np.array(position_m, np.float64, order="C")
        top_m[:, 2] += self.ground.under(top_m) if ground_m is None else ground_m
        margin_m = np.empty(len(top_m))
        _fill_margins(top_m - self.pose.position_m, self._sides, margin_m)
        return margin_m

    def footprint_m(self) -> tuple[tuple[float, float], ...]:
        """The outline of the ground over which an adult's head is in view."""
        turns = np.arange(0, len(self._outline), 1 / FOOTPRINT_POINTS_A_SIDE)
        corners = np.arange(len(self._outline))
        slopes = np.column_stack([np.interp(turns, corners, axis, period=len(corners)) for axis in self._outline.T])
        rays = np.column_stack([slopes, -np.ones(len(slopes))])
        offset_m = slopes * np.maximum(self.ground.depth_to(rays, self.pose.position_m, ADULT_M), 0.05)[:, None]
        offset_m /= np.maximum(np.linalg.norm(offset_m, axis=1, keepdims=True) / MAX_REACH_M, 1)
        outline_m = (self.pose.position_m[:2] + offset_m).astype(np.float32)
        corners_m = cv2.approxPolyDP(outline_m, FOOTPRINT_ERROR_M, closed=True)
        return tuple((round(x, 3), round(y, 3)) for x, y in corners_m.reshape(-1, 2).tolist())

    def _edge_m(self, height_m: float) -> Floats:
        """From the sensor to the far edge of its view at this height above the lowest ground, for each bearing."""
        bearing_rad = (np.arange(BEARINGS) + 0.5) * 2 * np.pi / BEARINGS - np.pi
        reach_m = np.minimum(self._slope * max(self.height_m - height_m, 0.05), MAX_REACH_M)
        return np.asarray((reach_m * [np.cos(bearing_rad), np.sin(bearing_rad)]).T)


@kernel
def _fill_margins(offset_m: Floats, sides: Floats, margin_m: Floats) -> None:
    """Each row of `sides`, times a point's offset from the sensor, tells how far that point is beyond the side."""
    for n in range(len(offset_m)):
        x_m, y_m, z_m = offset_m[n, 0], offset_m[n, 1], offset_m[n, 2]
        margin_m[n] = MAX_REACH_M - np.sqrt(x_m * x_m + y_m * y_m)
        for side in range(len(sides)):
            margin_m[n] = min(margin_m[n], -(sides[side, 0] * x_m + sides[side, 1] * y_m + sides[side, 2] * z_m))


def _rim(pixels: Bools) -> Bools:
    """Those of the pixels that lie near the edge of their patch. The others say nothing of how far the view reaches."""
    inner = cv2.erode(pixels.astype(np.uint8), np.ones((2 * RIM_PX + 1,) * 2, np.uint8), borderValue=(0,))
    return np.asarray(pixels & (inner == 0))


def _outline(slopes: Floats) -> Floats:
    """The corners, counter-clockwise, of the patch that the lit rays reach one metre below the sensor."""
    some_area = slopes[:1].sum(axis=0) + 1e-2 * np.array([[-1, -1], [1, -1], [0, 1]])  # even if nothing is lit
    hull = cv2.convexHull(np.concatenate([slopes, some_area]).astype(np.float32))
    return np.asarray(cv2.approxPolyDP(hull, OUTLINE_ERROR, closed=True).reshape(-1, 2), np.float64)


def _bearing(x: Floats, y: Floats) -> Ints:
    turns = (np.arctan2(y, x) + np.pi) / (2 * np.pi)
    return np.asarray(turns * BEARINGS, dtype=np.int64) % BEARINGS


def _widest_slope(slopes: Floats) -> Floats:
    """For each bearing, the most metres sideways that a lit ray travels for a metre down."""
    widest = np.zeros(BEARINGS, dtype=slopes.dtype)
    np.maximum.at(widest, _bearing(*slopes.T), np.hypot(slopes[:, 0], slopes[:, 1]))
    return np.maximum(np.where(widest > 0, widest, np.maximum(np.roll(widest, 1), np.roll(widest, -1))), 1e-3)
