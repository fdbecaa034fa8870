"""Who walks together, and who stands face to face."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from yawline._internal.arrays import Bools, Floats, Ints
from yawline.analysis import resampling, segments
from yawline.analysis.resampling import Estimate
from yawline.analysis.snapshots import Snapshots

WALKING, FACING = "walking together", "face to face"
NEAR_M = 1.5
LEAST_S = {WALKING: 3.0, FACING: 2.0}
BREAK_S = 1.0
"""A lapse of up to this long does not end a spell."""
ABREAST_M, SAME_VELOCITY_M_S = 0.6, 0.35
"""Companions are no further ahead of each other than this, and their velocities differ by no more than this."""
STREAM_M_S, MOST_ALONGSIDE = 0.5, 3
"""Someone with more neighbours than this at much the same velocity is in a stream, where strangers keep abreast too."""
DRIFT_M_S = 0.1
"""Over a whole spell, companions move past each other more slowly than this."""
NEAR_SHARE = 0.8
"""Companions are near each other for this share of the time that both are in view."""
FACING_DEG = 45.0
SHIFTS_S = (5.0, 15.0)
"""To see what chance gives, each track is moved earlier or later by a time in this range."""


@dataclass(frozen=True, slots=True)
class Groups:
    spells: pd.DataFrame
    """A row for each spell of each pair: kind, group, track_id, other, start_s, duration_s, x_m, y_m, distance_m.

    `kind` is "walking together" or "face to face". Pairs of one kind that share a person have the same `group`.
    """
    share: dict[str, Estimate]
    """By kind, the share of people who have such a spell, of those who were seen for long enough."""
    chance_share: dict[str, float]
    """The same among strangers: with each track moved in time, or each person turned at random. It may be NaN."""


def groups_of(snapshots: Snapshots) -> Groups:
    signals, rng = snapshots.signals, np.random.default_rng(0)
    count, near = len(signals.track_ids), _near_pairs(snapshots)
    shifted = _shifted(snapshots, rng)
    found = {
        WALKING: (_walking(snapshots, near), shifted and _walking(shifted, _near_pairs(shifted))),
        FACING: (_facing(snapshots, near, np.zeros(count)), _facing(snapshots, near, rng.uniform(0, 360, count))),
    }
    seen_s = np.bincount(signals.track[snapshots.samples], minlength=count) * snapshots.step_s
    tables, share, chance_share, numbered = [], {}, {}, 0
    for kind, (spells, by_chance) in found.items():
        group, member = _members(spells, count)
        counted = (seen_s >= LEAST_S[kind] - snapshots.step_s / 2) | member
        share[kind], chance_share[kind] = Estimate(), np.nan
        if counted.any() and not (kind == FACING and np.isnan(signals.facing_deg).all()):
            # A group is resampled whole. The others go two by two, since two who come together may be strangers.
            units = np.where(member, group, -np.cumsum(counted & ~member, dtype=np.int64) // 2)
            unit = np.unique(units[counted], return_inverse=True)[1]
            share[kind] = resampling.share_of(np.bincount(unit, member[counted]), np.bincount(unit))
            chance_share[kind] = np.nan if by_chance is None else float(_members(by_chance, count)[1][counted].mean())
        spells = spells.sort_values("start_s", kind="stable")
        numbers = numbered + 1 + pd.factorize(group[spells["one"].to_numpy()])[0]
        numbered = numbers.max(initial=numbered)
        one, other = (signals.track_ids[spells.pop(name).to_numpy()] for name in ("one", "other"))
        names = pd.DataFrame({"kind": kind, "group": numbers, "track_id": one, "other": other})
        tables.append(names.join(spells.drop(columns="drift_m").reset_index(drop=True)))
    return Groups(pd.concat(tables, ignore_index=True), share, chance_share)


def _near_pairs(snapshots: Snapshots) -> Ints:
    """[2, N] samples of people near each other, by pair and then by time."""
    both = snapshots.samples[np.concatenate([np.empty((2, 0), int), *snapshots.pairs(NEAR_M)], axis=1)]
    return np.asarray(both[:, np.lexsort((both[0], snapshots.signals.track[both[1]]))])


def _walking(snapshots: Snapshots, near: Ints) -> pd.DataFrame:
    signals, count = snapshots.signals, len(snapshots.signals.track_ids)
    one_m_s, other_m_s = signals.path_velocity_m_s[near]
    apart_m = signals.position_m[near[1]] - signals.position_m[near[0]]
    ahead_m = (apart_m * np.exp(-1j * np.angle(one_m_s + other_m_s))).real
    abreast = (np.abs(ahead_m) <= ABREAST_M) & (np.abs(one_m_s - other_m_s) <= SAME_VELOCITY_M_S)
    sample = np.unique(near, return_inverse=True)[1].reshape(near.shape)
    alongside = np.bincount(sample.ravel(), np.tile(np.abs(one_m_s - other_m_s) <= STREAM_M_S, 2))
    abreast &= (alongside[sample] <= MOST_ALONGSIDE).all(axis=0)
    spells = _spells(snapshots, near[:, abreast & signals.walking[near].all(axis=0)], LEAST_S[WALKING])

    first, last = _spans(snapshots)
    pairs = spells[["one", "other"]].to_numpy().T
    keys = signals.track[near[1]].astype(np.int64) * count + signals.track[near[0]]
    wanted = pairs[1].astype(np.int64) * count + pairs[0]
    times_near = np.searchsorted(keys, wanted, "right") - np.searchsorted(keys, wanted)
    stay_near = times_near >= NEAR_SHARE * (last[pairs].min(axis=0) - first[pairs].max(axis=0) + 1)
    return spells[stay_near & (spells["drift_m"] <= DRIFT_M_S * spells["duration_s"])]


def _facing(snapshots: Snapshots, near: Ints, turned_deg: Floats) -> pd.DataFrame:
    """`turned_deg` is added to each track's facing."""
    signals = snapshots.signals
    near = near[:, (~signals.walking[near] & signals.sure[near]).all(axis=0)]
    chest = 1j * np.exp(1j * np.radians(signals.facing_deg[near] + turned_deg[signals.track[near]]))
    off_deg = np.angle((signals.position_m[near[::-1]] - signals.position_m[near]) * chest.conj(), deg=True)
    return _spells(snapshots, near[:, (np.abs(off_deg) <= FACING_DEG).all(axis=0)], LEAST_S[FACING])


def _spells(snapshots: Snapshots, pairs: Ints, least_s: float) -> pd.DataFrame:
    """The spells in which a pair is listed for at least this long. The pairs are in the order of `_near_pairs`."""
    signals = snapshots.signals
    track, time_s = signals.track[pairs], signals.time_s(pairs[0])
    lapse = np.diff(time_s, prepend=-np.inf) > BREAK_S + 1.5 * snapshots.step_s
    starts = np.flatnonzero(lapse | np.diff(track, axis=1, prepend=-1).any(axis=0))
    stops = np.append(starts, len(time_s))[1:]
    kept = (stops - starts + 0.5) * snapshots.step_s > least_s
    starts, stops = starts[kept], stops[kept]
    place_m = signals.position_m[pairs]
    apart_m, middle_m = place_m[1] - place_m[0], segments.sums(place_m.mean(axis=0), starts, stops) / (stops - starts)
    return pd.DataFrame({"one": track[0, starts], "other": track[1, starts], "start_s": time_s[starts]}).assign(
        duration_s=time_s[stops - 1] - time_s[starts] + snapshots.step_s,
        x_m=middle_m.real,
        y_m=middle_m.imag,
        distance_m=segments.sums(np.abs(apart_m), starts, stops) / (stops - starts),
        drift_m=np.abs(apart_m[stops - 1] - apart_m[starts]),
    )


def _spans(snapshots: Snapshots) -> tuple[Ints, Ints]:
    """The first and the last snapshot of each track."""
    track, count = snapshots.signals.track[snapshots.samples], len(snapshots.signals.track_ids)
    first, last = np.full(count, snapshots.number.max(initial=0)), np.zeros(count, dtype=np.int64)
    np.minimum.at(first, track, snapshots.number)
    np.maximum.at(last, track, snapshots.number)
    return first, last


def _shifted(snapshots: Snapshots, rng: np.random.Generator) -> Snapshots | None:
    """The same tracks, each at another time. None if they all begin too close together for that."""
    track, first = snapshots.signals.track[snapshots.samples], _spans(snapshots)[0]
    period = first[track].max(initial=0) + 1
    if period * snapshots.step_s < 2 * SHIFTS_S[1]:
        return None
    shift = np.round(rng.choice([-1, 1], len(first)) * rng.uniform(*SHIFTS_S, len(first)) / snapshots.step_s)
    return snapshots.renumbered(snapshots.number + ((first + shift.astype(int)) % period - first)[track])


def _members(spells: pd.DataFrame, count: int) -> tuple[Ints, Bools]:
    """For each track, the number of its group, in which it may be alone, and whether it has company there."""
    links = sparse.coo_array((np.ones(len(spells)), (spells["one"], spells["other"])), (count, count))
    group = sparse.csgraph.connected_components(links, directed=False)[1]
    return group, np.bincount(group)[group] > 1
