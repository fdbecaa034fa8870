"""Counts who crosses a line each way, however the samples are cut into batches."""

import numpy as np

from yawline._internal.samples import SAMPLE_DTYPE, Samples
from yawline.site import Line
from yawline.zones.geometry import beside
from yawline.zones.reports import LineReport

CLEAR_M = 0.1
"""Someone is on a side only when this far from the line, so that swaying on it counts for nothing."""

FORGET_S = 60.0
"""A track unseen for this long has ended."""


class Crossings:
    """A crossing belongs to the moment at which the person gets clear of the line on its far side."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._last_clear: Samples = np.empty(0, SAMPLE_DTYPE)
        """Where each track was last clear of the line, with the time when it was last seen."""
        self._left_to_right = self._right_to_left = 0

    @property
    def placed(self) -> set[int]:
        """The tracks whose side is known."""
        return set(self._last_clear["track_id"].tolist())

    def update(self, samples: Samples, now_s: float) -> None:
        rows = np.concatenate([self._last_clear, samples])
        if not len(rows):
            return
        rows = rows[np.argsort(rows["track_id"], kind="stable")]
        ends = np.append((np.diff(rows["track_id"]) != 0) | (np.diff(rows["time_s"]) >= FORGET_S), True)
        walk, last_seen_s = np.cumsum(ends) - ends, rows["time_s"][ends]
        along, left_m = beside(rows, self._line)
        clear = np.abs(left_m) > CLEAR_M
        rows, walk, along, left_m = rows[clear], walk[clear], along[clear], left_m[clear]

        before = np.flatnonzero((np.diff(walk) == 0) & (left_m[:-1] * left_m[1:] < 0))
        after = before + 1
        share = left_m[before] / (left_m[before] - left_m[after])
        met = along[before] + share * (along[after] - along[before])
        came_from_m = left_m[before][(met >= 0) & (met <= 1)]
        self._left_to_right += int((came_from_m > 0).sum())
        self._right_to_left += int((came_from_m < 0).sum())

        is_last = np.diff(walk, append=-1) != 0
        last = rows[is_last]
        last["time_s"] = last_seen_s[walk[is_last]]
        self._last_clear = last[now_s - last["time_s"] < FORGET_S]

    def shift(self, by_s: float) -> None:
        self._last_clear["time_s"] += by_s

    def begin_period(self) -> None:
        self._left_to_right = self._right_to_left = 0

    def report(self) -> LineReport:
        return LineReport(name=self._line.name, left_to_right=self._left_to_right, right_to_left=self._right_to_left)
