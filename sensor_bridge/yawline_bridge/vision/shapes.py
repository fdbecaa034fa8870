"""Shapes: things of a person's size that move through the view by themselves, but have no track.

Most are people whose head the networks do not recognise, as under a raised arm, a hood or an umbrella.
"""

from dataclasses import dataclass

import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats
from yawline_bridge.vision.detector import Detector
from yawline_bridge.vision.heads import POSSIBLE_SCORE, Peaks
from yawline_bridge.vision.heightmap import CEILING
from yawline_bridge.vision.tracker import ALONE_M, LEAST_WALKER_M
from yawline_bridge.vision.view import ADULT_M, CELL_M, View

WELL_INSIDE_M = 0.25  # nearer to the edge of the view, every head is unclear
BODY_M = 0.4  # how far a body reaches from its head

# A peak has a person's bulk if the map is high close to it, unlike a door, and low further off, unlike a train.
HIGH_WITHIN_MM = 500  # of the peak's own height
CLOSE_M, LEAST_CLOSE_SHARE = 0.15, 0.6
FAR_M, MOST_FAR_SHARE = 0.75, 0.1
_AROUND = np.array([(np.cos(turn), np.sin(turn)) for turn in np.arange(24) * 2 * np.pi / 24])
_RINGS = np.stack([CLOSE_M * _AROUND, FAR_M * _AROUND]) / CELL_M

FASTEST_M_S, KEEP_S = 2.0, 0.6
LEAST_SIGHTINGS, LEAST_WAY_M = 4, 0.4


@dataclass
class _Shape:
    first_m: complex
    last_m: complex
    seen_s: float
    is_no_furniture: bool
    """It has moved, or it appeared where a track ended."""
    sightings: int = 0


class ShapeFollower:
    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._shapes: list[_Shape] = []
        self._people_m = np.zeros(0, complex)

    def look(self, time_s: float, planes: Depth, peaks: Peaks, people_m: Floats) -> int:
        """Count this frame's shapes, given the [N, 3] heads of the confirmed tracks.

        A shape counts only once it has lasted and moved. Its earlier sightings are then counted too.
        """
        before_m, self._people_m = self._people_m, places(people_m)
        self._shapes = [shape for shape in self._shapes if abs(time_s - shape.seen_s) <= KEEP_S]
        count, taken_m = 0, list[complex]()
        for place_m in self._lone_places_m(planes, peaks):
            if any(abs(place_m - other_m) < ALONE_M for other_m in taken_m):
                continue  # a second peak of the same body
            taken_m.append(place_m)
            shape = self._shape_at(place_m, time_s, before_m)
            counted = shape.sightings if _counts(shape) else 0
            shape.last_m, shape.seen_s, shape.sightings = place_m, time_s, shape.sightings + 1
            shape.is_no_furniture |= abs(place_m - shape.first_m) > LEAST_WAY_M
            count += shape.sightings - counted if _counts(shape) else 0
        return count

    def _shape_at(self, place_m: complex, time_s: float, people_before_m: Floats) -> _Shape:
        """The shape that has come to this place, or a new one."""
        for shape in sorted(self._shapes, key=lambda shape: abs(place_m - shape.last_m)):
            if abs(place_m - shape.last_m) < BODY_M / 2 + FASTEST_M_S * abs(time_s - shape.seen_s):
                return shape
        self._shapes.append(_Shape(place_m, place_m, time_s, bool((abs(people_before_m - place_m) < BODY_M).any())))
        return self._shapes[-1]

    def _lone_places_m(self, planes: Depth, peaks: Peaks) -> list[complex]:
        """The peaks that could be a person and are out of everyone's reach, the highest first."""
        may_be_person, (passed_screen, score, _) = peaks.position_m[:, 2] > LEAST_WALKER_M, peaks.judged
        may_be_person[passed_screen[score >= POSSIBLE_SCORE]] = True
        may_be_person &= (abs(places(peaks.position_m)[:, None] - self._people_m) > ALONE_M).all(axis=1)
        if not len(rows := may_be_person.nonzero()[0]):
            return []
        # Near the edge of the view, a low peak may be the shoulder of someone whose head is outside it.
        view, head_m = self._detector.view, peaks.position_m.take(rows, axis=0)
        head_m[:, 2] = np.maximum(head_m[:, 2], ADULT_M)
        rows = rows[view.margin_m(head_m, peaks.ground_m[rows]) > WELL_INSIDE_M]
        if not len(rows):
            return []
        position_m, ground_m = peaks.position_m[rows], peaks.ground_m[rows]
        likely = (rows[:, None] == passed_screen).any(axis=1) | _have_bulk(view, planes, position_m, ground_m)
        position_m = position_m[likely & self._detector.are_watched(position_m, BODY_M)]
        return list(places(position_m[np.argsort(-position_m[:, 2])]).tolist())


def places(position_m: Floats) -> Floats:
    """The x and y of [N, 3] points as x + iy, so that a distance is the `abs` of a difference."""
    return np.asarray(position_m[:, 0] + 1j * position_m[:, 1])


def _counts(shape: _Shape) -> bool:
    return shape.is_no_furniture and shape.sightings >= LEAST_SIGHTINGS


def _have_bulk(view: View, planes: Depth, position_m: Floats, ground_m: Floats) -> Bools:
    cells = (view.to_cells(position_m[:, :2])[:, None, None] + _RINGS).astype(int).clip(0, np.subtract(view.shape, 1))
    top_mm = 1000 * (view.top_z_m(position_m, ground_m) - view.base_m)
    high = planes[:CEILING, cells[..., 0], cells[..., 1]].max(axis=0) > top_mm[:, None, None] - HIGH_WITHIN_MM
    close, far = high.mean(axis=-1).T
    return np.asarray((close >= LEAST_CLOSE_SHARE) & (far <= MOST_FAR_SHARE))
