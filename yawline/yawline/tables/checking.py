"""The one check of a table's ids and units. `read_tracks`, the zones and the analysis all use it.

It relies on what people can do: they are in one place at a time, and they walk at about a metre a second.
"""

import logging
from typing import NamedTuple

import numpy as np
import pandas as pd

from yawline._internal.arrays import Bools, Floats, Ints
from yawline.errors import InputError
from yawline.tables.conventions import conventions_of
from yawline.tables.unit_check import unit_doubts

log = logging.getLogger(__name__)

REQUIRED = ("time_s", "track_id", "x_m", "y_m")
DOUBTS = "doubts"
"""The key of `DataFrame.attrs` under which `read_tracks` notes what it has warned of."""
REPEAT_WITHIN_S, REPEAT_WITHIN_M = 0.005, 0.25
"""Two rows of a track that are this close are one row, written twice. Its time may have been rounded."""
SPRINT_M_S, SLACK_M = 10.0, 0.5
"""A step that is longer than a sprint and some noise can explain is a leap."""
LEAPS_IN_A_ROW = 6
"""A track that leaps this often without a rest is several people, whose rows take turns."""
FORGET_S = 60.0
"""An id that comes back after this long is somebody else's."""
PLACEHOLDERS = {"?", "-", "na", "n/a", "nan", "none", "null", "unknown", "unassigned", "untracked"}
_PLACEHOLDERS_IF_SHARED = {"0", "255", "999", "9999", "99999", "65535", "4294967295"}


class SharedIdError(InputError):
    """One id stands for several people at once, so nothing can be counted by person."""


class People(NamedTuple):
    """A table's usable rows, sorted into people."""

    rows: Ints
    """Positions in the table, in order of person and time, without repeats and rows whose time or place is unknown."""
    person: Ints
    """For each of `rows`, a number from 0. Where an id was used again, the later person has a number of their own."""
    doubts: list[str]
    """What may be wrong, for the user to read."""


def check_tracks(table: pd.DataFrame) -> People:
    """Raises `InputError` for a missing column, an id in two places at once, or a unit that is plainly wrong."""
    if missing := [name for name in REQUIRED if name not in table]:
        raise InputError(f"The table has no column {', '.join(missing)}. If that is its index, use reset_index().")
    track, ids = pd.factorize(table["track_id"], sort=True)
    time_s, place_m = _numbers(table, "time_s"), _numbers(table, "x_m") + 1j * _numbers(table, "y_m")
    rows = np.flatnonzero(np.isfinite(time_s) & np.isfinite(place_m) & (track >= 0))
    rows = rows[np.lexsort((time_s[rows], track[rows]))]
    track, time_s, place_m = track[rows], time_s[rows], place_m[rows]

    repeated, elsewhere = _repeats(track, time_s, place_m)
    shared = [_shared(ids, track, time_s, elsewhere)] if elsewhere.any() else []
    if repeated.any():
        rows, track, time_s, place_m = rows[~repeated], track[~repeated], time_s[~repeated], place_m[~repeated]
    trusted = conventions_of(table).trust_units
    doubts = [] if trusted else unit_doubts(table, track, time_s, place_m)
    if shared:
        raise SharedIdError(shared[0])

    leaps = _leaps(track, time_s, place_m) & (not trusted)
    if (restless := _ends_a_run(leaps, LEAPS_IN_A_ROW)).any():
        raise SharedIdError(_shared(ids, track, time_s, restless, exactly=False))
    reused = leaps | _comebacks(track, time_s, place_m)
    if reused.any():
        first = int(reused.argmax())
        doubts.append(
            f"Track {ids[track[first]]} is {abs(place_m[first] - place_m[first - 1]):.1f} m from where it was "
            f"{time_s[first] - time_s[first - 1]:.3g} s before, at {time_s[first]:.3f} s, so its id seems to have been "
            f"used again. Such breaks in the table: {reused.sum()}. Each is taken to begin another person."
        )
    suspects = ids[:1] if ids.dtype.kind in "iuf" else ids
    if len(ids) > 1 and (placeholders := [name for name in suspects if _is_placeholder(name, ids)]):
        doubts.append(f"The id {placeholders[0]} looks like a placeholder. If those rows are nobody's, remove them.")
    return People(rows, np.cumsum(reused | (np.diff(track, prepend=-1) != 0)) - 1, doubts)


def checked_people(table: pd.DataFrame) -> People:
    """`check_tracks`, with a warning in the log for each doubt that `read_tracks` has not told of already."""
    people = check_tracks(table)
    for doubt in people.doubts:
        if doubt not in table.attrs.get(DOUBTS, ()):
            log.warning("%s", doubt)
    return people


def _numbers(table: pd.DataFrame, name: str) -> Floats:
    try:
        if table[name].dtype.kind in "mM":
            raise TypeError("it holds dates or durations")
        return np.asarray(table[name].to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"The column {name} must hold plain numbers: {error}.") from error


def _steps(track: Ints, values: Floats) -> Floats:
    """From the row before to each row. NaN for a track's first."""
    steps = np.diff(values, prepend=np.nan)
    steps[np.diff(track, prepend=-1) != 0] = np.nan
    return steps


def _repeats(track: Ints, time_s: Floats, place_m: Floats) -> tuple[Bools, Bools]:
    """The rows that have the time of the row before, and those of them that are somewhere else."""
    steps_s = _steps(track, time_s)
    longer_s = steps_s[steps_s > 0]
    repeated = steps_s <= (min(REPEAT_WITHIN_S, float(np.quantile(longer_s, 0.9)) / 4) if len(longer_s) else 0)
    return repeated, repeated & (np.abs(_steps(track, place_m)) > REPEAT_WITHIN_M)


def _leaps(track: Ints, time_s: Floats, place_m: Floats) -> Bools:
    return np.asarray(np.abs(_steps(track, place_m)) > SLACK_M + SPRINT_M_S * _steps(track, time_s))


def _ends_a_run(mask: Bools, length: int) -> Bools:
    ends = mask.copy()
    for back in range(1, min(length, len(mask) + 1)):
        ends[back:] &= mask[:-back]
        ends[:back] = False
    return ends


def _comebacks(track: Ints, time_s: Floats, place_m: Floats) -> Bools:
    """The rows after a gap that is very long, or that ends well behind where the person was heading."""
    steps_s, comeback = _steps(track, time_s), np.zeros(len(track), bool)
    if np.isnan(steps_s).all():
        return comeback
    after = np.flatnonzero(steps_s > max(0.2, 3.5 * float(np.nanmedian(steps_s))))
    earlier = np.maximum(after - 11, np.searchsorted(track, track[after]))
    walked_m, jump_m = place_m[after - 1] - place_m[earlier], place_m[after] - place_m[after - 1]
    ahead_m = (jump_m * np.conj(walked_m)).real / np.maximum(np.abs(walked_m), 0.1)
    comeback[after] = (steps_s[after] > FORGET_S) | (ahead_m < -2 * SLACK_M)
    return comeback


def _is_placeholder(name: object, ids: pd.Index) -> bool:
    if ids.dtype.kind in "iuf":
        return bool(name == ids[0] < 0 and (len(ids) == 1 or ids[1] >= 0))
    return str(name).strip().lower() in PLACEHOLDERS


def _shared(ids: pd.Index, track: Ints, time_s: Floats, clashes: Bools, *, exactly: bool = True) -> str:
    first = int(clashes.argmax())
    name, alone = ids[track[first]], len(ids) > 2 and len(np.unique(track[clashes])) == 1
    fault = f"Track {name} is in two places at {time_s[first]:.3f} s."
    if _is_placeholder(name, ids) or (alone and str(name).removesuffix(".0") in _PLACEHOLDERS_IF_SHARED):
        return f"{fault} That id looks like a placeholder for people who were not tracked. Remove its rows."
    remedy = "If the table joins several recordings, give each its own ids and times."
    if not exactly:
        return (
            f"{fault} It leaps to and fro from row to row. {remedy} If positions are not in metres, give --length-unit."
        )
    if np.mean(np.diff(time_s) == 0) > 0.8:
        remedy += " If a spreadsheet has rounded the times, go back to the original."
    return f"{fault} {remedy}"
