"""A stored row: a sample, the setup (model and site) that made it, and whether it only fills a gap in its track."""

from collections.abc import Sequence

import numpy as np

from yawline._internal.arrays import Bools, Ints, Records
from yawline._internal.samples import COLUMNS, SAMPLE_DTYPE, Samples

ROW_DTYPE = np.dtype([*SAMPLE_DTYPE.descr, ("setup_id", np.int32), ("filled", np.bool_)]).newbyteorder("<")

Rows = Records


def as_rows(samples: Samples, setup_id: int | Ints, filled: bool | Bools = False) -> Rows:
    rows = np.empty(len(samples), ROW_DTYPE)
    rows[list(COLUMNS)] = samples
    rows["setup_id"], rows["filled"] = setup_id, filled
    return rows


def as_samples(rows: Rows) -> Samples:
    return rows[list(COLUMNS)].astype(SAMPLE_DTYPE)


def joined(parts: Sequence[Rows]) -> Rows:
    return np.frombuffer(bytearray().join(np.ascontiguousarray(part).data for part in parts), ROW_DTYPE)


def within(rows: Rows, frames: range) -> Bools:
    return (rows["frame"] >= frames.start) & (rows["frame"] < frames.stop)


def once_each(rows: Rows) -> Rows:
    """In order of frame and track. Of rows with the same frame and track, the first that was measured is kept."""
    order = np.lexsort((rows["filled"], rows["track_id"], rows["frame"]))
    first = np.ones(len(rows), bool)
    first[1:] = (np.diff(rows["frame"][order]) != 0) | (np.diff(rows["track_id"][order]) != 0)
    return rows.take(order[first])


def track_ends(rows: Rows) -> tuple[Rows, Rows]:
    """The first and the last row of each track, in order of id. `rows` are in frame order."""
    _, first = np.unique(rows["track_id"], return_index=True)
    _, last = np.unique(rows["track_id"][::-1], return_index=True)
    return rows[first], rows[::-1][last]
