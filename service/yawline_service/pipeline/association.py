"""Gives each sighting to a track, sensor by sensor, or starts a track for it.

A track follows its leader: the sensor that has lately seen it best. It keeps the head to which the leader gives the
same local id as before. The other sensors' heads stay with the track only for as long as they stay near it.

Only tracks that are in view take part. Someone who comes back after a gap starts a new track here, and `identity`
joins it to the old one once its velocity is known.
"""

import numpy as np

from yawline._internal import motion
from yawline._internal.arrays import Floats, Ints, Record, Records
from yawline._internal.assignment import UNASSIGNED, assign
from yawline._internal.compiled import kernel
from yawline._internal.storeys import STOREY_M
from yawline_service.pipeline.instructions import trailing_zeros
from yawline_service.pipeline.state import FREE, NEVER_TICK, NO_SENSOR, TENTATIVE

JOIN_M = 0.3  # two sensors' heads this close are one person
JOIN_HEIGHT_M = 0.4
PART_M = 0.45  # once joined, they stay one person until they are this far apart
LEAD_M = 1.0  # the furthest that the leading sensor can move a track at once
LOYALTY = 0.7
"""Sightings are shared out for the greatest total gain. A new pair gains at most 1, and an old one this much more."""
LEADER_GAIN = 3.0
"""The gain of keeping the leader's head. It outweighs any other pairing."""
FIRST_VARIANCE = 0.03**2  # of a new track's position, in m²
_ROUNDING_M = 0.01
_AT_ONCE = 32


@kernel
def is_present(track: Record, timing: Record) -> bool:
    return bool(track["status"] != FREE and timing["tick"] - track["seen_tick"] <= timing["recent_ticks"])


@kernel
def is_in_view(view: Record, timing: Record) -> bool:
    return bool((view["sensor"] != NO_SENSOR) & (timing["tick"] - view["seen_tick"] <= timing["recent_ticks"]))


@kernel
def view_for(views: Records, sensor: int) -> int:
    """The index of this sensor's view of a track. If it has none, that of the least trusted view, to be replaced."""
    weakest = 0
    for index in range(len(views)):
        if views[index]["sensor"] == sensor:
            return index
        if views[index]["trust"] < views[weakest]["trust"]:
            weakest = index
    return weakest


@kernel
def _leading_view(views: Records) -> int:
    leader = 0
    for index in range(len(views)):
        if views[index]["trust"] > views[leader]["trust"]:
            leader = index
    return leader


@kernel
def _tracks_near(present: Records, places_m: Floats, sightings: Records, slots: Ints) -> Ints:
    """Those that could get one of a frame's sightings, or that the frame's sensor has been following.

    `places_m` holds the x and the y of those present as two rows, which vector instructions can search quickly.
    """
    left_m, right_m, low_m, high_m = np.inf, -np.inf, np.inf, -np.inf
    for sighting in sightings:
        left_m, right_m = min(left_m, sighting["x_m"] - LEAD_M), max(right_m, sighting["x_m"] + LEAD_M)
        low_m, high_m = min(low_m, sighting["y_m"] - LEAD_M), max(high_m, sighting["y_m"] + LEAD_M)
    boxed = count = 0
    box_m = np.float32(left_m), np.float32(right_m), np.float32(low_m), np.float32(high_m)
    for start in range(0, len(present), _AT_ONCE):
        inside = np.uint32(0)  # a bit for each track
        for bit in range(_AT_ONCE):
            x_m, y_m = places_m[0, np.uint64(start + bit)], places_m[1, np.uint64(start + bit)]
            is_inside = (box_m[0] < x_m) & (x_m < box_m[1]) & (box_m[2] < y_m) & (y_m < box_m[3])
            inside = np.uint32(inside | (np.uint32(is_inside) << np.uint32(bit)))
        while inside:
            slots[boxed], boxed = start + trailing_zeros(inside), boxed + 1
            inside = np.uint32(inside & (inside - np.uint32(1)))
    for index in slots[:boxed]:
        each = present[index]
        x_m, y_m = places_m[0, index], places_m[1, index]
        outside_m = LEAD_M - min(x_m - left_m, right_m - x_m, y_m - low_m, high_m - y_m)
        reach_m = JOIN_M + each["offset_m"] + each["speed_m_s"] * abs(sightings[0]["age_s"])
        slots[count] = each["slot"]
        count += (outside_m < reach_m + _ROUNDING_M) | (each["sensors"] & _bit(sightings[0]["sensor"]) != 0)
    return slots[:count]


@kernel
def _bit(sensor: int) -> int:
    return 1 << (sensor & 63)


@kernel
def _gain(track: Record, own: Record, leader: Record, sighting: Record, miss_m2: float, known: bool) -> float:
    if known and sighting["local_id"] == own["local_id"]:
        if leader["sensor"] == own["sensor"]:
            return LEADER_GAIN - miss_m2 / LEAD_M**2 if miss_m2 < LEAD_M**2 else 0.0
        return (1 + LOYALTY) * (1 - miss_m2 / PART_M**2)
    if miss_m2 < JOIN_M**2 and abs(sighting["ground_m"] - track["ground_m"]) < STOREY_M:
        return float(1 - miss_m2 / JOIN_M**2 - ((sighting["height_m"] - track["height_m"]) / JOIN_HEIGHT_M) ** 2)
    return 0.0


@kernel
def _gains(track: Record, views: Records, sightings: Records, timing: Record, close: Ints, gain: Floats) -> bool:
    """Write in `gain`, which holds zeros, how well one frame's sightings fit the track, and say whether any does.

    `close` has room for the index of each sighting.
    """
    frame = sightings[0]
    own, leader = views[view_for(views, frame["sensor"])], views[_leading_view(views)]
    known = own["sensor"] == frame["sensor"] and own["stream"] == frame["stream"] and is_in_view(own, timing)
    x_m = track["x_m"] + leader["offset_x_m"] - track["vx_m_s"] * frame["age_s"]
    y_m = track["y_m"] + leader["offset_y_m"] - track["vy_m_s"] * frame["age_s"]
    count, fits, local_id = 0, False, own["local_id"]
    for index, sighting in enumerate(sightings):
        close[np.uint64(count)] = index
        miss_m2 = (sighting["x_m"] - x_m) ** 2 + (sighting["y_m"] - y_m) ** 2
        count += (miss_m2 < JOIN_M**2) | (sighting["local_id"] == local_id)
    for index in close[:count]:
        sighting = sightings[index]
        miss_m2 = (sighting["x_m"] - x_m) ** 2 + (sighting["y_m"] - y_m) ** 2
        gain[index] = _gain(track, own, leader, sighting, miss_m2, known)
        fits |= gain[index] > 0
    return fits


@kernel
def _forget(view: Record) -> None:
    view["sensor"], view["trust"], view["offset_x_m"], view["offset_y_m"] = NO_SENSOR, 0.0, 0.0, 0.0


@kernel
def _start(track: Record, views: Records, sighting: Record, tick: int) -> None:
    motion.begin(track, sighting["x_m"], sighting["y_m"], FIRST_VARIANCE)
    track["status"], track["twin_ticks"] = TENTATIVE, 0
    track["confirmed"], track["resumed"] = False, sighting["confirmed"] and sighting["after_silence"]
    track["first_tick"] = track["seen_tick"] = track["shown_tick"] = tick
    track["estimated_tick"], track["ground_m"] = NEVER_TICK, sighting["ground_m"]
    track["height_m"], track["height_weight"], track["filter_memory"] = sighting["height_m"], 0.0, 0j
    for view in views:
        _forget(view)


@kernel
def _attach(views: Records, sighting: Record, index: int, timing: Record) -> None:
    view = views[view_for(views, sighting["sensor"])]
    if view["sensor"] != sighting["sensor"]:
        _forget(view)
    view["joining"], view["cut_off"] = not is_in_view(view, timing), False
    view["sensor"], view["stream"], view["local_id"] = sighting["sensor"], sighting["stream"], sighting["local_id"]
    view["seen_tick"], view["sighting"] = timing["tick"], index
    view["trust"] = max(view["trust"], 1e-6)  # Unused views have no trust, so `view_for` replaces those first.


@kernel
def _share_out(tracks: Records, views: Records, near: Ints, sightings: Records, timing: Record) -> Ints:
    """For each of one frame's sightings, the slot of the track that gets it, or UNASSIGNED."""
    gain, fitting, count = np.zeros((len(near), len(sightings)), np.float32), np.empty(len(near), np.int64), 0
    close = np.empty(len(sightings) + 1, np.int64)
    for slot in near:
        fitting[count] = slot
        count += _gains(tracks[slot], views[slot], sightings, timing, close, gain[count])

    slot_of, index_of, row = np.full(len(sightings), UNASSIGNED), assign(gain[:count]), 0
    for slot in near:
        got = UNASSIGNED
        if row < count and fitting[row] == slot:
            got, row = index_of[row], row + 1
        if got != UNASSIGNED:
            slot_of[got] = slot
        view = views[slot, view_for(views[slot], sightings[0]["sensor"])]
        if view["sensor"] == sightings[0]["sensor"] and (
            got == UNASSIGNED or sightings[got]["local_id"] != view["local_id"]
        ):
            for sighting in sightings:  # If the sensor's head went to another track, this track forgets its local id.
                if sighting["local_id"] == view["local_id"]:
                    _forget(view)
    return slot_of


@kernel
def _list(present: Records, places_m: Floats, index: int, slot: int, track: Record, views: Records) -> None:
    entry = present[index]
    entry["slot"], places_m[0, index], places_m[1, index] = slot, track["x_m"], track["y_m"]
    offset_m, sensors = 0.0, 0
    for view in views:
        offset_m = max(offset_m, abs(view["offset_x_m"]), abs(view["offset_y_m"]))
        sensors |= _bit(view["sensor"])
    entry["offset_m"], entry["sensors"] = offset_m, sensors
    entry["speed_m_s"] = max(abs(track["vx_m_s"]), abs(track["vy_m_s"]))


@kernel
def associate(tracks: Records, views: Records, sightings: Records, timing: Record, present: Records, used: int) -> int:
    """Move the tracks on to this tick, and share out its sightings. There must be a free slot for each.

    Slots from `used` on are free. The result says the same of the slots afterwards.
    `present` has room for a `PLACE` of every slot. Each sensor searches that short list, and not the tracks themselves.
    """
    count, last = 0, -1
    places_m = np.full((2, used + len(sightings) + _AT_ONCE), np.inf, np.float32)
    for slot, track in enumerate(tracks[:used]):
        if track["status"] != FREE:
            last = slot
            motion.predict(track, timing["step_s"])
            if is_present(track, timing):
                _list(present, places_m, count, slot, track, views[slot])
                count += 1
    first = free = 0
    room = np.empty(len(present) + 1, np.int64)
    for stop in range(1, len(sightings) + 1):
        if stop < len(sightings) and sightings[stop]["sensor"] == sightings[first]["sensor"]:
            continue
        frame = sightings[first:stop]
        near = _tracks_near(present[:count], places_m, frame, room)
        for index, slot in enumerate(_share_out(tracks, views, near, frame, timing)):
            if slot == UNASSIGNED:
                while tracks[free]["status"] != FREE:
                    free += 1
                _start(tracks[free], views[free], frame[index], timing["tick"])
                _list(present, places_m, count, free, tracks[free], views[free])
                count, last = count + 1, max(last, free)
            _attach(views[free if slot == UNASSIGNED else slot], frame[index], first + index, timing)
        first = stop
    return last + 1
