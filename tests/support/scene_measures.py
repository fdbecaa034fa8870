"""The analysis of a scene's truth beside that of yawline's own tracks."""

import numpy as np
import pandas as pd
import shapely

from yawline import read_tracks
from yawline.analysis import Conventions, analyze
from yawline.site import Line

SAME_HEAD_M, SAME_EVENT_M = 0.25, 0.4


def agreement(truth_path, tracks_path):
    """A row a measure, with the columns truth and tracks. Both analyses have the same floor and the same door."""
    tracks = read_tracks(tracks_path)
    truth = Conventions(columns={"track_id": "person"}, fps=30).apply(pd.read_csv(truth_path))
    view = shapely.multipoints(tracks[["x_m", "y_m"]].to_numpy()).convex_hull
    everyone, truth = truth, truth[shapely.intersects_xy(view, truth.x_m, truth.y_m)]
    area = shapely.multipoints(truth[["x_m", "y_m"]][truth.scored == 1].to_numpy()).convex_hull
    x_m, y_m = area.centroid.x, area.centroid.y
    door = Line(name="Middle", from_m=(x_m, y_m - 1), to_m=(x_m, y_m + 1))
    true, own = (analyze(table, min_duration_s=3, area=area, doors=[door]) for table in (truth, tracks))

    rows = {name: (each.value, own.headlines[name].value) for name, each in true.headlines.items()}
    rows["passings"] = len(true.passings.passings), len(own.passings.passings)
    rows["spells in company"] = len(true.groups.spells), len(own.groups.spells)
    both = _same(true.passings.passings, own.passings.passings, "time_s", 0.1, SAME_HEAD_M)
    rows["passings found in both"] = (both["index"].nunique(), both["index_own"].nunique())
    both = both[(both.gap_m - both.gap_m_own).abs() < 0.1]
    rows["rms difference of their turns"] = np.nan, np.sqrt(((both.turn_deg - both.turn_deg_own) ** 2).mean())

    # Events are looked for in the whole truth, since one may go on out of view. Those to be found are in plain view.
    events = analyze(everyone, min_duration_s=3, area=view.buffer(9)).events
    during = events.reset_index().merge(everyone, on="track_id").query("start_s <= time_s <= end_s")
    plain = events[during.groupby("index").scored.mean() > 0.9]
    both = _same(events, own.events, "start_s", np.inf, SAME_EVENT_M)
    both = both[(both.start_s < both.end_s_own) & (both.start_s_own < both.end_s)]
    for kind in ("sidestep", "turn on the spot"):
        matched, wanted = both[both.kind == kind], plain.index[plain.kind == kind]
        rows[f"{kind}: in plain view, and found"] = len(wanted), wanted.isin(matched["index"]).sum()
        rows[f"{kind}: reported, and true"] = matched["index_own"].nunique(), (own.events.kind == kind).sum()
    return pd.DataFrame(rows, index=["truth", "tracks"]).T.dropna(how="all")


def _same(true, own, time, within_s, within_m):
    both = true.reset_index().merge(own.reset_index(), on="kind", suffixes=("", "_own"))
    near = np.hypot(both.x_m - both.x_m_own, both.y_m - both.y_m_own) < within_m
    return both[near & ((both[time] - both[f"{time}_own"]).abs() < within_s)]
