"""Nematic order: how far shoulder lines agree, over time, over the floor, and against speed and distance.

`order` is S = |<exp 2iθ>|: 1 when all are parallel, and about 1/√n for n people at random.
`pair_order` is <cos 2(θa - θb)> over pairs of people: S² without the part that is chance, so 0 at random.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from yawline import angles
from yawline._internal.arrays import Floats, Ints
from yawline.analysis.delay import SPEED_CLASS_M_S
from yawline.analysis.resampling import MIN_PEOPLE, Estimate, PersonMeans, as_correlation, with_effects, within
from yawline.analysis.signals import Vectors
from yawline.analysis.snapshots import Snapshots

CELL_M = 0.5
MAX_CELLS_ACROSS = 200
NEIGHBOURHOOD_M = 1.0
DISTANCE_CLASS_M, FARTHEST_M = 0.25, 4.0
FASTEST_M_S = 5.0
MOST_SAMPLES = 200_000
"""Order against distance is taken from this many at most, since each has many pairs."""


@dataclass(frozen=True, slots=True)
class NematicOrder:
    """A column that ends in _low or _high is one end of a 95% interval."""

    over_time: pd.DataFrame
    """A row for each half second with people: time_s, people, speed_m_s, order, director_deg, pair_order."""
    over_space: pd.DataFrame
    """A row a visited cell: x_m, y_m, samples, people, speed_m_s, order, pair_order, director_deg, density_m2.

    Each person counts once, and `order` has the part that is chance taken off. Where too few people have been, the
    speed and all that concerns angles are NaN.
    """
    by_density: pd.DataFrame
    """Each person's order with their neighbours within 1 m, by the density in that circle."""
    by_speed: pd.DataFrame
    """The same by their own speed. Both have density_m2, speed_m_s, people, samples and pair_order."""
    cell_m: float
    by_distance: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The order of two people who are there at once, by how far apart they are: distance_m, people, pair_order."""
    mean_order: Estimate = field(default_factory=Estimate)
    mean_pair_order: Estimate = field(default_factory=Estimate)
    """The means over the snapshots that have two angles or more."""


def order_of(snapshots: Snapshots) -> NematicOrder:
    over_time, mean_order, mean_pair_order = _over_time(snapshots)
    over_space, cell_m = _over_space(snapshots)
    signals, (neighbours, pair_order) = snapshots.signals, order_with_neighbours(snapshots)
    known = ~np.isnan(pair_order)
    person, speed_m_s = signals.track[snapshots.samples[known]], signals.speed_m_s[snapshots.samples[known]]
    beside = {"density_m2": (neighbours[known] + 1) / (np.pi * NEIGHBOURHOOD_M**2), "speed_m_s": speed_m_s}
    tables = []
    speed_classes = np.round(np.minimum(speed_m_s, FASTEST_M_S) / SPEED_CLASS_M_S).astype(int)
    for classes in (neighbours[known], speed_classes):
        numbers, classes = np.unique(classes, return_inverse=True)
        means = PersonMeans(len(signals.track_ids), len(numbers)).add(person, classes, pair_order[known])
        columns = {name: np.bincount(classes, values) / np.bincount(classes) for name, values in beside.items()}
        tables.append(pd.concat([pd.DataFrame(columns), means.correlations("pair_order")], axis=1))
    by_density, by_speed = tables[0], tables[1].assign(speed_m_s=(numbers * SPEED_CLASS_M_S).round(2))
    by_distance = _by_distance(snapshots.at_most(MOST_SAMPLES))
    return NematicOrder(over_time, over_space, by_density, by_speed, cell_m, by_distance, mean_order, mean_pair_order)


def order_with_neighbours(snapshots: Snapshots) -> tuple[Ints, Floats]:
    """For each sample, how many others are within `NEIGHBOURHOOD_M`, and its pair order with them or NaN."""
    lines = _lines(snapshots)
    neighbours, total, count = np.zeros((3, len(lines)))
    for one, other in snapshots.pairs(NEIGHBOURHOOD_M):
        product = lines[one] * lines[other].conj()
        for person in (one, other):
            np.add.at(neighbours, person, 1.0)
            np.add.at(total, person, product.real)
            np.add.at(count, person, np.abs(product).round())
    return neighbours.astype(int), total / np.where(count > 0, count, np.nan)


def _lines(snapshots: Snapshots) -> Vectors:
    """exp 2iθ of each sample, or 0 where the angle is unknown or unsure."""
    theta_deg = snapshots.signals.theta_deg[snapshots.samples].astype(float)
    return np.where(snapshots.signals.sure[snapshots.samples], np.exp(2j * np.radians(theta_deg)), 0)


def _sum_by(group: Ints, lines: Vectors) -> Vectors:
    return np.bincount(group, lines.real) + 1j * np.bincount(group, lines.imag)


def _director_deg(total: Vectors) -> Floats:
    return np.where(total != 0, angles.wrap(np.angle(total, deg=True) / 2), np.nan)


def _orders(total: Vectors, count: Floats | Ints) -> tuple[Floats, Floats]:
    """S and the pair order of `count` lines that add up to `total`."""
    order = np.abs(total) / np.where(count > 0, count, np.nan)
    return order, (count * order**2 - 1) / np.where(count > 1, count - 1, np.nan)


def _over_time(snapshots: Snapshots) -> tuple[pd.DataFrame, Estimate, Estimate]:
    signals, samples, lines = snapshots.signals, snapshots.samples, _lines(snapshots)
    _, first, group, people = np.unique(snapshots.number, return_index=True, return_inverse=True, return_counts=True)
    total, count = _sum_by(group, lines), np.bincount(group, lines != 0)
    order, pair_order = _orders(total, count)
    table = pd.DataFrame({"time_s": signals.time_s(samples[first]), "people": people})
    table["speed_m_s"] = np.bincount(group, signals.speed_m_s[samples]) / people
    table = table.assign(order=order, director_deg=_director_deg(total), pair_order=pair_order)
    if not (count > 1).any():
        return table, Estimate(), Estimate()

    counted = (lines != 0) & (count[group] > 1)
    group, person = group[counted], np.unique(signals.track[samples[counted]], return_inverse=True)[1]
    means = []
    without_each = _orders(total[group] - lines[counted], count[group] - 1)
    for values, without in zip((order, pair_order), without_each, strict=True):
        mean = values[count > 1].mean()
        effects = np.bincount(person, values[group] - np.where(count[group] > 2, without, mean)) / (count > 1).sum()
        means.append(with_effects(mean, effects))
    shares = np.bincount(person, 1 / count[group]) / (count > 1).sum()
    return table, within(means[0], 0, 1), as_correlation(means[1], 1 / (shares**2).sum())


def _over_space(snapshots: Snapshots) -> tuple[pd.DataFrame, float]:
    signals, samples, lines = snapshots.signals, snapshots.samples, _lines(snapshots)
    place_m = signals.position_m[samples]
    across_m = max(np.ptp(place_m.real), np.ptp(place_m.imag)) if len(samples) else 0.0
    cell_m = CELL_M * max(1, int(np.ceil(across_m / CELL_M / MAX_CELLS_ACROSS)))
    rows = (pd.DataFrame({"x_m": place_m.real, "y_m": place_m.imag}) // cell_m + 0.5) * cell_m
    rows = rows.assign(person=signals.track[samples], samples=1, speed_m_s=signals.speed_m_s[samples].astype(float))
    rows = rows.assign(cosine=lines.real, sine=lines.imag, angled=(lines != 0).astype(float))

    visits = rows.groupby(["x_m", "y_m", "person"]).sum()
    visits["speed_m_s"] /= visits["samples"]
    visits[["cosine", "sine", "angled"]] = visits[["cosine", "sine", "angled"]].div(visits["angled"], axis=0)
    cells = visits.assign(people=1, own=visits["cosine"] ** 2 + visits["sine"] ** 2).groupby(["x_m", "y_m"]).sum()
    total = (cells["cosine"] + 1j * cells["sine"]).to_numpy()
    angled = cells["angled"].where(cells["angled"] >= MIN_PEOPLE)
    pair_order = (np.abs(total) ** 2 - cells["own"]) / (angled * (angled - 1))
    span = np.ptp(snapshots.number) + 1 if len(samples) else 1
    table = cells[["samples", "people"]].assign(
        speed_m_s=(cells["speed_m_s"] / cells["people"]).where(cells["people"] >= MIN_PEOPLE),
        order=np.sqrt(pair_order.clip(lower=0)),
        pair_order=pair_order,
        director_deg=np.where(angled.notna(), _director_deg(total), np.nan),
        density_m2=cells["samples"] / span / cell_m**2,
    )
    return table.reset_index(), cell_m


def _by_distance(snapshots: Snapshots) -> pd.DataFrame:
    lines, person = _lines(snapshots), snapshots.signals.track[snapshots.samples]
    place_m, count = snapshots.signals.position_m[snapshots.samples], round(FARTHEST_M / DISTANCE_CLASS_M)
    lines[lines == 0] = np.nan
    means = PersonMeans(len(snapshots.signals.track_ids), count)
    for one, other in snapshots.pairs(FARTHEST_M):
        classes = np.minimum(np.abs(place_m[one] - place_m[other]) / DISTANCE_CLASS_M, count - 1).astype(int)
        agreement = (lines[one] * lines[other].conj()).real
        means.add(person[one], classes, agreement).add(person[other], classes, agreement)
    table = means.correlations("pair_order")
    table.insert(0, "distance_m", (table.index + 0.5) * DISTANCE_CLASS_M)
    return table[table["people"] > 0].reset_index(drop=True)
