"""Joining rows that come late with those that are stored, so that a person has one row a frame, and one id."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from yawline._internal.arrays import Bools, Floats, Ints
from yawline._internal.compiled import kernel
from yawline._internal.storeys import STOREY_M
from yawline_service.store.rows import Rows, joined, track_ends

SAME_PERSON_M = 0.25
SAME_TRACK_M = 0.6
"""Rows of one frame that are known to be of one person may disagree by this much."""
JOIN_S = 0.5
"""A track that begins this soon after another ends, and where that one was heading, continues it."""

_NOBODY = -1


def stored_ids(rows: Rows, stored: Rows) -> dict[int, int]:
    """For each track of `rows` that runs along a stored track or continues one, the id of that track."""
    if not len(rows) or not len(stored):
        return {}
    votes = _shared_rows(rows, stored, _counterparts(rows, stored))
    (first, last), (stored_first, stored_last) = track_ends(rows), track_ends(stored)
    voted = dict(pair for pair, _ in reversed(votes.most_common()))
    undecided = ~np.isin(last["track_id"], list(voted))
    earlier = {own: other for other, own in _continuations(stored_last, first[undecided])}
    return dict(_continuations(last[undecided], stored_first)) | earlier | voted


def merge(rows: Rows, stored: Rows, adopted: dict[int, int]) -> Rows:
    """The rows to add, under their adopted ids. A track that would put one id in two places keeps its own.

    A row of somebody whom `stored` has in that frame is left out, unless it measures what was only filled in.
    So is a filled row whose track is stored for that frame, however far away: it is only a guess.
    """
    own_ids, rows = rows["track_id"], rows.copy()
    tracks, track_of_row = np.unique(own_ids, return_inverse=True)
    rows["track_id"] = np.array([adopted.get(own, own) for own in tracks.tolist()], np.int64)[track_of_row]
    counterpart, on_track = _counterparts(rows, stored), _on_track(rows, stored)
    _match_along_tracks(rows, stored, counterpart, on_track)
    _match_guesses(rows, stored, counterpart)
    new = counterpart == _NOBODY
    known, replaced = rows[~new], stored[counterpart[~new]]
    known["track_id"] = replaced["track_id"]
    rows, own_ids = rows[new], own_ids[new]

    _, place, count = np.unique(_keys(rows), return_inverse=True, return_counts=True)
    clashing = np.unique(own_ids[(count[place] > 1) | (on_track[new] != _NOBODY)])
    adopted.update({own: own for own in clashing.tolist()})
    rows["track_id"] = np.where(np.isin(own_ids, clashing), own_ids, rows["track_id"])
    return joined([rows, known[replaced["filled"] & ~known["filled"]]])


def _keys(rows: Rows) -> NDArray[np.complex128]:
    """Frame and track as one value. NumPy sorts complex numbers by their real parts first, and faster than pairs."""
    return np.asarray(rows["frame"] + 1j * rows["track_id"])


def _on_track(rows: Rows, stored: Rows) -> Ints:
    """For each row, the index of the stored row with the same frame and id. `stored` is in that order."""
    keys, stored_keys = _keys(rows), np.append(_keys(stored), np.inf)
    index = stored_keys.searchsorted(keys)
    return np.where(stored_keys[index] == keys, index, _NOBODY)


def _match_along_tracks(rows: Rows, stored: Rows, counterpart: Ints, on_track: Ints) -> None:
    """Rows with the same frame and id may lie further apart, but never take the place of another person's row."""
    own = np.flatnonzero((on_track != _NOBODY) & (on_track != counterpart))
    mine, others = rows[own], stored[on_track[own]]
    beside = _on_one_storey(mine, others)
    near = np.hypot(mine["x_m"] - others["x_m"], mine["y_m"] - others["y_m"]) < SAME_TRACK_M
    measured, filled = own[beside & near & ~mine["filled"]], own[beside & mine["filled"]]
    _match_if_free(counterpart, measured, on_track[measured])
    counterpart[filled] = on_track[filled]


def _match_if_free(counterpart: Ints, own: Ints, others: Ints) -> None:
    """A stored row stands for one person, so it goes to the first that claims it."""
    others, first = np.unique(others, return_index=True)
    free = ~np.isin(others, counterpart)
    counterpart[own[first[free]]] = others[free]


def _on_one_storey(rows: Rows | np.void, others: Rows) -> Bools:
    return np.asarray(~(np.abs(rows["ground_m"] - others["ground_m"]) >= STOREY_M))  # an unknown ground parts nobody


def _nearest(rows: Rows, stored: Rows, reach_m: float) -> tuple[Floats, Ints]:
    """For each row, the distance to the nearest stored row of its frame and storey, and that row's index."""
    distance_m, index = np.full(len(rows), np.inf), np.full(len(rows), _NOBODY)
    order = np.argsort(places := stored["frame"] + 1j * stored["x_m"].astype(np.float64))
    starts = places[order].searchsorted(rows["frame"] + 1j * (rows["x_m"].astype(np.float64) - reach_m))
    _search(_places(rows), _places(stored)[order], starts, reach_m, distance_m, index)
    return distance_m, np.append(order, _NOBODY)[index]


def _places(rows: Rows) -> Floats:
    return np.column_stack([rows[name].astype(np.float64) for name in ("frame", "x_m", "y_m", "ground_m")])


@kernel
def _search(places: Floats, others: Floats, starts: Ints, reach_m: float, distance_m: Floats, index: Ints) -> None:
    """`others` are in order of frame and x, so those within reach of a place follow one another from its start."""
    for row in range(len(places)):
        least_m2 = reach_m**2
        for other in range(starts[row], len(others)):
            along_m, across_m = others[other, 1] - places[row, 1], others[other, 2] - places[row, 2]
            if others[other, 0] != places[row, 0] or not along_m < reach_m:
                break
            if along_m**2 + across_m**2 < least_m2 and not abs(others[other, 3] - places[row, 3]) >= STOREY_M:
                least_m2, index[row] = along_m**2 + across_m**2, other
                distance_m[row] = np.sqrt(least_m2)


def _counterparts(rows: Rows, stored: Rows) -> Ints:
    """Each row's index in `stored`. Where two rows are near one stored row, the nearer is its counterpart."""
    distance_m, index = _nearest(rows, stored, SAME_PERSON_M)
    shared = np.flatnonzero(np.bincount(index + 1)[index + 1] > 1)
    shared = shared[np.argsort(distance_m[shared])]
    index[np.delete(shared, np.unique(index[shared], return_index=True)[1])] = _NOBODY
    return index


def _shared_rows(rows: Rows, stored: Rows, counterpart: Ints) -> Counter[tuple[int, int]]:
    """In how many rows each track of `rows` coincides with each stored track."""
    shared = counterpart != _NOBODY
    own_ids, stored_track_ids = rows["track_id"][shared], stored["track_id"][counterpart[shared]]
    pairs, counts = np.unique(own_ids + 1j * stored_track_ids, return_counts=True)
    return Counter(
        {(int(pair.real), int(pair.imag)): count for pair, count in zip(pairs, counts.tolist(), strict=True)}
    )


def _match_guesses(rows: Rows, stored: Rows, counterpart: Ints) -> None:
    """A filled row cuts corners, so it is looked for further off, between tracks that coincide elsewhere.

    One late track runs along several stored ones where the live feed lost the person for long enough to rename them.
    """
    left = np.flatnonzero(counterpart == _NOBODY)
    if not len(left) or not (along := _shared_rows(rows, stored, counterpart)):
        return
    _, near = _nearest(rows[left], stored, SAME_TRACK_M)
    left, near = left[near != _NOBODY], near[near != _NOBODY]
    pairs = zip(rows["track_id"][left].tolist(), stored["track_id"][near].tolist(), strict=True)
    fits = (rows["filled"][left] | stored["filled"][near]) & np.array([pair in along for pair in pairs], bool)
    _match_if_free(counterpart, left[fits], near[fits])


def _continuations(last: Rows, first: Rows) -> list[tuple[int, int]]:
    """Pairs of ids: a track that ends with a row of `last`, and the one that goes on from a row of `first`."""
    pairs = []
    for end in last[last["time_s"] < first["time_s"].max(initial=-np.inf)]:
        gap_s = first["time_s"] - end["time_s"]
        miss_m = np.hypot(
            first["x_m"] - end["x_m"] - np.nan_to_num(end["vx_m_s"]) * gap_s,
            first["y_m"] - end["y_m"] - np.nan_to_num(end["vy_m_s"]) * gap_s,
        )
        miss_m[(gap_s <= 0) | (gap_s > JOIN_S) | ~_on_one_storey(end, first)] = np.inf
        if miss_m.min() < SAME_PERSON_M:
            pairs.append((int(end["track_id"]), int(first["track_id"][miss_m.argmin()])))
    return pairs
