"""One count of all a site's places, for the live feed, stored history and tables alike."""

import itertools
import logging
import math
from typing import TYPE_CHECKING

import numpy as np

from yawline._internal.samples import SAMPLE_DTYPE, Samples
from yawline.errors import InputError
from yawline.site import Site
from yawline.zones.coverage import place_doubts
from yawline.zones.crossings import Crossings
from yawline.zones.geometry import area_m2, faces, inside
from yawline.zones.reports import DisplayReport, Report, ZoneReport
from yawline.zones.visits import BREAK_S, Visits

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

GLANCE_S = 0.5
"""Facing a display for less than this is turning past it, and no visit."""

BATCH_ROWS = 4096
"""Live frames are small, so they wait until there are this many rows, or until someone asks."""


class Tally:
    """Takes samples in order of capture, in flat memory. Each place lists its last `keep` visits, or all for None.

    Where time goes backwards, the clock is taken to have been set, and the frame to follow straight on the one before.
    """

    def __init__(self, site: Site, *, keep: int | None = 100) -> None:
        self._zones = [(zone, Visits(keep=keep)) for zone in site.zones]
        self._displays = [(display, Visits(keep=keep, shortest_s=GLANCE_S)) for display in site.displays]
        self._areas_m2 = [round(area_m2(zone.polygon_m), 4) for zone in site.zones]
        self._lines = [Crossings(line) for line in site.lines]
        self._waiting: list[Samples] = []
        self._waiting_rows = 0
        self._since_s: float | None = None
        self._until_s: float | None = None
        self._frame_s = 1 / 30  # the time between the last two frames

    def add(self, samples: Samples, time_s: float | None = None) -> None:
        """`time_s` is the time of the last frame. Give it where that frame may be empty."""
        steps_back = np.flatnonzero(np.diff(samples["time_s"]) < 0) + 1
        for start, stop in itertools.pairwise([0, *steps_back, len(samples)] if len(samples) else []):
            part, times_s = samples[start:stop], samples["time_s"][start:stop]
            before_last = max(int(np.searchsorted(times_s, times_s[-1])) - 1, 0)
            for each_s in times_s[[0, before_last, -1]].tolist():
                self._advance(each_s)
            self._waiting.append(part)
            self._waiting_rows += len(part)
        if time_s is not None and not (len(samples) and time_s < samples["time_s"][-1]):
            self._advance(time_s)
        if self._waiting_rows >= BATCH_ROWS:
            self._count()

    def begin_period(self) -> None:
        """Count from nothing again, knowing where people were. The reports before and after add up to the whole."""
        self._count()
        for counter in self._counters():
            counter.begin_period()
        self._since_s = None

    def knows_sides_of(self, track_ids: set[int]) -> bool:
        """Whether each of these tracks has been seen clear of every line."""
        self._count()
        return all(track_ids <= crossings.placed for crossings in self._lines)

    def report(self, visits: int | None = None, *, vacant: bool = False) -> Report:
        """`visits` shortens the lists. `vacant` says that nobody has been seen since the last samples."""
        self._count()
        until_s = None if self._since_s is None else self._until_s
        now_s = None if vacant else until_s
        return Report(
            since_s=self._since_s,
            until_s=until_s,
            zones=[
                ZoneReport(area_m2=area, **dict(stays.report(zone.name, now_s, visits)))
                for (zone, stays), area in zip(self._zones, self._areas_m2, strict=True)
            ],
            lines=[crossings.report() for crossings in self._lines],
            displays=[
                DisplayReport(**dict(looks.report(display.name, now_s, visits))) for display, looks in self._displays
            ],
        )

    def _counters(self) -> list[Visits | Crossings]:
        return [*(visits for _, visits in (*self._zones, *self._displays)), *self._lines]

    def _advance(self, time_s: float) -> None:
        if self._until_s is not None and time_s < self._until_s:
            self._count()
            for counter in self._counters():
                counter.shift(time_s - self._frame_s - self._until_s)
        elif self._until_s is not None and 0 < time_s - self._until_s < BREAK_S:
            self._frame_s = time_s - self._until_s
        self._since_s = time_s if self._since_s is None else self._since_s
        self._until_s = time_s

    def _count(self) -> None:
        if self._until_s is None:
            return
        samples = np.concatenate([np.empty(0, SAMPLE_DTYPE), *self._waiting])
        self._waiting, self._waiting_rows = [], 0
        for zone, visits in self._zones:
            visits.update(samples[inside(samples, zone.polygon_m)], self._until_s)
        for display, visits in self._displays:
            visits.update(samples[faces(samples, display)], self._until_s)
        for crossings in self._lines:
            crossings.update(samples, self._until_s)


def summarise(
    table: "pd.DataFrame", site: Site, *, since_s: float | None = None, until_s: float | None = None
) -> Report:
    """The report for a table from `read_tracks` or `Client.history`, with every visit listed.

    For a part of the table, give `since_s` and `until_s`: if you cut it yourself, crossings at the cut are lost.
    """
    from yawline.tables.checking import checked_people  # it needs pandas, which live counting does without

    people = checked_people(table)
    if site.displays and "facing_deg" not in table:
        raise InputError("The table has no column facing_deg, which displays need. Export it as CSV, Parquet or HDF5.")
    if len(table) and table["track_id"].dtype.kind not in "iuf":
        raise InputError('Zones need numbered tracks. Set table["track_id"] = table["track_id"].factorize()[0].')
    samples = np.zeros(len(people.rows), SAMPLE_DTYPE)
    for name in {"time_s", "x_m", "y_m", "facing_deg"} & set(table):
        samples[name] = table[name].to_numpy(float, na_value=np.nan)[people.rows]
    samples["track_id"] = people.person
    samples = samples[np.argsort(samples["time_s"], kind="stable")]
    ends_s = -math.inf if since_s is None else since_s, math.inf if until_s is None else until_s
    start, stop = np.searchsorted(samples["time_s"], ends_s)
    tally = Tally(site, keep=None)
    tally.add(samples[:start])
    tally.begin_period()
    tally.add(samples[start:stop])
    report = tally.report()

    own_ids = table["track_id"].to_numpy()[people.rows[np.diff(people.person, prepend=-1) != 0]]
    for place in (*report.zones, *report.displays):
        for visit in (*place.present, *place.finished):
            visit.track_id = int(own_ids[visit.track_id])
    report.problems = [*people.doubts, *place_doubts(site)]
    for doubt in report.problems[len(people.doubts) :]:
        log.warning("%s", doubt)
    return report
