"""Doubting what no venue has. Each doubt names its likely cause, and the setting that puts it right."""

from collections import deque
from statistics import median

import numpy as np

from yawline._internal.arrays import Depth
from yawline_bridge.vision.ground.movers import MoverFinder
from yawline_bridge.vision.ground.survey import Survey
from yawline_bridge.vision.heads import Heads
from yawline_bridge.vision.mistakes import Mistakes

HIGHEST_SENSOR_M = 10.0
POOR_SHARE, POOR_SCATTER_M = 0.05, 0.15
FIRST_LOOKS, FIRST_LOOKS_EVERY_S, LOOK_EVERY_S = 10, 0.2, 1.5
REASSURING_ADULTS = 30  # once this many clear heads of an adult's height have been seen, the first looks are over
MEMORY = 60  # each kind of evidence is judged on this many of its latest cases
GIANT_M, TODDLER_M = 2.02, 1.2  # for the middle one of the heights
GROWN_M, LEAST_GROWN_SHARE = 1.4, 0.05  # a wrong unit shrinks everyone, so some taller people speak against one
LEAST_HEADS, LEAST_MOVERS, LEAST_LYING = 8, 8, 5
SAME_PERSON_M = 0.7
STILL_M = 0.05  # what has moved less since the last look may be new furniture, and is no evidence
UNITS = "Check depth_unit_mm, the intrinsics, and any third value of position_m."
TODDLERS = f"Most people seem to be under {TODDLER_M} m tall, so the depths or the ground may be wrong. {UNITS}"
GIANTS = f"Most people seem to be over {GIANT_M:.0f} m tall, so the depths or the ground may be wrong. {UNITS}"


class Doubts:
    """Compares what moves with who is tracked. A doubt goes again when later evidence outweighs it."""

    def __init__(self, survey: Survey, movers: MoverFinder, mistakes: Mistakes) -> None:
        self.survey, self._movers, self.mistakes = survey, movers, mistakes
        self._heights_m: deque[float] = deque(maxlen=MEMORY)
        self._untracked: deque[bool] = deque(maxlen=MEMORY)
        self._lying: deque[bool] = deque(maxlen=MEMORY)
        self._centres_m = np.zeros((0, 3))
        self._looks_with_movers, self._adults, self._looked_s = 0, 0, -np.inf

    @property
    def people_lie_down(self) -> bool:
        """Whether people stretch along the ground and up the image, which shows that the ground is a wall."""
        return sum(self._lying) >= max(LEAST_LYING, len(self._lying) / 2)

    @property
    def firm(self) -> tuple[str, ...]:
        survey, found = self.survey, list(self.survey.up.doubts)
        if survey.height_m > HIGHEST_SENSOR_M:
            found.append(
                f"The ground seems to be {survey.height_m:.1f} m below it, beyond a depth camera's reach. {UNITS}"
            )
        if not survey.assumed and (survey.seen_share < POOR_SHARE or survey.scatter_m > POOR_SCATTER_M):
            found.append("The ground fits poorly. Give a recording of the empty room as the sensor's background.")
        if len(self._heights_m) >= LEAST_HEADS and median(self._heights_m) >= GIANT_M:
            found.append(GIANTS)
        if len(self._heights_m) >= MEMORY / 2 and self._people_are_too_short:  # fewer may all be one child's
            found.append(TODDLERS)
        if sum(self._untracked) >= max(LEAST_MOVERS, 0.6 * len(self._untracked)):
            found.append(
                "Much that moves is of a person's size, but few people are tracked, so the depths or the ground may "
                "be wrong. Check depth_unit_mm, the intrinsics and tilt_deg."
            )
        return (*found, *self.mistakes.doubts) if self.mistakes.has_seen_many else tuple(found)

    @property
    def unsettled(self) -> tuple[str, ...]:
        """The doubts that more people may yet dispel. They are told only when no more frames will come."""
        found = [] if len(self._heights_m) >= LEAST_HEADS / 2 else list(self.survey.up.guesses)
        if LEAST_HEADS <= len(self._heights_m) < MEMORY / 2 and self._people_are_too_short:
            found.append(TODDLERS)
        return tuple(found) if self.mistakes.has_seen_many else (*found, *self.mistakes.doubts)

    @property
    def _people_are_too_short(self) -> bool:
        """Until the memory is full, a few children could outnumber the adults, so there must be next to no adults."""
        heights_m = self._heights_m
        return median(heights_m) <= TODDLER_M and (
            len(heights_m) == MEMORY or sum(each > GROWN_M for each in heights_m) < LEAST_GROWN_SHARE * len(heights_m)
        )

    def look(self, time_s: float, depth_mm: Depth, room_mm: Depth, heads: Heads) -> bool:
        """Weigh a frame and the heads in it, ignored areas included, if it is time to. Say if it was."""
        is_early = self._looks_with_movers < FIRST_LOOKS and self._adults < REASSURING_ADULTS
        if abs(time_s - self._looked_s) < (FIRST_LOOKS_EVERY_S if is_early else LOOK_EVERY_S):
            return False
        self._looked_s, heads = time_s, heads.likely()
        movers, pose = self._movers.find(depth_mm, room_mm), self.survey.pose
        self._looks_with_movers += bool(len(movers.whole) or len(heads.score))
        self._heights_m.extend(heads.position_m[:, 2].tolist())
        centre_m = movers.centre_m @ pose.rotation.T + pose.position_m
        apart_m = np.linalg.norm(centre_m[:, None, :2] - heads.position_m[:, :2], axis=-1)
        untracked = ~(apart_m < SAME_PERSON_M).any(axis=1)
        is_adult = (heads.score > 0.9) & (np.abs(heads.position_m[:, 2] - 1.7) < 0.3)
        self._adults += int(is_adult.sum())
        adult = (apart_m < SAME_PERSON_M) & is_adult
        up_the_image = np.abs(movers.axis[:, 0]) < 0.4
        lying = movers.lying(self.survey.up.direction) & up_the_image & (movers.length_m > 1.25) & ~adult.any(axis=1)
        moved = ~(np.linalg.norm(centre_m[:, None] - self._centres_m, axis=-1) < STILL_M).any(axis=1)
        self._centres_m = centre_m
        self._untracked.extend(untracked[movers.whole & moved].tolist())
        self._lying.extend(lying[movers.whole & moved].tolist())
        return True
