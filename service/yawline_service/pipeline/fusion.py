"""Makes one measurement of a person from all the views of one tick.

Sensors disagree by a few centimetres on where a head is, so a plain average would jump whenever a sensor began or
stopped seeing it. Each view therefore carries its offset from the track, which is taken off before averaging. The
offsets are then slowly shifted until their mean is zero, so that the track glides to the weighted mean of its views.
"""

import numpy as np

from yawline._internal import motion
from yawline._internal.arrays import Ints, Record, Records
from yawline._internal.compiled import kernel
from yawline.filters import LEAST_SIGMA_DEG, line_angle, line_vector, unit_vector
from yawline_service.pipeline import signals
from yawline_service.pipeline.association import is_in_view
from yawline_service.pipeline.instructions import fetch_moments
from yawline_service.pipeline.state import FREE

LEAST_QUALITY = 0.02
TRUST_MEMORY_S = 0.3
OFFSET_MEMORY_S = 0.2
GLIDE_S = 0.3
HEIGHT_MEMORY_S = 0.5
POSITION_VARIANCE = 0.015**2  # in m², of a sighting whose quality is 1
SHARED_ERROR = 0.5
"""The correlation between two sensors' errors in angle. A coat or a bag that misleads one misleads the other too."""
MOST_FACING_PROBABILITY = 0.99
COAST_S, COAST_WEIGHT = 0.1, 0.25
"""The live feed goes on showing an unseen person for this long, if their last sighting had at least this weight."""


@kernel
def _is_fresh(view: Record, timing: Record) -> bool:
    return bool(view["seen_tick"] == timing["tick"])


@kernel
def _place(track: Record, sighting: Record) -> complex:
    """Where the sighting puts the head at the time of the tick, as x + iy."""
    velocity = complex(track["vx_m_s"], track["vy_m_s"])
    return complex(sighting["x_m"], sighting["y_m"]) + velocity * float(sighting["age_s"])


@kernel
def _offset(view: Record) -> complex:
    return complex(view["offset_x_m"], view["offset_y_m"])


@kernel
def _shift(view: Record, by: complex) -> None:
    view["offset_x_m"] += by.real
    view["offset_y_m"] += by.imag


@kernel
def _weigh(views: Records, sightings: Records, timing: Record, in_view: Ints) -> tuple[float, int]:
    """Bring each view's weight and trust up to date, and list those that are in view.

    Gives this tick's total weight, and the length of the list.
    """
    total, count, fading = 0.0, 0, min(timing["step_s"] / TRUST_MEMORY_S, 0.5)
    for index, view in enumerate(views):
        view["trust"] *= 1 - fading
        in_view[np.uint64(count)] = index
        count += is_in_view(view, timing)
    for index in in_view[:count]:
        view = views[index]
        if _is_fresh(view, timing):
            view["weight"] = min(max(sightings[view["sighting"]]["quality"], LEAST_QUALITY), 1.0) ** 2
            view["trust"] += fading * view["weight"]
            total += view["weight"]
    return total, count


@kernel
def _fuse_position(
    track: Record, views: Records, in_view: Ints, sightings: Records, timing: Record, weight: float
) -> complex:
    plain, corrected, corrected_weight, watched = 0j, 0j, 0.0, False
    for index in in_view:
        view = views[index]
        if _is_fresh(view, timing):
            place = _place(track, sightings[view["sighting"]])
            plain += view["weight"] * place
            if not view["joining"]:
                corrected += view["weight"] * (place - _offset(view))
                corrected_weight += view["weight"]
        else:
            watched = True
    if corrected_weight > 0:
        position = corrected * (1 / corrected_weight)
    else:
        position = complex(track["x_m"], track["y_m"]) if watched else plain * (1 / weight)

    mean_offset, total = 0j, 0.0
    for index in in_view:
        view = views[index]
        if _is_fresh(view, timing):
            rate = 1.0 if view["joining"] else min(timing["step_s"] / OFFSET_MEMORY_S, 1.0)
            _shift(view, rate * (_place(track, sightings[view["sighting"]]) - position - _offset(view)))
        mean_offset += view["weight"] * _offset(view)
        total += view["weight"]
    glide = -min(timing["step_s"] / GLIDE_S, 1.0) / total * mean_offset
    for index in in_view:
        _shift(views[index], glide)
    return position


@kernel
def _fuse_angles(views: Records, in_view: Ints, sightings: Records, timing: Record, moment: Record) -> None:
    line, front = 0j, 0j
    total, together, apart, age_s = 0.0, 0.0, 0.0, 0.0
    for index in in_view:
        view = views[index]
        if _is_fresh(view, timing) and sightings[view["sighting"]]["estimated"]:
            sighting = sightings[view["sighting"]]
            sigma_deg = max(sighting["theta_sigma_deg"], LEAST_SIGMA_DEG)
            weight = np.sqrt(view["weight"]) / sigma_deg**2
            chance = min(max(sighting["facing_probability"], 0.5), MOST_FACING_PROBABILITY)
            line += weight * line_vector(sighting["theta_deg"], 1.0)
            front += weight * np.log(chance / (1 - chance)) * unit_vector(sighting["facing_deg"])
            age_s += weight * sighting["age_s"]
            together += weight * sigma_deg
            apart += (weight * sigma_deg) ** 2
            total += weight
    moment["estimated"] = total > 0
    if not moment["estimated"]:
        return
    moment["theta_deg"] = line_angle(line)
    moment["theta_sigma_deg"] = np.sqrt(SHARED_ERROR * together**2 + (1 - SHARED_ERROR) * apart) / total
    moment["front"], moment["age_ticks"] = front * (1 / total), age_s / total / timing["step_s"]


@kernel
def fuse(tracks: Records, views: Records, rings: Records, sightings: Records, timing: Record) -> None:
    """Add this tick's moment to each track that was seen."""
    tick, step_s = timing["tick"], timing["step_s"]
    room, height_kept = np.empty(views.shape[1], np.int64), np.exp(-step_s / HEIGHT_MEMORY_S)
    for slot, track in enumerate(tracks):
        if track["status"] == FREE:
            continue
        weight, count = _weigh(views[slot], sightings, timing, room)
        if weight == 0:
            continue
        fetch_moments(rings, slot + 2, tick - 1, 2)
        height_m, ground_m, coast_s = 0.0, 0.0, COAST_S if weight >= COAST_WEIGHT else 0.0
        in_view = room[:count]
        for index in in_view:
            view = views[slot, index]
            if _is_fresh(view, timing):
                sighting = sightings[view["sighting"]]
                height_m += view["weight"] / weight * sighting["height_m"]
                ground_m += view["weight"] / weight * sighting["ground_m"]
                coast_s = max(coast_s, sighting["period_s"] - step_s)
                track["confirmed"] |= sighting["confirmed"]
        track["shown_tick"] = max(track["shown_tick"], tick + round(coast_s / step_s))
        track["height_weight"] = track["height_weight"] * height_kept + weight
        track["height_m"] += (height_m - track["height_m"]) * weight / track["height_weight"]

        position = _fuse_position(track, views[slot], in_view, sightings, timing, weight)
        if track["first_tick"] == tick:
            track["x_m"], track["y_m"] = position.real, position.imag
        motion.correct(track, position.real, position.imag, POSITION_VARIANCE / min(np.sqrt(weight), 1.0))

        moment = rings[slot, tick % rings.shape[1]]
        moment["x_m"], moment["y_m"] = position.real, position.imag
        moment["height_m"], moment["weight"], moment["filled"] = height_m, weight, False
        moment["ground_m"] = track["ground_m"] = ground_m
        _fuse_angles(views[slot], in_view, sightings, timing, moment)
        signals.extend(track, rings[slot], tick, timing)
