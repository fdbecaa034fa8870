"""The room: one depth image of the scene without its people, from frames as real cameras give them."""

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Depth
from yawline._internal.compiled import kernel

SATURATED_MM = 65_000  # cameras mark a pixel that they could not measure with the largest value, or one near it
WILD_ONE_IN = 10  # a depth that fewer than one in this many frames show may be wild
SMOOTH_SHARE = 0.03  # of the depth: how far a pixel on a smooth surface may lie from between its neighbours
SAME_MM, SAME_SHARE = 20.0, 0.01  # depths that differ by less than this, plus this share, show the same thing
SOUND_CLARITY = 0.8  # a frame is sound if it is at least this clear, compared with the clearest near it in time


def without_saturated(depth_mm: Depth) -> Depth:
    """The same frame, or stack of frames, with each saturated pixel unknown."""
    if depth_mm.max(initial=0) <= SATURATED_MM:
        return depth_mm
    rows = depth_mm.reshape(-1, depth_mm.shape[-1])
    return np.asarray(cv2.threshold(rows, SATURATED_MM, 0, cv2.THRESH_TOZERO_INV)[1], np.uint16).reshape(depth_mm.shape)


@kernel
def clarity(depth_mm: Depth) -> float:
    """The share of a frame that shows smooth surfaces. It is low while a camera is covered or its exposure settles."""
    smooth, tried = 0, 0
    for v in range(1, depth_mm.shape[0] - 1, 3):
        for u in range(1, depth_mm.shape[1] - 1, 3):
            here = 2.0 * depth_mm[v, u]
            across = abs(here - depth_mm[v, u - 1] - depth_mm[v, u + 1])
            along = abs(here - depth_mm[v - 1, u] - depth_mm[v + 1, u])
            smooth += max(across, along) < SMOOTH_SHARE * here
            tried += 1
    return smooth / max(tried, 1)


def sound_frames(frames_mm: Depth) -> Bools:
    """Which of [T, height, width] frames are good enough to learn from."""
    clarities = np.array([clarity(frame_mm) for frame_mm in frames_mm])
    return np.asarray(clarities >= SOUND_CLARITY * clarities.max())


def still_depth(frames_mm: Depth) -> Depth:
    """What each pixel of [T, height, width] frames shows when nobody is in the way, or 0 if it never has a depth.

    People only come nearer than the room, so this starts from a pixel's farthest depths. It then takes the mean of
    the depths around those, because noise lies on both sides of a surface.
    """
    pixels_mm = np.sort(frames_mm.reshape(len(frames_mm), -1).T.copy(), axis=1)
    return _far_mean(pixels_mm, max(SAME_SHARE, 4 * _flicker(frames_mm))).reshape(frames_mm.shape[1:])


def _flicker(frames_mm: Depth) -> float:
    """The noise of a depth from one frame to the next, as a share of that depth. Large changes are people."""
    some_mm = frames_mm[:, ::8, ::8].astype(np.float32)
    both = (some_mm[1:] > 0) & (some_mm[:-1] > 0)
    changes = np.abs(np.diff(some_mm, axis=0))[both] / some_mm[1:][both]
    return 1.75 * float(np.quantile(changes, 0.3)) if len(changes) else 0.0


@kernel
def _far_mean(sorted_mm: Depth, same_share: float) -> Depth:
    means_mm = np.zeros(len(sorted_mm), np.uint16)
    for pixel, depths_mm in enumerate(sorted_mm):
        known = 0
        for depth_mm in depths_mm:
            known += depth_mm > 0
        first, needed = len(depths_mm) - known, min(known // WILD_ONE_IN + 1, (known - 1) // 3)
        far = len(depths_mm) - 1  # the farthest depth that enough others bear out
        while far - needed > first and depths_mm[far] - depths_mm[far - needed] > SAME_MM + same_share * depths_mm[far]:
            far -= 1
        mean_mm = float(depths_mm[far - max(needed, 0)])
        for _ in range(2 if known else 0):
            total_mm, count, within_mm = 0.0, 0, SAME_MM + same_share * mean_mm
            for depth_mm in depths_mm:
                alike = (depth_mm > 0) & (abs(depth_mm - mean_mm) <= within_mm)
                total_mm, count = total_mm + alike * depth_mm, count + alike
            mean_mm = total_mm / count if count else mean_mm
        means_mm[pixel] = mean_mm + 0.5
    return means_mm
