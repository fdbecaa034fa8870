"""Heads: a small network judges each peak of the height map, and says where the head on it lies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats, Ints
from yawline._internal.compiled import kernel
from yawline_bridge.vision.candidates import find_candidates
from yawline_bridge.vision.head_networks import Judged, judge
from yawline_bridge.vision.view import View

POSSIBLE_SCORE, LIKELY_SCORE = 0.2, 0.5
SAME_HEAD_M = 0.16
SURE_SCORE, SAME_SURE_HEAD_M = 0.97, 0.13
"""The network places a head that it is sure of within a centimetre or two, so two such heads may touch and stay two."""


@dataclass(frozen=True, slots=True)
class Heads:
    position_m: Floats
    """float32[N, 3]: x and y of the centre, and the height of the top above the ground."""
    score: Floats
    """float32[N]: the chance that it is a head."""
    ground_m: Floats
    """float32[N]: the z of the ground that it stands on."""

    def __getitem__(self, rows: Bools | Ints) -> "Heads":
        return Heads(self.position_m[rows], self.score[rows], self.ground_m[rows])

    def likely(self) -> "Heads":
        return self[self.score >= LIKELY_SCORE]


class Peaks(NamedTuple):
    """Every peak of a height map, and what the networks made of it."""

    position_m: Floats
    """[N, 3]: x and y, and the height above the ground."""
    ground_m: Floats
    judged: Judged


def find_peaks(view: View, planes: Depth) -> Peaks:
    found = find_candidates(view, planes)
    return Peaks(found.position_m, found.ground_m, judge(found.patches, found.position_m[:, 2].astype(np.float32)))


def heads_among(view: View, peaks: Peaks) -> Heads:
    """All that is possibly a head, in order of x."""
    rows, score, offset_m = peaks.judged
    if not len(rows):
        return Heads(np.zeros((0, 3), np.float32), np.zeros(0, np.float32), np.zeros(0, np.float32))
    best_first = (-score).argsort(kind="stable")[: np.count_nonzero(score >= POSSIBLE_SCORE)]
    peak_m = peaks.position_m.astype(np.float32)
    peak_m[:, 2] += peaks.ground_m
    position_m, score = _merge((peak_m.take(rows, axis=0) + offset_m).take(best_first, axis=0), score[best_first])
    # Ids are dealt out in this order. Clear heads all score nearly 1, so by score the least change would swap ids.
    by_x = position_m[:, 0].argsort(kind="stable")
    position_m, score = position_m.take(by_x, axis=0), score[by_x]
    ground_m = view.ground.bearing(position_m).astype(np.float32)
    if np.count_nonzero(np.isnan(ground_m)):  # the network has put a head's top just outside the range of heights
        ground_m = np.where(np.isnan(ground_m), view.ground.under(position_m), ground_m).astype(np.float32)
    position_m[:, 2] -= ground_m
    return Heads(position_m, score, ground_m)


def _merge(position_m: Floats, score: Floats) -> tuple[Floats, Floats]:
    """Peaks that lead to one head share it: their mean place, weighted by score, and the best score."""
    merged_m = np.zeros(position_m.shape, np.float32)
    weight, best = np.zeros(len(score), np.float32), np.zeros(len(score), np.float32)
    count = _gather(position_m, score, merged_m, weight, best)
    return merged_m[:count], best[:count]


@kernel
def _gather(position_m: Floats, score: Floats, merged_m: Floats, weight: Floats, best: Floats) -> int:
    count = 0
    for n in range(len(score)):
        head, same_m = 0, SAME_SURE_HEAD_M if score[n] > SURE_SCORE else SAME_HEAD_M
        while head < count and (
            np.hypot(merged_m[head, 0] - position_m[n, 0], merged_m[head, 1] - position_m[n, 1]) > same_m
        ):
            head += 1
        count = max(count, head + 1)
        weight[head] += score[n] ** 2
        for axis in range(3):
            merged_m[head, axis] += (position_m[n, axis] - merged_m[head, axis]) * score[n] ** 2 / weight[head]
        best[head] = max(best[head], score[n])
    return count
