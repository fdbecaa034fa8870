"""Loose ends: tracks that begin or end in the middle of the view, although their person is there before or after.

That happens to a child who is half hidden by an adult. A track that ends at a door is no loose end, because nothing
walks on from there.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from yawline._internal.arrays import Bools
from yawline_bridge.vision.detector import Detector
from yawline_bridge.vision.heads import Heads, Peaks
from yawline_bridge.vision.shapes import WELL_INSIDE_M, places
from yawline_bridge.vision.tracker import Tracked

STRAIGHT_FOR_S = 1.2  # for this long, a person is expected to keep their speed and direction
SAME_PLACE_M, SAME_HEIGHT_M = 0.3, 0.2
BRIDGED_S, BRIDGED_M = 2.0, 0.5  # the service fills in a gap if the person returns this soon, and this near their path
SIGHTINGS_FOR_SPEED = 3
LOOKS_KEPT = 20


class _Sighting(NamedTuple):
    time_s: float
    place_m: complex
    height_m: float
    is_well_inside: bool


@dataclass
class _Track:
    first: list[_Sighting] = field(default_factory=list)
    latest: deque[_Sighting] = field(default_factory=lambda: deque(maxlen=SIGHTINGS_FOR_SPEED))
    is_someone: bool = False
    missed: int = 0
    """How often its person has been seen since it was lost."""


class LooseEnds:
    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._tracks: dict[int, _Track] = {}
        self._looks: deque[tuple[float, Peaks]] = deque(maxlen=LOOKS_KEPT)

    def look(self, time_s: float, peaks: Peaks, heads: Heads, tracked: Tracked, inside: Bools) -> int:
        """How many more sightings are now known to be missed. It is negative when a person who was lost returns.

        `inside` says which of the tracked `heads` are well inside the view.
        """
        self._looks.append((time_s, peaks))
        self._tracks = {
            local_id: track
            for local_id, track in self._tracks.items()
            if abs(time_s - track.latest[-1].time_s) <= BRIDGED_S
        }
        count = 0
        columns = tracked.local_id, tracked.confirmed, places(heads.position_m), heads.position_m[:, 2], inside
        for local_id, confirmed, *head in zip(*(column.tolist() for column in columns), strict=True):
            track = self._tracks.get(local_id) or self._tracks.setdefault(local_id, _Track())
            track.latest.append(_Sighting(time_s, *head))
            count, track.missed = count - track.missed, 0
            if not track.is_someone and len(track.latest) == SIGHTINGS_FOR_SPEED:
                track.first = track.first or list(track.latest)
                if confirmed:
                    count += self._missed_before(track)
                    track.is_someone = True
        for track in self._tracks.values():
            if track.is_someone and track.latest[-1].time_s != time_s:
                seen = self._is_there(track.latest[-1], track.latest[0], time_s, peaks)
                count, track.missed = count + seen, track.missed + seen
        return count

    def _missed_before(self, new: _Track) -> int:
        start = new.first[0]
        for local_id, lost in self._tracks.items():
            if lost.is_someone and (end := lost.latest[-1]).time_s < start.time_s:
                ahead_m = _expected_m(end, lost.latest[0], start.time_s) - start.place_m
                behind_m = _expected_m(start, new.first[-1], end.time_s) - end.place_m
                if min(abs(ahead_m), abs(behind_m)) < BRIDGED_M:
                    return -self._tracks.pop(local_id).missed
        return sum(self._is_there(start, new.first[-1], *look) for look in self._looks if look[0] < start.time_s)

    def _is_there(self, end: _Sighting, further_in: _Sighting, time_s: float, peaks: Peaks) -> bool:
        """Whether a peak shows the person where they would be, had they walked straight on beyond a track's end."""
        if not end.is_well_inside or abs(time_s - end.time_s) > STRAIGHT_FOR_S:
            return False
        place_m, detector = _expected_m(end, further_in, time_s), self._detector
        head_m = np.array([[place_m.real, place_m.imag, end.height_m]])
        if detector.view.margin_m(head_m)[0] < WELL_INSIDE_M:
            return False
        near = abs(places(peaks.position_m) - place_m) < SAME_PLACE_M
        level = abs(peaks.position_m[:, 2] - end.height_m) < SAME_HEIGHT_M
        return bool((near & level).any() and detector.are_watched(head_m, SAME_PLACE_M)[0])


def _expected_m(end: _Sighting, further_in: _Sighting, time_s: float) -> complex:
    span_s = end.time_s - further_in.time_s or np.inf  # it is 0 only if the clock was set back
    return end.place_m + (end.place_m - further_in.place_m) * (time_s - end.time_s) / span_s
