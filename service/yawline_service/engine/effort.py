"""Chooses how much inference the live feed has time for, from the size of the crowd and before a queue builds.

The efforts form a ladder, from the full one to the least. The governor measures what the work costs, and takes the
highest rung that leaves the engine enough time.
"""

import math
from typing import NamedTuple

EVERY = (2, 3, 4, 6)
"""On the lowest rungs, each person is estimated in only one frame of this many."""
BUSY_SHARES = (0.5, 1.0, 0.75)
"""The share of its time that the engine may be busy on the first rung, on the second, and on any lower one.

The first rung estimates every sensor's view of a person. That adds little, so it is given up early. The second is the
last that gives everyone the full average, so it is kept for as long as it fits at all.
"""
HOPE = 0.7
"""Larger batches cost less for each sample, so a higher rung is tried if it would fit at this share of today's cost."""
PATIENCE_S = (0.5, 30.0)
"""The least and the most time for which a higher rung must seem to fit before it is tried.

The wait doubles each time that a try has to be given up within `TRIAL_S`.
"""
TRIAL_S = 3.0
TRIAL_BEHIND_S = 0.025
"""Once frames have waited this long during a try, the higher rung must fit without that hope."""
LEAST_INFERENCE_SHARE = 0.25
"""If inference takes less of the time than this, something else keeps the engine busy, and the effort is not cut."""
MEMORY_S = 1.0
"""Costs are averaged over about this long."""
OUTLIER = 3.0
"""A batch's cost for each unit is capped at this many times the least recent one.

A batch that is slower still was held up by a pause of the machine, and less work would not have shortened that.
"""
FORGETTING, LONG_BATCH_S = 1.15, 0.1
"""The least recent cost may rise by this factor with each batch, so that a lasting slowdown is believed.

Long batches are few, so each `LONG_BATCH_S` that the one before took counts as a further batch.
"""
PROMPT_S, CATCH_UP_S = 0.04, 0.25
"""If frames have waited longer than `PROMPT_S`, the effort is cut enough to make that up within `CATCH_UP_S`."""


class Effort(NamedTuple):
    every_view: bool
    """Whether each sensor's view of a person is estimated. If not, only the best one is."""
    samples: int
    """How many turned and mirrored copies of an imagelet (O(2) samples) are averaged in one estimate."""
    every: int
    """Each person is estimated in one frame of this many."""


class Demand(NamedTuple):
    """What one second of live frames holds. Someone whom two sensors see counts twice in `heads`, once in `people`."""

    heads: float
    people: float


def ladder(samples: int, samples_a_pass: int) -> list[Effort]:
    """From full effort to the least. Samples are halved down to one pass of the network, then frames are skipped."""
    efforts = [Effort(True, samples, 1), Effort(False, samples, 1)]
    while samples > samples_a_pass:
        samples = max(samples // samples_a_pass // 2, 1) * samples_a_pass
        efforts.append(Effort(False, samples, 1))
    return efforts + [Effort(False, samples, every) for every in EVERY]


class _Cost:
    """The seconds that one unit of work has lately taken."""

    def __init__(self) -> None:
        self._spent_s = self._units = self._previous_s = 0.0
        self._updated_s, self._least_s = -math.inf, math.inf

    @property
    def each_s(self) -> float:
        return self._spent_s / self._units if self._units else 0.0

    def add(self, now_s: float, spent_s: float, units: int) -> None:
        if not units:
            return
        kept = math.exp((self._updated_s - now_s) / MEMORY_S)
        batches, self._previous_s = 1 + min(self._previous_s / LONG_BATCH_S, 100), spent_s
        self._least_s = min(FORGETTING**batches * self._least_s, max(spent_s / units, 1e-9))
        spent_s = min(spent_s, OUTLIER * units * self._least_s)
        self._spent_s, self._units, self._updated_s = kept * self._spent_s + spent_s, kept * self._units + units, now_s

    def scale(self, factor: float) -> None:
        self._spent_s *= factor


class Governor:
    def __init__(self, efforts: list[Effort]) -> None:
        self.full = self.effort = efforts[0]
        self.swamped = False
        """Whether even the least effort does not fit."""
        self.sample_cost, self.head_cost = _Cost(), _Cost()
        """The cost of one O(2) sample in the model, and that of one head in the stages after it."""
        self._efforts = efforts
        self._needed_s = -math.inf  # the last time at which no higher rung seemed to fit
        self._raised_s = -math.inf  # when the try of a higher rung began, if one is under way
        self._patience_s = min(PATIENCE_S)

    @property
    def reduced(self) -> bool:
        """Whether a person gets fewer samples. One view with all of them is still the full average."""
        return (self.effort.samples, self.effort.every) != (self.full.samples, 1)

    def plan(self, now_s: float, demand: Demand, behind_s: float) -> None:
        """`behind_s` is how long the oldest live frame has waited."""
        haste = 1 + max(behind_s - PROMPT_S, 0) / CATCH_UP_S
        rest_share = haste * demand.heads * self.head_cost.each_s

        def fits(rung: int, hope: float = 1.0) -> bool:
            effort, busy_share = self._efforts[rung], BUSY_SHARES[min(rung, len(BUSY_SHARES) - 1)]
            samples = (demand.heads if effort.every_view else demand.people) * effort.samples / effort.every
            share = hope * samples * self.sample_cost.each_s
            return share <= LEAST_INFERENCE_SHARE or haste * share + rest_share <= busy_share

        rung, least = self._efforts.index(self.effort), len(self._efforts) - 1
        hoped = next((higher for higher in range(rung) if fits(higher, HOPE)), rung)
        trying = now_s - self._raised_s < TRIAL_S
        if rung < least and not fits(rung, 1 / HOPE if trying and behind_s > TRIAL_BEHIND_S else 1.0):
            rung = next((lower for lower in range(rung + 1, least) if fits(lower)), least)
            self._patience_s = min(2 * self._patience_s, max(PATIENCE_S)) if trying else self._patience_s
            self._needed_s, self._raised_s = now_s, -math.inf
        elif hoped == rung:
            self._needed_s = now_s
        elif now_s - self._needed_s >= (min(PATIENCE_S) if fits(hoped, 1 / HOPE) else self._patience_s):
            self.sample_cost.scale(1 if fits(hoped) else HOPE)
            rung, self._needed_s, self._raised_s = hoped, now_s, now_s
        if math.isfinite(self._raised_s) and now_s - self._raised_s >= TRIAL_S:
            self._patience_s, self._raised_s = min(PATIENCE_S), -math.inf
        self.effort, self.swamped = self._efforts[rung], rung == least and not fits(least)
