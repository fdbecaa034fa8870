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
    def __init__(self, line: Line) -> None:
        self._line = line
        self._last_clear: Samples = np.empty(0, SAMPLE_DTYPE)
        """Where each track was last clear of the line, with the time when it was last seen."""
        self._left_to_right = self._right_to_left = 0

    def update(self, samples: Samples, now_s: float) -> None:
        clear = np.concatenate([self._last_clear, samples[np.abs(beside(samples, self._line)[1]) > CLEAR_M]])
        clear = clear[np.argsort(clear["track_id"], kind="stable")]
        along, left_m = beside(clear, self._line)
        same_track = np.diff(clear["track_id"]) == 0
        before = np.flatnonzero(same_track & (left_m[:-1] * left_m[1:] < 0))
        after = before + 1
        share = left_m[before] / (left_m[before] - left_m[after])
        met = along[before] + share * (along[after] - along[before])
        came_from_m = left_m[before][(met >= 0) & (met <= 1)]
        self._left_to_right += int((came_from_m > 0).sum())
        self._right_to_left += int((came_from_m < 0).sum())

        last = clear[np.append(~same_track, True)] if len(clear) else clear
        last["time_s"][np.isin(last["track_id"], samples["track_id"])] = now_s
        self._last_clear = last[now_s - last["time_s"] < FORGET_S]

    def report(self) -> LineReport:
        return LineReport(name=self._line.name, left_to_right=self._left_to_right, right_to_left=self._right_to_left)
