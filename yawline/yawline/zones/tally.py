"""One count of all a site's places, for the live feed, stored history and tables alike."""

from typing import TYPE_CHECKING

import numpy as np

from yawline._internal.samples import COLUMNS, SAMPLE_DTYPE, Samples
from yawline.errors import InputError
from yawline.site import Site
from yawline.zones.crossings import Crossings
from yawline.zones.geometry import area_m2, faces, inside
from yawline.zones.reports import DisplayReport, Report, ZoneReport
from yawline.zones.visits import Visits

if TYPE_CHECKING:
    import pandas as pd

GLANCE_S = 0.5
"""Facing a display for less than this is turning past it, and no visit."""

BATCH_ROWS = 4096
"""Live frames are small, so they wait until there are this many rows, or until someone asks."""


class Tally:
    """Takes samples in time order, in flat memory. Each place lists its last `keep` visits, or all for None."""

    def __init__(self, site: Site, *, keep: int | None = 100) -> None:
        self._zones = [(zone, Visits(keep=keep)) for zone in site.zones]
        self._displays = [(display, Visits(keep=keep, shortest_s=GLANCE_S)) for display in site.displays]
        self._lines = [Crossings(line) for line in site.lines]
        self._waiting: list[Samples] = []
        self._waiting_rows = 0
        self._since_s: float | None = None
        self._until_s: float | None = None

    def add(self, samples: Samples, time_s: float | None = None) -> None:
        """`time_s` is the time of the last frame. Give it where that frame may be empty."""
        if len(samples):
            self._advance(float(samples["time_s"][0]))
            self._advance(float(samples["time_s"][-1]))
            self._waiting.append(samples)
            self._waiting_rows += len(samples)
        if time_s is not None:
            self._advance(time_s)
        if self._waiting_rows >= BATCH_ROWS:
            self._count()

    def report(self, visits: int | None = None, *, vacant: bool = False) -> Report:
        """`visits` shortens the lists. `vacant` says that nobody has been seen since the last samples."""
        self._count()
        now_s = None if vacant else self._until_s
        return Report(
            since_s=self._since_s,
            until_s=self._until_s,
            zones=[
                ZoneReport(area_m2=round(area_m2(zone.polygon_m), 4), **dict(stays.report(zone.name, now_s, visits)))
                for zone, stays in self._zones
            ],
            lines=[crossings.report() for crossings in self._lines],
            displays=[
                DisplayReport(**dict(looks.report(display.name, now_s, visits))) for display, looks in self._displays
            ],
        )

    def _advance(self, time_s: float) -> None:
        self._since_s = time_s if self._since_s is None else self._since_s
        self._until_s = time_s if self._until_s is None else max(time_s, self._until_s)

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


def summarise(table: "pd.DataFrame", site: Site) -> Report:
    """The report for a table from `read_tracks` or `Client.history`, with every visit listed."""
    if missing := [name for name in ("time_s", "track_id", "x_m", "y_m") if name not in table]:
        raise InputError(f"The table has no column {', '.join(missing)}. If that is its index, use reset_index().")
    if site.displays and "facing_deg" not in table:
        raise InputError("The table has no column facing_deg, which displays need. Export it as CSV, Parquet or HDF5.")
    if len(table) and table["track_id"].dtype.kind not in "iuf":
        raise InputError('Zones need numbered tracks. Set table["track_id"] = table["track_id"].factorize()[0].')
    samples = np.zeros(len(table), SAMPLE_DTYPE)
    for name in set(COLUMNS) & set(table):
        samples[name] = table[name]
    tally = Tally(site, keep=None)
    tally.add(samples[np.argsort(samples["time_s"], kind="stable")])
    return tally.report()
