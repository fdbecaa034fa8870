"""How stereo depth fails. It matches small windows between two images, so its errors come in patches and streaks."""

from functools import cache
from statistics import NormalDist

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Floats

PATTERN_PX = 1536  # more than any simulated image is wide
FARTHEST_M = 50.0
STREAK_PX = 10.0


@cache
def _pattern(across_px: float, down_px: float) -> Floats:
    """Smooth random numbers with a standard deviation of 1, drawn once."""
    white = np.random.default_rng(0).standard_normal((PATTERN_PX, PATTERN_PX), dtype=np.float32)
    smooth = cv2.GaussianBlur(white, (0, 0), sigmaX=across_px, sigmaY=down_px)
    return np.asarray(smooth / smooth.std())


def blotches(like: Floats, across_px: float, down_px: float, rng: np.random.Generator) -> Floats:
    """A random piece of the pattern whose blotches are of this size."""
    height, width = like.shape
    top, left = rng.integers(PATTERN_PX - height), rng.integers(PATTERN_PX - width)
    return _pattern(across_px, down_px)[top : top + height, left : left + width]


def _exceeded_by(share: float) -> float:
    return NormalDist().inv_cdf(1 - share)


def with_false_outlines(
    depth_m: Floats, fattened_px: float, wobble_px: float, streaks: float, rng: np.random.Generator
) -> Floats:
    """Near surfaces spread over far ones, their outlines wander, and some rows and columns are smeared."""
    window = np.ones((1 + round(fattened_px),) * 2, dtype=np.uint8)
    depth_m = np.asarray(cv2.erode(np.minimum(depth_m, FARTHEST_M), window))
    if not wobble_px and not streaks:
        return depth_m
    taken_from = []
    for axis, streak_px in ((1, (STREAK_PX, 0.8)), (0, (0.8, STREAK_PX / 2))):
        places_px = np.expand_dims(np.arange(depth_m.shape[axis], dtype=np.float32), 1 - axis)
        places_px = places_px + np.float32(wobble_px) * blotches(depth_m, 1.5, 1.5, rng)
        if streaks:
            smeared = blotches(depth_m, *streak_px, rng) > _exceeded_by(streaks / 2)
            places_px += smeared * np.float32(rng.uniform(-1, 1) * max(streak_px))
        taken_from.append(places_px)
    columns_px, rows_px = taken_from
    return np.asarray(cv2.remap(depth_m, columns_px, rows_px, cv2.INTER_NEAREST, borderMode=cv2.BORDER_REPLICATE))


def with_waves(depth_m: Floats, waves_mm_per_m2: float, wave_px: float, rng: np.random.Generator) -> Floats:
    """An even error in disparity, which is an error in depth that grows with the square of the range."""
    error_per_m = np.float32(waves_mm_per_m2 / 1000) * blotches(depth_m, wave_px, wave_px, rng)
    return np.asarray(1 / np.maximum(1 / depth_m + error_per_m, 1 / FARTHEST_M))


def with_glare(depth_m: Floats, share: float, rng: np.random.Generator) -> tuple[Floats, Bools]:
    """Areas with nothing to match: holes, with shreds of false depth in them. Also gives the pixels that have depth."""
    if not share:
        return depth_m, np.ones(depth_m.shape, dtype=bool)
    shreds = blotches(depth_m, *((4.0, 0.8), (0.8, 4.0), (1.5, 1.5), (4.0, 4.0))[rng.integers(4)], rng)
    blank = blotches(depth_m, 14.0, 10.0, rng) + np.float32(0.3) * shreds > 1.04 * _exceeded_by(share)
    nearer = 1 + np.float32(rng.uniform(0.05, 0.7)) * np.abs(blotches(depth_m, 6.0, 6.0, rng) + 0.15 * shreds)
    return np.where(blank, depth_m / nearer, depth_m), ~blank | (shreds < rng.uniform(-2, 0.8))
