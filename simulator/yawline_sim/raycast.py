"""Exact depth images of solids, through any lens.

The image is cut into horizontal bands, and each band into tiles. Pixels are stored band by band and, within a band,
column by column. So the tiles that a solid covers in one band are one run of memory, and the compiler can work on
many of their pixels at once.
"""

import math

import numpy as np

from yawline._internal.arrays import Floats, Ints
from yawline._internal.compiled import kernel
from yawline_bridge.vision.view import Pose
from yawline_sim.shapes import ABSENT, AXES, BOX, CAPSULE, CENTRE, KIND, REACH

BAND_PX, TILE_PX = 8, 4
NEAREST_M = 0.15
MISS = 1e9
_ZERO, _ONE, _TINY, _MISS = np.float32(0), np.float32(1), np.float32(1e-9), np.float32(MISS)


class Raycaster:
    def __init__(self, rays: Floats, pose: Pose) -> None:
        """`rays` is [height, width, 3] with z = 1, and NaN where a pixel sees nothing."""
        self._pose, self._size = pose, rays.shape[:2]
        padding = ((0, -rays.shape[0] % BAND_PX), (0, -rays.shape[1] % TILE_PX), (0, 0))
        padded = np.pad(rays.astype(np.float32), padding, mode="edge")
        banded = padded.reshape(-1, BAND_PX, padded.shape[1], 3).transpose(3, 0, 2, 1)
        tiles = banded.reshape(3, banded.shape[1], -1, TILE_PX * BAND_PX)
        low, high = np.nan_to_num(tiles, nan=MISS).min(axis=-1), np.nan_to_num(tiles, nan=-MISS).max(axis=-1)
        self._tiles = np.stack([low[0], low[1], high[0], high[1]], axis=-1)
        self._bands = np.stack([low[1].min(axis=1), high[1].max(axis=1)], axis=-1)
        self._rays = np.ascontiguousarray(np.nan_to_num(tiles).reshape(3, len(self._bands), -1))
        down = -np.tensordot(pose.rotation[2], self._rays, 1)
        self._floor_m = np.where(down > 0.05, pose.position_m[2] / np.maximum(down, 0.05), MISS).astype(np.float32)

    def render(self, shapes: Floats) -> tuple[Floats, Ints]:
        """Each pixel's z in metres, and the row of the solid that it shows (-1 for the floor)."""
        centres = (shapes[:, CENTRE] - self._pose.position_m) @ self._pose.rotation
        axes = self._pose.rotation.T @ shapes[:, AXES].reshape(-1, 3, 3)
        depth_m, shown = self._floor_m.copy(), np.full(self._floor_m.shape, -1, dtype=np.int32)
        _cast(shapes, centres, axes, self._rays, self._tiles, self._bands, depth_m, shown)
        return self._as_image(depth_m), self._as_image(shown)

    def _as_image(self, banded: np.ndarray) -> np.ndarray:
        image = banded.reshape(len(banded), -1, BAND_PX).swapaxes(1, 2).reshape(len(banded) * BAND_PX, -1)
        return np.ascontiguousarray(image[: self._size[0], : self._size[1]])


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
def _slab(origin: np.float32, direction: np.float32) -> tuple[np.float32, np.float32]:
    """Where the ray enters and leaves the space between -1 and 1 on one axis."""
    inverse = _ONE / (direction if abs(direction) > _TINY else _TINY)
    return -origin * inverse - abs(inverse), -origin * inverse + abs(inverse)


@kernel
def _round(a: np.float32, b: np.float32, c: np.float32) -> tuple[np.float32, np.float32]:
    """The roots of a t² + 2 b t + c: where a ray enters and leaves a tube or a ball. It enters at MISS if never."""
    discriminant, inverse = b * b - a * c, _ONE / (a + _TINY)
    root = np.sqrt(abs(discriminant))
    return (-b - root) * inverse if discriminant >= _ZERO else _MISS, (root - b) * inverse


@kernel
def _cast_run(
    kind: float, reach: np.float32, to_unit: Floats, row: int, xs: Floats, ys: Floats, depth_m: Floats, shown: Ints
) -> None:
    """Draw one solid on a run of pixels. `to_unit` holds the matrix into the solid's own axes, then its centre.

    Each ray starts at the depth of that centre, where 32-bit numbers are exact enough even for a thin solid.
    """
    xx, xy, xz = to_unit[0, 0], to_unit[0, 1], to_unit[0, 2]
    yx, yy, yz = to_unit[1, 0], to_unit[1, 1], to_unit[1, 2]
    zx, zy, zz = to_unit[2, 0], to_unit[2, 1], to_unit[2, 2]
    centre_x, centre_y, centre_z = to_unit[3, 0], to_unit[3, 1], to_unit[3, 2]
    for at in range(len(xs)):
        x, y = xs[at], ys[at]
        dx, dy, dz = xx * x + xy * y + xz, yx * x + yy * y + yz, zx * x + zy * y + zz
        aside_x, aside_y = x * centre_z - centre_x, y * centre_z - centre_y
        ox, oy, oz = xx * aside_x + xy * aside_y, yx * aside_x + yy * aside_y, zx * aside_x + zy * aside_y
        a, b, c = dx * dx + dy * dy, ox * dx + oy * dy, ox * ox + oy * oy - _ONE
        enter, leave = _round(a, b, c)
        if kind == CAPSULE:
            along = oz + enter * dz
            oz -= reach if along > _ZERO else -reach
            on_end = _round(a + dz * dz, b + oz * dz, c + oz * oz)[0]
            enter = enter if abs(along) <= reach else on_end
        else:
            (x_in, x_out), (y_in, y_out), (z_in, z_out) = _slab(ox, dx), _slab(oy, dy), _slab(oz, dz)
            enter = max(max(x_in, y_in) if kind == BOX else enter, z_in)
            leave = min(min(x_out, y_out) if kind == BOX else leave, z_out)
            enter = enter if enter < leave else _MISS
        z, before, shown_before = centre_z + enter, depth_m[at], shown[at]
        nearer = (z > np.float32(NEAREST_M)) & (z < before)
        depth_m[at] = min(z if nearer else _MISS, before)
        shown[at] = shown_before + np.int32(nearer) * (row - shown_before)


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
    to_unit = np.empty((4, 3), dtype=np.float32)
    left, right = tiles[:, :, 0].min(), tiles[:, :, 2].max()
    for n in range(len(shapes)):
        kind, reach = shapes[n, KIND], np.float32(shapes[n, REACH])
        if kind == ABSENT:
            continue
        low_x, low_y, high_x, high_y = _bounds(centres[n], axes[n], kind, shapes[n, REACH])
        if low_x > right or high_x < left:
            continue
        for k in range(3):  # the half-axes are at right angles to each other
            length_squared = axes[n, 0, k] ** 2 + axes[n, 1, k] ** 2 + axes[n, 2, k] ** 2
            for j in range(3):
                to_unit[k, j] = axes[n, j, k] / length_squared
            to_unit[3, k] = centres[n, k]
        for band in range(len(bands)):
            if bands[band, 0] > high_y or bands[band, 1] < low_y:
                continue
            first, last = tiles.shape[1], -1
            for tile in range(tiles.shape[1]):
                if tiles[band, tile, 2] < low_x or tiles[band, tile, 0] > high_x:
                    if last >= 0 and high_x < tiles[band, tile, 0] < MISS:
                        break
                elif tiles[band, tile, 1] <= high_y and tiles[band, tile, 3] >= low_y:
                    first, last = min(first, tile), tile
            if last >= 0:
                run = slice(first * TILE_PX * BAND_PX, (last + 1) * TILE_PX * BAND_PX)
                xs, ys = rays[0, band][run], rays[1, band][run]
                _cast_run(kind, reach, to_unit, n, xs, ys, depth_m[band][run], shown[band][run])
