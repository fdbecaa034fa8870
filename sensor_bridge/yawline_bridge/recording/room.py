"""Telling the still surfaces of a room, whose noise a compact recording leaves out, from all that it keeps exactly.

This is not the tracker's background. It knows nothing of ground or heads, so that a recording stays of use to a better
tracker than today's. It errs on the safe side: whatever could be a person, however still, is never part of the room.
"""

from collections import deque

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats, Ints

LEAST_TOLERANCE_MM, MOST_TOLERANCE_MM = 30, 100
"""How far a pixel may be from the room and still count as the room. Between these limits, it follows the noise."""
TOLERANCE_IN_DEVIATIONS = 6  # In mean absolute deviations, which makes about four and a half standard deviations.
NOISE_WINDOW_PX = (15, 15)
RESTLESS_MM, RESTLESS_SHARE = 60, 0.25
"""A frame is kept whole if this share of it has changed by this much since the last. That is so from a noise of about
4 cm on, which the tolerance cannot cover. Leaving out a part of such noise would save little, and would distort it."""
SPARSE = 97  # Only every so many pixels are compared for that.
WHOLE_FRAMES = 60  # The frames after such a one are kept whole too, so that a camera near the limit does not alternate.
SAMPLES = 6
STANDS_OUT_MM = 300
WIDEST_PERSON_M, NEAREST_SHOULDERS_M = 0.8, 1.5
BLOCKS_A_PERSON = 17
"""The search for what stands out runs on blocks of pixels. The widest person, at their nearest, spans this many."""
LINES = (
    np.ones((1, BLOCKS_A_PERSON), np.uint8),
    np.ones((BLOCKS_A_PERSON, 1), np.uint8),
    np.eye(13, dtype=np.uint8),
    np.eye(13, dtype=np.uint8)[::-1].copy(),
)
FAR_MM = 65535
PATCH, AROUND_PATCH, LARGE_HOLE = (np.ones((side, side), np.uint8) for side in (3, 15, 9))


class Room:
    def __init__(self, shape: tuple[int, int], focal_length_px: float) -> None:
        self.depth_mm = np.zeros(shape, np.uint16)
        """The room's depth at each pixel, or 0 where it has not been seen."""
        self._tolerance_mm = np.zeros(shape, np.uint16)
        self._block_px = max(1, round(focal_length_px * WIDEST_PERSON_M / NEAREST_SHOULDERS_M / BLOCKS_A_PERSON))
        self._samples: deque[Depth] = deque(maxlen=SAMPLES)
        self._last_mm, self._whole_frames_left = self.depth_mm.ravel()[::SPARSE], 0

    def changes_in(self, depth_mm: Depth) -> Bools:
        """The pixels to keep: each depth that is not the room's, each large hole, and each hole near those.

        That leaves out the small holes that flicker in the bare room.
        """
        self._whole_frames_left = WHOLE_FRAMES if self._is_restless(depth_mm) else max(self._whole_frames_left - 1, 0)
        if self._whole_frames_left:
            return np.asarray(depth_mm != self.depth_mm)
        differs, known = cv2.absdiff(depth_mm, self.depth_mm) > self._tolerance_mm, depth_mm > 0
        something = differs & known
        solid, large_holes = cv2.erode(something.view(np.uint8), PATCH), cv2.erode((~known).view(np.uint8), LARGE_HOLE)
        patches = cv2.bitwise_or(solid, large_holes)
        return np.asarray(something | (differs & cv2.dilate(patches, AROUND_PATCH).view(bool)))

    def add_sample(self, depth_mm: Depth) -> None:
        self._samples.append(depth_mm)

    def renew(self) -> None:
        """Estimate the room from the latest samples. People only ever come nearer than it, so far depths count."""
        farthest, second = self.depth_mm, np.zeros_like(self.depth_mm)
        for sample in self._samples:
            farthest, second = np.maximum(farthest, sample), np.maximum(second, np.minimum(farthest, sample))
        typical = np.where(second > 0, second, farthest)  # The very farthest may be a wild value.
        agreeing = [(cv2.absdiff(sample, typical) <= MOST_TOLERANCE_MM) & (sample > 0) for sample in self._samples]
        count = sum((agrees.view(np.uint8) for agrees in agreeing), np.zeros(typical.shape, np.uint8))
        total = sum((sample * agrees for sample, agrees in zip(self._samples, agreeing, strict=True)), np.float32(0))
        seen_mm = np.rint(total / np.maximum(count, 1)).astype(np.uint16)
        is_room = (seen_mm > 0) & (self._surroundings_mm(seen_mm) - seen_mm < STANDS_OUT_MM)
        self.depth_mm = np.where(is_room, seen_mm, self.depth_mm)
        allowed_mm = np.clip(TOLERANCE_IN_DEVIATIONS * self._noise_mm(), LEAST_TOLERANCE_MM, MOST_TOLERANCE_MM)
        self._tolerance_mm = allowed_mm.astype(np.uint16) * (self.depth_mm > 0)

    def _is_restless(self, depth_mm: Depth) -> bool:
        some_mm = depth_mm.ravel()[::SPARSE].copy()
        last_mm, self._last_mm = self._last_mm, some_mm
        nearer_mm = np.minimum(some_mm, last_mm)
        known = nearer_mm > 0
        restless = known & (np.maximum(some_mm, last_mm) - nearer_mm > RESTLESS_MM)
        return bool(np.count_nonzero(restless) > RESTLESS_SHARE * np.count_nonzero(known))

    def _noise_mm(self) -> Floats:
        """How far the samples lie from the room, on average around each pixel."""
        # A lone sample is the room, so it is compared with a smoothed copy of itself.
        around_mm = self.depth_mm if len(self._samples) > 1 else cv2.medianBlur(self.depth_mm, 5)
        total, count = np.zeros((2, *around_mm.shape), np.float32)
        for sample in self._samples:
            deviation_mm = cv2.absdiff(sample, around_mm)
            counts = (deviation_mm <= MOST_TOLERANCE_MM) & (sample > 0)
            total += deviation_mm * counts
            count += counts
        return np.asarray(cv2.blur(total, NOISE_WINDOW_PX) / np.maximum(cv2.blur(count, NOISE_WINDOW_PX), 1e-3))

    def _surroundings_mm(self, depth_mm: Depth) -> Ints:
        """The depth with everything taken out that is, in every direction, no wider than a person.

        Floors, walls, slopes and steps run on in some direction, so they stay as they are.
        """
        block = np.ones((self._block_px, self._block_px), np.uint8)
        blocks_mm = cv2.dilate(cv2.medianBlur(depth_mm, 3), block, anchor=(0, 0))[:: len(block), :: len(block)]
        # What is unknown or out of view counts as far away, so that a person at the edge stands out like any other.
        blocks_mm = np.where(blocks_mm > 0, blocks_mm, np.uint16(FAR_MM))
        closed_mm = np.min(
            [
                cv2.erode(cv2.dilate(blocks_mm, line, borderType=cv2.BORDER_CONSTANT, borderValue=(FAR_MM,)), line)
                for line in LINES
            ],
            axis=0,
        )
        height, width = depth_mm.shape
        return np.asarray(closed_mm.repeat(len(block), 0).repeat(len(block), 1)[:height, :width], np.int32)
