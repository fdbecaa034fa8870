"""The paper's synthetic imagelets (its Algorithm 1): a body, a head and four lumps, all ellipses, under heavy noise.

The printed algorithm is ambiguous. docs/studies.md lists the reading chosen for each point.
"""

import numpy as np

from yawline._internal.arrays import Floats, Pixels
from yawline._internal.compiled import kernel
from yawline._internal.frames import IMAGELET_PX

GRID = 3
SPACING_PX = 35
CANVAS_PX = (GRID + 1) * SPACING_PX
BACKGROUND = 255.0
LUMPS = 4
CHILD_SHARE = 0.25
CHILD_SCALE = 0.75
REMOVED_SHARE = 0.15
ADDED_SHARE = 0.25
DEPTH_SHIFT = 15.0
PIXEL_NOISE = 5.0


def draw_ellipses(count: int, rng: np.random.Generator) -> tuple[Pixels, Floats]:
    """uint8[count, 40, 40], and each one's true facing in degrees: the side to which the head is set.

    Grey levels are 255 less the paper's, so that the floor is 0 and higher is brighter, as in every imagelet here.
    """
    canvases = -(-count // GRID**2)
    imagelets = np.empty((canvases, GRID**2, IMAGELET_PX, IMAGELET_PX), np.uint8)
    facing_deg = rng.uniform(-180, 180, (canvases, GRID**2))
    _draw_canvases(rng, np.radians(facing_deg), imagelets)
    return imagelets.reshape(-1, IMAGELET_PX, IMAGELET_PX)[:count], facing_deg.ravel()[:count]


@kernel
def _draw_canvases(rng: np.random.Generator, facing_rad: Floats, imagelets: Pixels) -> None:
    half = IMAGELET_PX // 2
    for index in range(len(imagelets)):
        canvas = np.full((CANVAS_PX, CANVAS_PX), BACKGROUND)
        for person in range(GRID**2):
            row, column = SPACING_PX * (1 + person // GRID), SPACING_PX * (1 + person % GRID)
            _draw_person(rng, canvas, complex(column - 0.5, 0.5 - row), facing_rad[index, person])
        for person in range(GRID**2):
            row, column = SPACING_PX * (1 + person // GRID), SPACING_PX * (1 + person % GRID)
            _spoil(rng, canvas[row - half : row + half, column - half : column + half], imagelets[index, person])


@kernel
def _draw_person(rng: np.random.Generator, canvas: Floats, grid_point: complex, facing_rad: float) -> None:
    """Places are x + iy in pixels, with y upwards, so that a row is -y. The numbers are the algorithm's own."""
    body = grid_point + complex(rng.normal(0, 2), rng.normal(0, 2))
    head = body + complex(rng.normal(0, 2), rng.uniform(0, 7)) * np.exp(1j * facing_rad)
    body_aspect, head_aspect = 0.0, 0.0
    while body_aspect < 1.35 or head_aspect < 1.0:
        body_aspect, head_aspect = rng.normal(1.6, 0.2), rng.normal(1.6, 0.2)
    scale = CHILD_SCALE if rng.random() < CHILD_SHARE else 1.0
    area = scale * rng.normal(600, 80)
    head_rad = facing_rad + rng.uniform(-np.pi / 6, np.pi / 6)
    _fill(canvas, body, area, body_aspect, facing_rad, scale * rng.normal(170, 12))
    _fill(canvas, head, area * rng.normal(0.3, 0.03), head_aspect, head_rad, scale * rng.normal(155, 8))
    for _ in range(LUMPS):
        lump = body + rng.normal(10, 4) * np.exp(1j * rng.uniform(0, 2 * np.pi))
        _fill(canvas, lump, rng.normal(100, 12), rng.uniform(1, 2), rng.uniform(0, np.pi), rng.normal(170, 10))


@kernel
def _fill(canvas: Floats, centre: complex, area: float, aspect: float, long_axis_rad: float, depth: float) -> None:
    long = np.sqrt(area * aspect / np.pi)
    unturn = np.exp(-1j * long_axis_rad)
    for row in range(max(0, int(-centre.imag - long)), min(CANVAS_PX, int(-centre.imag + long) + 1)):
        for column in range(max(0, int(centre.real - long)), min(CANVAS_PX, int(centre.real + long) + 1)):
            offset = (complex(column, -row) - centre) * unturn
            if offset.real**2 + (offset.imag * aspect) ** 2 <= long**2:
                canvas[row, column] = depth


@kernel
def _spoil(rng: np.random.Generator, crop: Floats, imagelet: Pixels) -> None:
    """Remove pixels, add pixels, shift the foreground, add noise, and average over 3x3."""
    median, shift = np.median(crop), rng.uniform(-DEPTH_SHIFT, DEPTH_SHIFT)
    noisy = np.empty(crop.shape)
    for row in range(IMAGELET_PX):
        for column in range(IMAGELET_PX):
            depth = BACKGROUND if rng.random() < REMOVED_SHARE else crop[row, column]
            depth = median if rng.random() < ADDED_SHARE else depth
            noisy[row, column] = depth + (shift if depth < BACKGROUND else 0.0) + rng.normal(0, PIXEL_NOISE)
    for row in range(IMAGELET_PX):
        for column in range(IMAGELET_PX):
            total, count = 0.0, 0
            for near_row in range(max(row - 1, 0), min(row + 2, IMAGELET_PX)):
                for near_column in range(max(column - 1, 0), min(column + 2, IMAGELET_PX)):
                    total, count = total + noisy[near_row, near_column], count + 1
            imagelet[row, column] = round(min(max(BACKGROUND - total / count, 0.0), BACKGROUND))
