"""A sensor's own estimate of how many people it misses, invents or misplaces. It doubts its rows if too many."""

import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats
from yawline_bridge.vision.detector import Detector
from yawline_bridge.vision.ground.surface import Ground
from yawline_bridge.vision.heads import Heads, Peaks
from yawline_bridge.vision.loose_ends import LooseEnds
from yawline_bridge.vision.shapes import WELL_INSIDE_M, ShapeFollower, places
from yawline_bridge.vision.tracker import CLEAR_SCORE, Tracked

LOOK_EVERY_S = 0.12
SIGHTINGS_REMEMBERED = 5000  # a sighting is one person in one look, so this is about 11 minutes of one person
MOST_SHARE, LEAST_MISTAKES = 0.025, 2.0  # fewer mistakes than either of these raise no doubt

# How many wrong rows one unclear head stands for. Most such heads are people, and are rightly tracked. But a confirmed
# track that is unclear close beside a clear one may be a hand, and is then wrong in its clear frames too.
UNCLEAR_WEIGHT, UNCLEAR_BESIDE_WEIGHT = 0.08, 1.5
BESIDE_M = (0.3, 0.65)  # between these distances, the weight falls from the second of those to the first
TALLEST_M = 2.1  # next to nobody is taller, so such a head stands on ground that was not found
SHORTEST_M, UNEVEN_M = 1.0, 0.5  # where ground this uneven was only guessed, a lower head is likely an adult's

MISSED_PEOPLE = (
    "Something of a person's size moves through the middle of its view with no track, so people may be missed. An arm, "
    "a hood or an umbrella may hide a head. Check with `yawline replay --video`. If it is no person, add an `ignore` "
    "area over its path."
)
UNCLEAR_HEADS = (
    "Many of the heads in the middle of its view are unclear, so a raised hand or a bag may be counted as a person, or "
    "a person may be missed. Check with `yawline replay --video`. If so, hang the sensor to look more steeply down, or "
    "add an `ignore` area over what misleads it."
)
WRONG_HEIGHTS = (
    f"In part of its view people seem to be over {TALLEST_M} m or under {SHORTEST_M:.0f} m tall, so the ground there "
    "may be hidden. Heights are then wrong, and people may be missed. Give a recording of the empty room as the "
    "sensor's background, or hang the sensor where it sees that ground."
)


class Mistakes:
    def __init__(self, detector: Detector) -> None:
        self._shapes, self._loose_ends = ShapeFollower(detector), LooseEnds(detector)
        self._detector, self._looked_s = detector, -np.inf
        self._sightings = 0.0
        self._mistakes = dict.fromkeys((MISSED_PEOPLE, UNCLEAR_HEADS, WRONG_HEIGHTS), 0.0)

    @property
    def doubts(self) -> tuple[str, ...]:
        most = max(LEAST_MISTAKES, MOST_SHARE * self._sightings)
        return tuple(doubt for doubt, count in self._mistakes.items() if count >= most)

    @property
    def has_seen_many(self) -> bool:
        """Enough that one person who waves for a few seconds does not raise a live sensor's doubt."""
        return self._sightings >= SIGHTINGS_REMEMBERED / 2

    def look(
        self, time_s: float, planes: Depth, peaks: Peaks, heads: Heads, tracked: Tracked, margin_m: Floats
    ) -> None:
        """Weigh a frame, if it is time to. `heads` are those with a track, and lie `margin_m` inside the view."""
        if abs(time_s - self._looked_s) < LOOK_EVERY_S:
            return
        self._looked_s, confirmed, inside = time_s, tracked.confirmed, margin_m > WELL_INSIDE_M
        missed = self._shapes.look(time_s, planes, peaks, heads.position_m[confirmed])
        sightings = np.count_nonzero(confirmed & inside) + missed
        missed += self._loose_ends.look(time_s, peaks, heads, tracked, inside)
        kept = max(1 - sightings / SIGHTINGS_REMEMBERED, 0.0)
        self._sightings = kept * self._sightings + sightings
        unclear = _wrong_rows(heads, confirmed, inside)
        misplaced = _wrong_heights(heads, confirmed, self._detector.view.ground)
        for doubt, count in (MISSED_PEOPLE, missed), (UNCLEAR_HEADS, unclear), (WRONG_HEIGHTS, misplaced):
            self._mistakes[doubt] = kept * self._mistakes[doubt] + count


def _wrong_heights(heads: Heads, confirmed: Bools, ground: Ground) -> int:
    """How many clear heads of one frame are at a height which suggests that their ground is wrong."""
    height_m = heads.position_m[:, 2]
    if np.count_nonzero(too_short := height_m < SHORTEST_M):
        too_short &= (np.ptp(ground.z_m) > UNEVEN_M) & ~ground.was_seen(heads.position_m[:, :2])
    return int(np.count_nonzero(confirmed & (heads.score >= CLEAR_SCORE) & (too_short | (height_m > TALLEST_M))))


def _wrong_rows(heads: Heads, confirmed: Bools, inside: Bools) -> float:
    """How many wrong rows the unclear heads of one frame stand for."""
    clear = heads.score >= CLEAR_SCORE
    if not np.count_nonzero(unclear := inside & ~clear):
        return 0.0
    place_m = places(heads.position_m)
    nearest_m = abs(place_m[unclear, None] - place_m[clear & confirmed]).min(axis=1, initial=np.inf)
    weight = np.interp(nearest_m, BESIDE_M, (UNCLEAR_BESIDE_WEIGHT, UNCLEAR_WEIGHT))
    return float(np.where(confirmed[unclear], weight, UNCLEAR_WEIGHT).sum())
