"""95% intervals from resampling people.

One person's frames are much alike, so it is people that are drawn, with replacement, and never frames.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from yawline._internal.arrays import Floats, Ints

DRAWS = 1000
MIN_PEOPLE = 5
"""Fewer people than this get no interval, and no place on a map or a curve."""
MOST_BUNDLES = 400
"""More people than this are dealt at random into bundles, which are drawn instead. The variance is the same."""
UNSEEN = 3.0
"""What never happened in one crowd may yet happen this often in the average crowd. Resampling cannot show that."""
PAIRED = 2.0
"""What is measured between two people enters both of their means, so a person's effect is twice their own share."""


class Estimate(NamedTuple):
    """A value and its 95% interval. What is unknown is NaN."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


def resampled_sums(per_person: Floats) -> Floats:
    """[people, ...] values as [DRAWS, ...] sums, each over a crowd of the same size. The draws are always the same."""
    rng, count = np.random.default_rng(0), min(len(per_person), MOST_BUNDLES)
    if len(per_person) > count:
        dealt = per_person[rng.permutation(len(per_person))]
        per_person = np.add.reduceat(dealt, np.arange(count) * len(dealt) // count)
    drawn = rng.integers(count, size=(DRAWS, count)) + count * np.arange(DRAWS)[:, None]
    return np.asarray(np.bincount(drawn.ravel(), minlength=DRAWS * count).reshape(DRAWS, count) @ per_person)


def estimate(value: float, draws: Floats, people: int, widen: float = 1.0) -> Estimate:
    """Percentiles of the draws. Those of a few people lie too close, so they are moved out by Student's t."""
    draws = draws[np.isfinite(draws)]
    if people < MIN_PEOPLE or not len(draws):
        return Estimate(float(value))
    widen *= np.sqrt(people / (people - 1)) * special.stdtrit(people - 1, 0.975) / special.ndtri(0.975)
    low, high = value + widen * (np.quantile(draws, [0.025, 0.975]) - value)
    return Estimate(float(value), float(min(low, value)), float(max(high, value)))


def within(found: Estimate, least: float, most: float = np.inf) -> Estimate:
    """The same, held to the values that are possible."""
    return Estimate(*np.clip(found, least, most).tolist())


def root_of(variances: Floats, people: int, widen: float = 1.0) -> Estimate:
    """The square root of a variance, from the crowd's own followed by the resampled crowds'.

    A crowd whose variance is low by chance also understates its error, so the upper end is moved out. A variance from
    which noise has been taken off may come out below 0, and then counts as 0.
    """
    value, low, high = estimate(variances[0], variances[1:], people, widen)
    return Estimate(*np.sqrt(np.maximum([value, low, high + (high - value) * 2 / np.sqrt(people)], 0)).tolist())


def as_correlation(found: Estimate, people: float) -> Estimate:
    """Among people at random, a mean over their pairs scatters by 1 / people at least. Resampling may miss that."""
    reach = 2 * (1 - abs(found.value)) / max(people, 1)
    ends = np.minimum(found.low, found.value - reach), np.maximum(found.high, found.value + reach)
    return within(Estimate(found.value, *ends), -1, 1)


def ratio_of(above: Floats, below: Floats, widen: float = 1.0) -> Estimate:
    """The sum of one value of each person over the sum of another."""
    if not below.sum():
        return Estimate()
    draws = resampled_sums(np.column_stack([above, below]).astype(float))
    with np.errstate(invalid="ignore", divide="ignore"):
        return estimate(above.sum() / below.sum(), draws[:, 0] / draws[:, 1], len(above), widen)


def mean_of(per_person: Floats, widen: float = 1.0) -> Estimate:
    """The mean over the people whose value is known."""
    known = np.asarray(per_person, float)[np.isfinite(per_person)]
    return ratio_of(known, np.ones(len(known)), widen)


def total_of(per_person: Floats | Ints) -> Estimate:
    """A count, and how it would vary between crowds of the same size."""
    if not len(per_person):
        return Estimate(0)
    found = estimate(per_person.sum(), resampled_sums(per_person.astype(float)), len(per_person))
    return within(found._replace(high=float(np.maximum(found.high, UNSEEN))), 0)


def share_of(members: Floats | Ints, people: Ints) -> Estimate:
    """The share of people who are members, from the numbers of both in each unit that is resampled."""
    found = ratio_of(members.astype(float), people.astype(float))
    return within(found._replace(high=float(np.maximum(found.high, UNSEEN / len(people)))), 0, 1)


def median_of(per_person: Floats) -> Estimate:
    """The median of a resampled crowd is the value of a rank, and that rank follows a beta distribution."""
    count = len(per_person)
    ranks = np.random.default_rng(0).beta((count + 1) / 2, (count + 1) / 2, DRAWS)
    return estimate(float(np.median(per_person)), np.sort(per_person)[(count * ranks).astype(int)], count)


def sd_of(count: Floats, total: Floats, squares: Floats) -> Estimate:
    """The standard deviation of all values, from each person's number of them, their sum and their sum of squares."""
    per_person = np.column_stack([count, total, squares]).astype(float)
    number, first, second = np.vstack([per_person.sum(axis=0), resampled_sums(per_person)]).T
    return root_of((second - first**2 / number) / (number - 1), len(count))


def with_effects(value: float, effects: Floats) -> Estimate:
    """For a value that is no plain mean. `effects` says by how much it would fall if each person were left out."""
    if np.isnan(value):
        return Estimate()
    return estimate(value, value + resampled_sums(effects - effects.mean()), len(effects))


class PersonMeans:
    """A value's mean in each of some classes, in which each person counts once, however long they stayed."""

    def __init__(self, people: int, classes: int) -> None:
        self._total, self._count = np.zeros((2, classes, people))

    def add(self, person: Ints, classes: Ints, values: Floats) -> "PersonMeans":
        known = np.isfinite(values)
        cell = (classes.astype(np.int64) * self._total.shape[1] + person)[known]
        self._total += np.bincount(cell, values[known], self._total.size).reshape(self._total.shape)
        self._count += np.bincount(cell, minlength=self._total.size).reshape(self._total.shape)
        return self

    def table(self, name: str, widen: float = 1.0) -> pd.DataFrame:
        """A row for each class, indexed by its number: people, samples, NAME, NAME_low and NAME_high."""
        rows = [
            ((count > 0).sum(), int(count.sum()), *mean_of(total[count > 0] / count[count > 0], widen))
            for total, count in zip(self._total, self._count, strict=True)
        ]
        return pd.DataFrame(rows, columns=["people", "samples", name, f"{name}_low", f"{name}_high"])

    def correlations(self, name: str) -> pd.DataFrame:
        """`table`, for a value between -1 and 1 that is measured between two people."""
        table, columns = self.table(name, PAIRED), [name, f"{name}_low", f"{name}_high"]
        rows = zip(table[columns].to_numpy(float), table["people"], strict=True)
        table[columns] = np.reshape([as_correlation(Estimate(*found), people) for found, people in rows], (-1, 3))
        return table

    def over(self, classes: slice, widen: float = 1.0) -> Estimate:
        """The mean over several classes together."""
        total, count = self._total[classes].sum(axis=0), self._count[classes].sum(axis=0)
        return mean_of(total[count > 0] / count[count > 0], widen)
