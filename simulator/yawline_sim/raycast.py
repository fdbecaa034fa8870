"""Exact depth images of solids, through any lens."""

import math

import numpy as np

from yawline._internal.arrays import Floats, Ints
from yawline._internal.compiled import kernel
from yawline_bridge.vision.view import Pose
from yawline_sim.shapes import ABSENT, AXES, BOX, CAPSULE, CENTRE, KIND, REACH

TILE_PX = 4
NEAREST_M = 0.15
MISS = 1e9


class Raycaster:
    def __init__(self, rays: Floats, pose: Pose) -> None:
        self._rays, self._pose = np.nan_to_num(rays), pose
        down = -(self._rays @ pose.rotation[2])
        self._floor_m = np.where(down > 0.05, pose.position_m[2] / np.maximum(down, 0.05), MISS).astype(np.float32)
        height, width = (-(-size // TILE_PX) for size in rays.shape[:2])
        padding = ((0, height * TILE_PX - rays.shape[0]), (0, width * TILE_PX - rays.shape[1]), (0, 0))
        tiles = np.pad(rays[..., :2], padding, mode="edge").reshape(height, TILE_PX, width, TILE_PX, 2)
        low, high = np.nan_to_num(tiles, nan=MISS).min(axis=(1, 3)), np.nan_to_num(tiles, nan=-MISS).max(axis=(1, 3))
        self._tiles = np.concatenate([low, high], axis=-1)
        self._bands = np.stack([low[..., 1].min(axis=1), high[..., 1].max(axis=1)], axis=-1)

    def render(self, shapes: Floats) -> tuple[Floats, Ints]:
        """Each pixel's z in metres, and the row of the solid that it shows (-1 for the floor)."""
        centres = (shapes[:, CENTRE] - self._pose.position_m) @ self._pose.rotation
        axes = self._pose.rotation.T @ shapes[:, AXES].reshape(-1, 3, 3)
        depth_m, shown = self._floor_m.copy(), np.full(self._floor_m.shape, -1, dtype=np.int32)
        _cast(shapes, centres, axes, self._rays, self._tiles, self._bands, depth_m, shown)
        return depth_m, shown


@kernel
def _bounds(centre: Floats, axes: Floats, kind: float, reach: float) -> tuple[float, float, float, float]:
    """The least and greatest x/z and y/z that a solid can cover."""
    low_x, low_y, high_x, high_y = MISS, MISS, -MISS, -MISS
    rounded = kind == CAPSULE
    for corner in range(2 if rounded else 8):
        a = 0.0 if rounded else (corner >> 2 & 1) * 2.0 - 1
        b = 0.0 if rounded else (corner >> 1 & 1) * 2.0 - 1
        c = ((corner & 1) * 2.0 - 1) * (reach if rounded else 1.0)
        z = centre[2] + axes[2, 0] * a + axes[2, 1] * b + axes[2, 2] * c
        nearest = z - (math.sqrt(axes[2, 0] ** 2 + axes[2, 1] ** 2 + axes[2, 2] ** 2) if rounded else 0.0)
        if nearest < NEAREST_M:
            return -MISS, -MISS, MISS, MISS
        x = (centre[0] + axes[0, 0] * a + axes[0, 1] * b + axes[0, 2] * c) / z
        y = (centre[1] + axes[1, 0] * a + axes[1, 1] * b + axes[1, 2] * c) / z
        wide, tall = 0.0, 0.0
        for k in range(3 if rounded else 0):
            wide += (axes[0, k] - x * axes[2, k]) ** 2
            tall += (axes[1, k] - y * axes[2, k]) ** 2
        wide, tall = math.sqrt(wide) / nearest, math.sqrt(tall) / nearest
        low_x, high_x = min(low_x, x - wide), max(high_x, x + wide)
        low_y, high_y = min(low_y, y - tall), max(high_y, y + tall)
    return low_x, low_y, high_x, high_y


@kernel
def _slab(origin: float, direction: float) -> tuple[float, float]:
    direction = direction if abs(direction) > 1e-9 else 1e-9
    first, second = (-1 - origin) / direction, (1 - origin) / direction
    return min(first, second), max(first, second)


@kernel
def _hit(kind: float, reach: float, ox: float, oy: float, oz: float, dx: float, dy: float, dz: float) -> float:
    """Where the ray o + t d first meets a unit solid, or MISS."""
    if kind == BOX:
        (x_in, x_out), (y_in, y_out), (z_in, z_out) = _slab(ox, dx), _slab(oy, dy), _slab(oz, dz)
        enter = max(x_in, y_in, z_in)
        return enter if enter < min(x_out, y_out, z_out) else MISS
    a, b, c = dx * dx + dy * dy + 1e-12, ox * dx + oy * dy, ox * ox + oy * oy - 1
    discriminant = b * b - a * c
    if discriminant < 0:
        return MISS
    root = math.sqrt(discriminant)
    enter = (-b - root) / a
    if kind != CAPSULE:
        z_in, z_out = _slab(oz, dz)
        return max(enter, z_in) if max(enter, z_in) < min((-b + root) / a, z_out) else MISS
    z = oz + enter * dz
    if abs(z) <= reach:
        return enter
    oz -= math.copysign(reach, z)
    a, b, c = a + dz * dz, b + oz * dz, c + oz * oz
    discriminant = b * b - a * c
    return (-b - math.sqrt(discriminant)) / a if discriminant >= 0 else MISS


@kernel
def _cast(
    shapes: Floats,
    centres: Floats,
    axes: Floats,
    rays: Floats,
    tiles: Floats,
    bands: Floats,
    depth_m: Floats,
    shown: Ints,
) -> None:
    inverse = np.empty((3, 3))
    left, right = tiles[:, :, 0].min(), tiles[:, :, 2].max()
    for n in range(len(shapes)):
        kind, reach, centre = shapes[n, KIND], shapes[n, REACH], centres[n]
        if kind == ABSENT:
            continue
        low_x, low_y, high_x, high_y = _bounds(centre, axes[n], kind, reach)
        if low_x > right or high_x < left:
            continue
        for k in range(3):  # the half-axes are at right angles to each other
            length_squared = axes[n, 0, k] ** 2 + axes[n, 1, k] ** 2 + axes[n, 2, k] ** 2
            for j in range(3):
                inverse[k, j] = axes[n, j, k] / length_squared
        ox = -(inverse[0, 0] * centre[0] + inverse[0, 1] * centre[1] + inverse[0, 2] * centre[2])
        oy = -(inverse[1, 0] * centre[0] + inverse[1, 1] * centre[1] + inverse[1, 2] * centre[2])
        oz = -(inverse[2, 0] * centre[0] + inverse[2, 1] * centre[1] + inverse[2, 2] * centre[2])
        rounded = kind == CAPSULE
        extent = math.sqrt(axes[n, 2, 0] ** 2 + axes[n, 2, 1] ** 2 + axes[n, 2, 2] ** 2) if rounded else MISS
        nearest = centre[2] - extent - reach * abs(axes[n, 2, 2])
        for band in range(len(bands)):
            if bands[band, 0] > high_y or bands[band, 1] < low_y:
                continue
            for tile in range(tiles.shape[1]):
                if tiles[band, tile, 0] > high_x or tiles[band, tile, 2] < low_x:
                    continue
                if tiles[band, tile, 1] > high_y or tiles[band, tile, 3] < low_y:
                    continue
                for v in range(band * TILE_PX, min((band + 1) * TILE_PX, rays.shape[0])):
                    for u in range(tile * TILE_PX, min((tile + 1) * TILE_PX, rays.shape[1])):
                        if depth_m[v, u] < nearest:
                            continue
                        x, y = rays[v, u, 0], rays[v, u, 1]
                        dx = inverse[0, 0] * x + inverse[0, 1] * y + inverse[0, 2]
                        dy = inverse[1, 0] * x + inverse[1, 1] * y + inverse[1, 2]
                        dz = inverse[2, 0] * x + inverse[2, 1] * y + inverse[2, 2]
                        z = _hit(kind, reach, ox, oy, oz, dx, dy, dz)
                        if NEAREST_M < z < depth_m[v, u]:
                            depth_m[v, u], shown[v, u] = z, n
