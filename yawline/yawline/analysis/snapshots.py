"""The crowd every half second, and who is near whom in it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from yawline._internal.arrays import Bools, Ints
from yawline.analysis.signals import Signals

SNAPSHOT_S = 0.5
SAMPLES_AT_ONCE = 30_000


@dataclass(frozen=True)
class Snapshots:
    """Some samples of the signals, in order of time."""

    signals: Signals
    step_s: float
    samples: Ints
    number: Ints
    """The snapshot that each sample is in."""

    @classmethod
    def of(cls, signals: Signals) -> Self:
        step = max(1, round(SNAPSHOT_S * signals.rate_hz))
        samples = np.flatnonzero(signals.tick % step == 0)
        return cls(signals, step / signals.rate_hz, samples, samples).renumbered(signals.tick[samples] // step)

    def renumbered(self, number: Ints) -> Self:
        """With each sample moved to another snapshot."""
        order = np.argsort(number, kind="stable")
        return replace(self, samples=self.samples[order], number=number[order])

    def at_most(self, samples: int) -> Self:
        """Whole snapshots, evenly spread over the period, with about this many samples in all."""
        rank = np.cumsum(np.diff(self.number, prepend=self.number[:1]) > 0)
        return self.only(rank % max(1, -(-len(self.samples) // samples)) == 0)

    def only(self, kept: Bools) -> Self:
        return replace(self, samples=self.samples[kept], number=self.number[kept])

    def pairs(self, within_m: float) -> Iterator[tuple[Ints, Ints]]:
        """In batches, each two people of one snapshot who are this close, as places in `samples`.

        The first of a pair is the one whose track comes first.
        """
        cuts = np.unique(np.searchsorted(self.number, self.number[::SAMPLES_AT_ONCE]))
        for start, stop in pairwise([*cuts, len(self.number)]):
            samples = self.samples[start:stop]
            place_m = self.signals.position_m[samples]
            apart = (self.number[start:stop] - self.number[start]) * 2 * within_m  # so that one tree serves them all
            tree = KDTree(np.column_stack([place_m.real, place_m.imag, apart]), balanced_tree=False)
            one, other = tree.query_pairs(within_m, output_type="ndarray").T
            swap = samples[one] > samples[other]
            yield start + np.where(swap, other, one), start + np.where(swap, one, other)
