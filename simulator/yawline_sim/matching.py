"""Stereo depth made the way a stereo camera makes it: by painting two views of a scene and matching them.

It is far slower than the imitation in `yawline_sim.stereo`. But its faults are the real ones: outlines swell towards
whatever is plain, round shapes turn into flat terraces, and errors run in streaks along rows and columns.
"""

from typing import NamedTuple

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats, Ints
from yawline._internal.compiled import kernel
from yawline_sim.stereo import FARTHEST_M, blotches

SHIFTS_PX = 48  # the matcher tries this many shifts between the two views
SUBPIXELS = 16  # OpenCV gives shifts in sixteenths of a pixel


class Matcher(NamedTuple):
    baseline_px_m: float
    """The distance between the two lenses times the focal length. A surface z m away shifts by this / z pixels."""
    window_px: int
    """The width of the square that is compared between the views. It is odd."""
    smoothness: float
    """How much a step in depth costs. At 1, the costs are those that OpenCV suggests."""
    uniqueness_percent: int
    """How much better than the next the best match must be, or the pixel gets no depth."""
    grain: float
    """The noise in each view, in grey levels."""


def matched_depth(depth_m: Floats, shown: Ints, lit: Bools, matcher: Matcher, rng: np.random.Generator) -> Depth:
    """What a stereo camera reports of an exact depth image. `shown` tells which solid each pixel sees."""
    depth_m = np.minimum(np.nan_to_num(depth_m, nan=FARTHEST_M), FARTHEST_M).astype(np.float32)
    area = matcher.window_px**2
    search = cv2.StereoSGBM.create(
        numDisparities=SHIFTS_PX,
        blockSize=matcher.window_px,
        P1=round(8 * area * matcher.smoothness),
        P2=round(32 * area * matcher.smoothness),
        disp12MaxDiff=1,
        preFilterCap=31,
        uniquenessRatio=matcher.uniqueness_percent,
        mode=cv2.STEREO_SGBM_MODE_SGBM_3WAY,
    )
    shift_px = search.compute(*_two_views(depth_m, shown, matcher, rng))[:, SHIFTS_PX:] / np.float32(SUBPIXELS)
    found = lit & (shift_px > matcher.baseline_px_m / FARTHEST_M)
    return np.where(found, 1000 * matcher.baseline_px_m / np.where(found, shift_px, 1), 0).astype(np.uint16)


def _two_views(depth_m: Floats, shown: Ints, matcher: Matcher, rng: np.random.Generator) -> list[np.ndarray]:
    """The left and the right image. Both have a margin on the left, which the matcher needs and gives no depth for."""
    # Neighbouring solids belong to one garment, so they share a colour. Some surfaces are patterned, and some plain.
    garment = (shown + 1 + rng.integers(8) * (shown >= 0)) // 8 + (shown >= 0)
    count = garment.max() + 1
    brightness, contrast = rng.uniform(30, 210, count), np.exp(rng.uniform(np.log(1.2), np.log(16), count))
    slope = np.tanh(cv2.Sobel(depth_m, cv2.CV_32F, 1, 0) * rng.normal(0, 8)) * 0.3
    pattern = blotches(depth_m, 0.8, 0.8, rng) + blotches(depth_m, 2.5, 2.5, rng)
    left = (brightness[garment] * (1 + slope) + contrast[garment] * pattern).astype(np.float32)

    margin = ((0, 0), (SHIFTS_PX, 0))
    left, shift_px = np.pad(left, margin, "reflect"), np.pad(matcher.baseline_px_m / depth_m, margin, "edge")
    right = (brightness[0] + contrast[0] * blotches(left, 0.8, 0.8, rng)).astype(np.float32)
    _shift_into(right, left, shift_px.astype(np.float32))
    return [
        np.clip(view + matcher.grain * blotches(view, 0.4, 0.4, rng), 0, 255).astype(np.uint8) for view in (left, right)
    ]


@kernel
def _shift_into(right: Floats, left: Floats, shift_px: Floats) -> None:
    """Paint the right view from the left one. Going rightwards, a nearer surface comes later and covers a farther one.

    What only the right lens can see keeps the paint that it had.
    """
    for v in range(left.shape[0]):
        for u in range(left.shape[1] - 1):
            start, stop = u - shift_px[v, u], u + 1 - shift_px[v, u + 1]
            if stop - start > 2 or stop <= start:  # an outline lies between the two pixels
                stop = start + 1
            for column in range(max(int(np.ceil(start)), 0), min(int(np.ceil(stop)), left.shape[1])):
                right[v, column] = left[v, u] + (left[v, u + 1] - left[v, u]) * (column - start) / (stop - start)
