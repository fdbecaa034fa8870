"""The counts of a site's places over a stored period, such that those of adjoining periods add up."""

from collections.abc import Callable, Iterator

from yawline.site import Site
from yawline.zones import Report, Tally
from yawline_service.store.history import History
from yawline_service.store.rows import Rows, as_samples

RUN_UP_S = 4.0
"""This much before the period is read, to learn who was in a zone already, and on which side of each line."""
_MOST_TRACKS = 100_000


def count(history: History, site: Site, frames: range, keep: int, read: Callable[[range], Iterator[Rows]]) -> Report:
    """`read` is `history.rows`, or something that passes them on."""
    tally, last_frame = _run_up(history, site, frames.start, keep, read) if frames else Tally(site), None
    tally.begin_period()
    for rows in read(frames):
        tally.add(as_samples(rows))
        last_frame = int(rows["frame"][-1])
    end = min(frames.stop, history.span().stop)
    report = tally.report(vacant=last_frame != end - 1)  # a frame with nobody in it is not stored
    report.problems = history.problems(frames)
    return report


def _run_up(history: History, site: Site, start: int, keep: int, read: Callable[[range], Iterator[Rows]]) -> Tally:
    """For somebody who has long stood on a line, the run-up reaches back until it shows where they came from."""
    first_frames, last_rows = history.tracks(range(start, start + 1), None, _MOST_TRACKS)
    began = dict(zip(last_rows["track_id"].tolist(), first_frames, strict=True))
    length = round(RUN_UP_S * history.rate_hz)
    while True:
        tally = Tally(site, keep=keep)
        for rows in read(range(start - length, start)):
            tally.add(as_samples(rows))
        if tally.knows_sides_of({track_id for track_id, first in began.items() if first < start - length}):
            return tally
        length *= 8
