"""How much inference the live feed has time for. It is worked out from the crowd in view, before a queue builds."""

import math
from typing import NamedTuple

MOST_EVERY = 4
BUSY_SHARE = 0.8
"""Of the engine's time, the most that is planned for."""
RECOVERY_SHARE = 0.8
"""A higher effort is taken up once it has fitted in this share of the time at hand for `RECOVERY_S`."""
RECOVERY_S = 1.0
LEAST_INFERENCE_SHARE = 0.25  # below this, less inference would not cure whatever keeps the engine busy
MEMORY_S = 1.0
CATCH_UP_S = 0.5


class Effort(NamedTuple):
    every_view: bool
    """Otherwise, of several sensors' views of one person, only the best is estimated."""
    samples: int
    """O(2) samples in an estimate."""
    every: int
    """Each person is estimated in one frame of this many."""


class Demand(NamedTuple):
    """In a second of the live frames."""

    heads: float
    people: float


def ladder(samples: int, samples_a_pass: int) -> list[Effort]:
    """From full effort to the least. A network gives no fewer samples than one pass, so then it skips frames."""
    efforts = [Effort(True, samples, 1), Effort(False, samples, 1)]
    while samples > samples_a_pass:
        samples = max(samples // samples_a_pass // 2, 1) * samples_a_pass
        efforts.append(Effort(False, samples, 1))
    return efforts + [Effort(False, samples, every) for every in range(2, MOST_EVERY + 1)]


class _Cost:
    """Seconds a unit, over the recent past."""

    def __init__(self) -> None:
        self._spent_s = self._units = 0.0
        self._updated_s = -math.inf

    @property
    def each_s(self) -> float:
        return self._spent_s / self._units if self._units else 0.0

    def add(self, now_s: float, spent_s: float, units: int) -> None:
        kept = math.exp((self._updated_s - now_s) / MEMORY_S)
        self._spent_s, self._units, self._updated_s = kept * self._spent_s + spent_s, kept * self._units + units, now_s


class Governor:
    def __init__(self, efforts: list[Effort]) -> None:
        self.full = self.effort = efforts[0]
        self.swamped = False
        """Even the least effort does not fit."""
        self.sample_cost, self.head_cost = _Cost(), _Cost()
        """Of an O(2) sample in the model, and of a head in the stages after it."""
        self._efforts = efforts
        self._needed_s = -math.inf  # when the present effort was last the highest that fitted with ease

    @property
    def reduced(self) -> bool:
        """Whether a person gets fewer samples. One view with all of them is still the full average."""
        return (self.effort.samples, self.effort.every) != (self.full.samples, 1)

    def plan(self, now_s: float, demand: Demand, behind_s: float) -> None:
        """`behind_s` is how long the oldest live frame has waited."""
        haste = 1 + behind_s / CATCH_UP_S
        rest_share = haste * demand.heads * self.head_cost.each_s
        room = max(BUSY_SHARE - rest_share, LEAST_INFERENCE_SHARE)

        def share(effort: Effort) -> float:
            estimates = (demand.heads if effort.every_view else demand.people) / effort.every
            return haste * estimates * effort.samples * self.sample_cost.each_s

        def highest_within(limit: float) -> int:
            return next(
                (rung for rung, each in enumerate(self._efforts) if share(each) <= limit), len(self._efforts) - 1
            )

        rung, easy = self._efforts.index(self.effort), highest_within(RECOVERY_SHARE * room)
        if easy >= rung:
            self._needed_s, self.effort = now_s, self._efforts[max(rung, highest_within(room))]
        elif now_s - self._needed_s >= RECOVERY_S:
            self._needed_s, self.effort = now_s, self._efforts[easy]
        self.swamped = self.effort == self._efforts[-1] and rest_share + share(self.effort) > haste
