"""Depth snapshots for the report, from the recording that a table was replayed from."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
import pandas as pd

from yawline._internal.arrays import Floats
from yawline._internal.frames import IMAGELET_CELL_M, IMAGELET_PX, IMAGELET_STEP_M, IMAGELET_TOP_LEVEL
from yawline.analysis import DepthSnapshot
from yawline.site import Site
from yawline_bridge.running.playback import Playback
from yawline_bridge.sources.base import DepthFrame, Source, SourceInfo
from yawline_bridge.sources.opening import open_together

log = logging.getLogger(__name__)

LEARNING_S, RUN_UP_S = 2.0, 0.3
"""Only the start of a recording, which shows the ground, and this long before each moment are searched for heads."""
SAME_HEAD_M = 0.25


@dataclass(frozen=True)
class _Excerpts:
    """A source without the frames that are far from every wanted time."""

    source: Source
    wanted_s: Floats

    @property
    def info(self) -> SourceInfo:
        return self.source.info

    def frames(self) -> Iterator[DepthFrame]:
        step_s = 1 / self.info.fps
        for frame in self.source.frames():
            ahead_s = self.wanted_s - frame.time_s
            if frame.index * step_s < LEARNING_S or ((ahead_s > -step_s) & (ahead_s < RUN_UP_S)).any():
                yield frame
            elif ahead_s.max() < 0:
                return

    def close(self) -> None:
        self.source.close()


def depth_snapshots(site: Site, moments: pd.DataFrame) -> list[DepthSnapshot | None]:
    """For each row of time_s, x_m and y_m, the best view that any sensor had of the person there."""
    wanted_s, wanted_m = moments["time_s"].to_numpy(), moments[["x_m", "y_m"]].to_numpy()
    found: list[DepthSnapshot | None] = [None] * len(moments)
    best = np.zeros(len(moments))
    with ExitStack() as opened:
        sources = [_Excerpts(source, wanted_s) for source in open_together(site.select())]
        for source in sources:
            opened.callback(source.close)
        half_step_s = 0.501 / min(source.info.fps for source in sources)
        for frame in Playback(site.select(), sources, site.ignore).events():
            if isinstance(frame, str) or not len(frame.quality):
                continue
            for row in np.flatnonzero(np.abs(wanted_s - frame.time_s) <= half_step_s):
                distance_m = np.linalg.norm(frame.position_m[:, :2] - wanted_m[row], axis=1)
                head = distance_m.argmin()
                if distance_m[head] < SAME_HEAD_M and frame.quality[head] > best[row]:
                    levels, (x_m, y_m) = frame.imagelets[head].astype(float), frame.position_m[head, :2].tolist()
                    height_m = np.where(levels > 0, (levels - IMAGELET_TOP_LEVEL) * IMAGELET_STEP_M, np.nan)
                    found[row] = DepthSnapshot(height_m, (x_m, y_m), IMAGELET_PX * IMAGELET_CELL_M)
                    best[row] = frame.quality[head]
    if np.count_nonzero(best) < len(best) / 2:  # the few that match do so by chance, and show somebody else
        log.warning(
            "The recording does not show people where the table has them, so the report has no depth snapshots. "
            "Give the recording or site file that `yawline replay` made the table from."
        )
        return [None] * len(moments)
    return found
