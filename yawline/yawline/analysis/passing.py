"""How far people turn their shoulders, and how early, to get past an oncoming person or the edge of a door."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from yawline import angles
from yawline._internal.arrays import Bools, Floats, Ints
from yawline.analysis import resampling
from yawline.analysis.resampling import Estimate
from yawline.analysis.signals import Signals, Vectors, heading_deg
from yawline.analysis.snapshots import Snapshots
from yawline.site import Line

PERSON, DOOR = "person", "door"
ONCOMING_DEG = 135.0
WIDEST_GAP_M, SEARCHED_M = 1.4, 2.0
GAP_CLASS_M = 0.2
CLOSE_M = {PERSON: 0.6, DOOR: 0.4}
"""The gaps that count as close: from one head to the other, and from a head to a door's edge."""
AGAIN_S = 2.0
"""Passing the same person or door again within this time is the same passing."""
UNDISTURBED_S = 1.5
"""This long before and after a close passing, the shoulders are taken to be as usual."""
STEADY_SHARE = 0.8
"""Below this share of their own mean speed, people are stopping or starting, and their shoulders are not as usual."""
TURNED_DEG, EARLIEST_S = 20.0, 3.0
"""A turn of this many degrees or more is timed by when it was half made. Its very start is lost in the sway."""


@dataclass(frozen=True, slots=True)
class Passings:
    passings: pd.DataFrame
    """A row for each person in each passing.

    track_id, kind ("person" or "door"), other (the other's id, or the door's name), time_s, x_m, y_m, speed_m_s, gap_m,
    turn_deg, lead_s and lead_m. `turn_deg` is from square to the path, and positive with the chest towards the other.
    The leads say how long before and how far back the turn was half made; they are NaN for turns under 20°.
    """
    by_gap: pd.DataFrame
    """kind, gap_m, people, turn_deg and lead_s, with their intervals.

    Here `turn_deg` is the root mean square of the turns, with the shoulders' usual sway and noise taken off.
    """
    close_turn_deg: dict[str, Estimate]
    close_lead_s: dict[str, Estimate]
    """By kind, the same over all close passings."""


def passings_of(snapshots: Snapshots, doors: Sequence[Line] = ()) -> Passings:
    signals = snapshots.signals
    samples, to_other_m, others = _past_people(snapshots)
    found = [(PERSON, signals.ids(others), samples, to_other_m)]
    found += [(DOOR, door.name, *_through(signals, door)) for door in doors]
    table = pd.concat([_measured(signals, *each) for each in found]).sort_values("time_s", kind="stable")
    table = table[table["gap_m"] < WIDEST_GAP_M]
    close = table["gap_m"] < table["kind"].map(CLOSE_M).astype(float)
    usual_deg2 = _usual_deg2(snapshots, table["sample"][close].to_numpy())
    table, close = table.assign(person=signals.track[table["sample"].to_numpy()]), close.to_numpy()

    gap_m = ((table["gap_m"] // GAP_CLASS_M + 0.5) * GAP_CLASS_M).round(2).to_numpy()
    rows = [
        (kind, gap, part["person"].nunique(), *_turn_deg(part, usual_deg2), *_lead_s(part))
        for (kind, gap), part in table.groupby([table["kind"].to_numpy(), gap_m])
    ]
    columns = [f"{name}{end}" for name in ("turn_deg", "lead_s") for end in ("", "_low", "_high")]
    near = {kind: table[close & (table["kind"] == kind).to_numpy()] for kind in CLOSE_M}
    return Passings(
        table.drop(columns=["sample", "person"]).reset_index(drop=True),
        pd.DataFrame(rows, columns=["kind", "gap_m", "people", *columns]),
        {kind: _turn_deg(part, usual_deg2) for kind, part in near.items()},
        {kind: _lead_s(part) for kind, part in near.items()},
    )


def _past_people(snapshots: Snapshots) -> tuple[Ints, Vectors, Ints]:
    """For both people of each passing: their sample when abreast, the way to the other, and the other's sample."""
    signals, found = snapshots.signals, [np.empty((2, 0), dtype=np.int64)]
    for pair in snapshots.pairs(SEARCHED_M):
        both = snapshots.samples[np.array(pair)]
        one_m_s, other_m_s = signals.path_velocity_m_s[both]
        oncoming = np.abs(np.angle(one_m_s * other_m_s.conj(), deg=True)) > ONCOMING_DEG
        oncoming &= signals.walking[both].all(axis=0)
        both, closing_m_s = both[:, oncoming], (one_m_s - other_m_s)[oncoming]
        until_s = ((signals.position_m[both[1]] - signals.position_m[both[0]]) / closing_m_s).real
        soon = np.abs(until_s) < 0.75 * snapshots.step_s
        starts, stops = signals.stretch_of(both[:, soon])
        both = both[:, soon] + np.round(until_s[soon] * signals.rate_hz).astype(int)
        found.append(both[:, ((starts <= both) & (both < stops)).all(axis=0)])
    both = np.concatenate(found, axis=1)
    both = both[:, np.lexsort((both[0], signals.track[both[1]]))]
    both = both[:, _is_new(signals, both[0]) | (np.diff(signals.track[both[1]], prepend=-1) != 0)]
    course = signals.path_velocity_m_s[both[0]] - signals.path_velocity_m_s[both[1]]
    sideways_m = 1j * course * ((signals.position_m[both[1]] - signals.position_m[both[0]]) / course).imag
    return both.ravel(), np.concatenate([sideways_m, -sideways_m]), both[::-1].ravel()


def _through(signals: Signals, door: Line) -> tuple[Ints, Vectors]:
    """The samples at which people cross between a door's edges, and the way from each to the nearer edge."""
    edge_m, span_m = complex(*door.from_m), complex(*door.to_m) - complex(*door.from_m)
    left = ((signals.position_m - edge_m) / span_m).imag > 0
    samples = np.setdiff1d(np.flatnonzero(left[1:] != left[:-1]) + 1, signals.bounds)
    before, after = (signals.position_m[np.array([samples - 1, samples])] - edge_m) / span_m
    samples, along = samples - (np.abs(before.imag) < np.abs(after.imag)), (before + after).real / 2
    kept = (along > 0) & (along < 1) & signals.walking[samples]
    kept[kept] = _is_new(signals, samples[kept])
    return samples[kept], (np.round(along) - along)[kept] * span_m


def _is_new(signals: Signals, samples: Ints) -> Bools:
    another = np.diff(signals.track[samples], prepend=-1) != 0
    return np.asarray(another | (np.diff(signals.time_s(samples), prepend=-np.inf) > AGAIN_S))


def _off_path_deg(signals: Signals, samples: Ints) -> Floats:
    """From the unfiltered angle, since the filter would lower the peak of a quick turn."""
    return angles.difference(signals.measured_deg[samples], heading_deg(signals.path_velocity_m_s[samples]))


def _measured(signals: Signals, kind: str, other: object, samples: Ints, to_other_m: Vectors) -> pd.DataFrame:
    off_deg, place_m = _off_path_deg(signals, samples), signals.position_m[samples]
    on_left = (to_other_m * signals.path_velocity_m_s[samples].conj()).imag > 0
    turned = np.flatnonzero(np.abs(off_deg) >= TURNED_DEG)
    halfway = _half_made(signals, samples[turned])
    turned, halfway = turned[halfway >= 0], halfway[halfway >= 0]
    lead_s, lead_m = np.full((2, len(samples)), np.nan)
    lead_s[turned] = (samples[turned] - halfway - 0.5) / signals.rate_hz
    lead_m[turned] = np.abs(place_m[turned] - signals.position_m[halfway])
    table = pd.DataFrame({"track_id": signals.ids(samples), "kind": kind, "other": other}).assign(
        time_s=signals.time_s(samples),
        x_m=place_m.real,
        y_m=place_m.imag,
        speed_m_s=signals.speed_m_s[samples].astype(float),
        gap_m=np.abs(to_other_m),
        turn_deg=np.where(on_left, off_deg, -off_deg),
        lead_s=lead_s,
        lead_m=lead_m,
        sample=samples,
    )
    return table[signals.sure[samples]]


def _half_made(signals: Signals, samples: Ints) -> Ints:
    """The last sample before each of these turns was half made. It is -1 where that was not seen."""
    size_deg, starts = np.abs(_off_path_deg(signals, samples)), signals.stretch_of(samples)[0]
    halfway, searching = np.full(len(samples), -1), np.arange(len(samples))
    for back in range(1, round(EARLIEST_S * signals.rate_hz)):
        searching = searching[samples[searching] - back >= starts[searching]]
        earlier = samples[searching] - back
        square = np.abs(signals.off_path_deg[earlier]) < size_deg[searching] / 2
        halfway[searching[square]], searching = earlier[square], searching[~square]
    return halfway


def _usual_deg2(snapshots: Snapshots, close: Ints) -> Floats:
    """For each track, the mean square of the angle off its path, away from its close passings. It may be NaN."""
    signals, samples = snapshots.signals, snapshots.samples
    samples = samples[signals.walking[samples] & signals.sure[samples]]
    total_m_s = np.bincount(signals.track[samples], signals.speed_m_s[samples])
    usual_m_s = total_m_s / np.maximum(np.bincount(signals.track[samples]), 1)
    samples = samples[signals.speed_m_s[samples] > STEADY_SHARE * usual_m_s[signals.track[samples]]]
    if len(close):
        close = np.sort(close)
        after = np.searchsorted(close, samples)
        nearest = close[np.clip([after - 1, after], 0, len(close) - 1)]
        near = np.abs(nearest - samples) < UNDISTURBED_S * signals.rate_hz
        samples = samples[~(near & (signals.track[nearest] == signals.track[samples])).any(axis=0)]
    count = np.bincount(signals.track[samples], minlength=len(signals.track_ids))
    squares_deg2 = np.bincount(signals.track[samples], _off_path_deg(signals, samples) ** 2, len(count))
    return np.asarray(squares_deg2 / np.where(count > 0, count, np.nan))


def _turn_deg(passings: pd.DataFrame, usual_deg2: Floats) -> Estimate:
    """Unknown for a few people: it is then the root of a difference that chance can put anywhere, even below 0."""
    squares_deg2 = (passings["turn_deg"] ** 2).groupby(passings["person"].to_numpy()).mean()
    usual_deg2 = usual_deg2[squares_deg2.index.to_numpy(int)]
    if len(usual_deg2) < resampling.MIN_PEOPLE or np.isnan(usual_deg2).all():
        return Estimate()
    per_person = np.column_stack([squares_deg2, np.nan_to_num(usual_deg2), ~np.isnan(usual_deg2)])
    turned, usual, known = np.vstack([per_person.sum(axis=0), resampling.resampled_sums(per_person)]).T
    extra_deg2 = turned / len(per_person) - usual / np.where(known > 0, known, np.nan)
    return resampling.root_of(extra_deg2, len(per_person), _widening(passings))


def _lead_s(passings: pd.DataFrame) -> Estimate:
    lead_s = passings["lead_s"].groupby(passings["person"].to_numpy()).mean().to_numpy(float)
    if np.isfinite(lead_s).sum() < resampling.MIN_PEOPLE:
        return Estimate()
    return resampling.within(resampling.mean_of(lead_s, _widening(passings)), 0)


def _widening(passings: pd.DataFrame) -> float:
    """Two who pass each other may turn alike, so they are not counted as independent."""
    return float(np.sqrt(2)) if (passings["kind"] == PERSON).any() else 1.0
