"""Joining rows that come late with those that are stored, so that a person has one row a frame, and one id."""

from collections import Counter

import numpy as np
from scipy.spatial import KDTree

from yawline._internal.arrays import Bools, Floats, Ints
from yawline._internal.storeys import STOREY_M
from yawline_service.store.rows import Rows, joined, track_ends

SAME_PERSON_M = 0.25
SAME_TRACK_M = 0.6
"""Rows of one frame that are known to be of one person may disagree by this much."""
JOIN_S = 0.5
"""A track that begins this soon after another ends, and where that one was heading, continues it."""

_APART = 1e3  # puts frames, and tracks, out of each other's reach in a neighbour search
_NOBODY = -1
_CANDIDATES = 6  # the nearest rows on the plan may be on other storeys


def stored_ids(rows: Rows, stored: Rows) -> dict[int, int]:
    """For each track of `rows` that runs along a stored track or continues one, the id of that track."""
    if not len(rows) or not len(stored):
        return {}
    votes = _shared_rows(rows, stored, _counterparts(rows, stored))
    (first, last), (stored_first, stored_last) = track_ends(rows), track_ends(stored)
    return (
        dict(_continuations(last, stored_first))
        | {own: other for other, own in _continuations(stored_last, first)}
        | dict(pair for pair, _ in reversed(votes.most_common()))
    )


def merge(rows: Rows, stored: Rows, adopted: dict[int, int]) -> Rows:
    """The rows to add, under their adopted ids. A track that would put one id in two places keeps its own.

    A row of somebody whom `stored` has in that frame is left out, unless it measures what was only filled in.
    So is a filled row whose track is stored for that frame, however far away: it is only a guess.
    """
    own_ids, rows = rows["track_id"], rows.copy()
    rows["track_id"] = [adopted.get(own, own) for own in own_ids.tolist()]
    apart_m, on_track = _nearest(rows, stored, _APART / 2, by_track=True)
    reach_m = np.where(rows["filled"], np.inf, SAME_TRACK_M)
    counterpart = np.where(apart_m < reach_m, on_track, _counterparts(rows, stored))
    _match_guesses(rows, stored, counterpart)
    new = counterpart == _NOBODY
    known, replaced = rows[~new], stored[counterpart[~new]]
    known["track_id"] = replaced["track_id"]
    rows, own_ids = rows[new], own_ids[new]

    keys = np.concatenate([np.column_stack([part["frame"], part["track_id"]]) for part in (stored, rows)])
    _, place, count = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    clashing = np.unique(own_ids[count[place.ravel()[len(stored) :]] > 1])
    adopted.update({own: own for own in clashing.tolist()})
    rows["track_id"] = np.where(np.isin(own_ids, clashing), own_ids, rows["track_id"])
    return joined([rows, known[replaced["filled"] & ~known["filled"]]])


def _points(rows: Rows, *, by_track: bool = False) -> Floats:
    return np.column_stack([rows["x_m"], rows["y_m"], rows["frame"] * _APART, rows["track_id"] * _APART * by_track])


def _on_one_storey(rows: Rows | np.void, others: Rows) -> Bools:
    return np.asarray(~(np.abs(rows["ground_m"] - others["ground_m"]) >= STOREY_M))  # an unknown ground parts nobody


def _nearest(rows: Rows, stored: Rows, reach_m: float, *, by_track: bool = False) -> tuple[Floats, Ints]:
    """For each row, the distance to the nearest stored row of its frame and storey, and that row's index."""
    tree = KDTree(_points(stored, by_track=by_track), balanced_tree=False)
    distance_m, index = tree.query(_points(rows, by_track=by_track), k=_CANDIDATES, distance_upper_bound=reach_m)
    row, rank = np.nonzero(np.isfinite(distance_m))
    elsewhere = ~_on_one_storey(rows[["ground_m"]][row], stored[["ground_m"]][index[row, rank]])
    distance_m[row[elsewhere], rank[elsewhere]] = np.inf
    nearest = np.arange(len(rows)), distance_m.argmin(axis=1)
    return distance_m[nearest], np.where(np.isfinite(distance_m[nearest]), index[nearest], _NOBODY)


def _counterparts(rows: Rows, stored: Rows) -> Ints:
    """Each row's index in `stored`. Where two rows are near one stored row, the nearer is its counterpart."""
    distance_m, index = _nearest(rows, stored, SAME_PERSON_M)
    order = np.argsort(distance_m)
    nearest = order[np.unique(index[order], return_index=True)[1]]
    counterpart = np.full(len(rows), _NOBODY)
    counterpart[nearest] = index[nearest]
    return counterpart


def _shared_rows(rows: Rows, stored: Rows, counterpart: Ints) -> Counter[tuple[int, int]]:
    """In how many rows each track of `rows` coincides with each stored track."""
    shared = counterpart != _NOBODY
    own_ids, stored_track_ids = rows["track_id"][shared], stored["track_id"][counterpart[shared]]
    return Counter(zip(own_ids.tolist(), stored_track_ids.tolist(), strict=True))


def _match_guesses(rows: Rows, stored: Rows, counterpart: Ints) -> None:
    """A filled row cuts corners, so it is looked for further off, between tracks that coincide elsewhere.

    One late track runs along several stored ones where the live feed lost the person for long enough to rename them.
    """
    along, left = _shared_rows(rows, stored, counterpart), np.flatnonzero(counterpart == _NOBODY)
    if not along or not len(left):
        return
    _, near = _nearest(rows[left], stored, SAME_TRACK_M)
    free = (near != _NOBODY) & ~np.isin(near, counterpart)
    left, near = left[free], near[free]
    guessed = rows["filled"][left] | stored["filled"][near]
    for own, other in zip(left[guessed], near[guessed], strict=True):
        if (rows["track_id"][own], stored["track_id"][other]) in along:
            counterpart[own] = other


def _continuations(last: Rows, first: Rows) -> list[tuple[int, int]]:
    """Pairs of ids: a track that ends with a row of `last`, and the one that goes on from a row of `first`."""
    pairs = []
    for end in last:
        gap_s = first["time_s"] - end["time_s"]
        miss_m = np.hypot(
            first["x_m"] - end["x_m"] - np.nan_to_num(end["vx_m_s"]) * gap_s,
            first["y_m"] - end["y_m"] - np.nan_to_num(end["vy_m_s"]) * gap_s,
        )
        miss_m[(gap_s <= 0) | (gap_s > JOIN_S) | ~_on_one_storey(end, first)] = np.inf
        if miss_m.min() < SAME_PERSON_M:
            pairs.append((int(end["track_id"]), int(first["track_id"][miss_m.argmin()])))
    return pairs
