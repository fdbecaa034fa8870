"""The settled rows: a track at one tick, as its past and its future together show it."""

import numpy as np

from yawline._internal.arrays import Bools, Floats, Ints, Record, Records
from yawline._internal.compiled import kernel
from yawline._internal.samples import Samples
from yawline.filters import smooth_at
from yawline_service.pipeline import signals
from yawline_service.pipeline.instructions import fetch_moments
from yawline_service.pipeline.state import PUBLIC

POSITION_CUTOFF_HZ = 4.0
"""This removes the noise of a head's position, and keeps its sway from step to step, which is near 1 Hz."""

Smoothing = tuple[float, int, Floats, Floats]
"""The length of a tick, how many ticks on either side a row may rest on, and the taps for angles and for positions."""


@kernel
def _moment(ring: Records, turn: int, tick: int) -> Record:
    """A quicker `ring[tick % len(ring)]`. `turn` is a tick at index 0, and `tick` is within a ring's length of it."""
    return ring[tick - turn if tick - turn < len(ring) else tick - turn - len(ring)]


@kernel
def _span(track: Record, tick: int, reach: int) -> range:
    return range(max(tick - reach, track["first_tick"]), min(tick + reach, track["seen_tick"]) + 1)


@kernel
def _step_within(ring: Records, tick: int, taps: Floats) -> complex:
    """`_smooth_step` far from a track's ends, where the moments on both sides can be taken in pairs."""
    later = earlier = tick % len(ring)
    x_m = y_m = total = 0.0
    for index in range(len(taps)):
        later, earlier = 0 if later + 1 == len(ring) else later + 1, (earlier or len(ring)) - 1
        tap = taps[index] - (taps[index + 2] if index + 2 < len(taps) else 0.0)
        after, before = ring[np.uint64(later)], ring[np.uint64(earlier)]
        x_m, y_m = x_m + tap * (after["x_m"] - before["x_m"]), y_m + tap * (after["y_m"] - before["y_m"])
        total += tap * (index + 1)
    return complex(x_m, y_m) * (0.5 / total)


@kernel
def _smooth_step(track: Record, ring: Records, tick: int, taps: Floats) -> complex:
    """How far the head moves in one tick, as x + iy. It is smoothed like the angles, so the two can be compared."""
    span, turn = _span(track, tick, len(taps) - 1), tick - tick % len(ring)
    if track["first_tick"] < span.start and span.stop <= track["seen_tick"]:
        return _step_within(ring, tick, taps)
    earlier = max(span.start - 1, track["first_tick"])
    before, now = _moment(ring, turn, earlier), _moment(ring, turn, span.start)
    x_m = y_m = total = 0.0
    for other in span:
        later, tap = min(other + 1, track["seen_tick"]), taps[np.uint64(abs(other - tick))]
        after = _moment(ring, turn, later)
        x_m, y_m = x_m + tap * (after["x_m"] - before["x_m"]), y_m + tap * (after["y_m"] - before["y_m"])
        total += tap * (later - earlier)
        earlier, before, now = other, now, after
    return complex(x_m / total, y_m / total) if total > 0 else 0j


@kernel
def _smooth_head(track: Record, ring: Records, tick: int, taps: Floats, step: complex, row: Record) -> None:
    """Smooth position and height. The steady walk is taken off first, or a track's ends would be drawn inwards."""
    x_m, y_m, height_m, total, turn = 0.0, 0.0, 0.0, 0.0, tick - tick % len(ring)
    for other in _span(track, tick, len(taps) - 1):
        moment = _moment(ring, turn, other)
        weight = taps[np.uint64(abs(other - tick))] * moment["weight"]
        x_m += weight * (moment["x_m"] - step.real * (other - tick))
        y_m += weight * (moment["y_m"] - step.imag * (other - tick))
        height_m += weight * moment["height_m"]
        total += weight
    row["x_m"], row["y_m"], row["height_m"] = x_m / total, y_m / total, height_m / total


@kernel
def _front_log_odds(ring: Records, tick: int, last_tick: int) -> float:
    """Log-odds with the sign that the moments up to `last_tick` give together. Nothing but the sign is used.

    Later evidence reaches this moment through each bond in between, which limits it. So the sum is known to lie between
    `least` and `most` however the track goes on, and mostly a few moments settle its sign.
    """
    total, least, most, way = float(ring[tick % len(ring)]["belief"]), -np.inf, np.inf, 1.0
    for other in range(tick + 1, last_tick + 1):
        moment = _moment(ring, tick - tick % len(ring), other)
        bond = abs(moment["bond"])
        least, most = min(max(total - bond, least), most), min(max(total + bond, least), most)
        if least >= 0 or most < 0:
            break
        way = way if moment["bond"] >= 0 else -way
        total += way * moment["evidence"]
    return min(max(total, least), most)


@kernel
def settled_rows(
    tracks: Records,
    rings: Records,
    slots: Ints,
    first_tick: int,
    smoothing: Smoothing,
    rows: Samples,
    filled: Bools,
    counts: Ints,
) -> None:
    """Write the rows of some past ticks, all but their `time_s`, for the tracks in these `slots`.

    `rows` and `filled` have a line for each tick from `first_tick` on. `counts` starts at 0, and ends as their lengths.
    """
    step_s, reach_ticks, taps, position_taps = smoothing
    for index, slot in enumerate(slots):
        track, ring = tracks[slot], rings[slot]
        if track["status"] != PUBLIC:
            continue
        fetch_moments(rings, slots[min(index + 1, len(slots) - 1)], first_tick - len(taps), 2 * len(taps) + len(rows))
        for tick in range(max(first_tick, track["first_tick"]), min(first_tick + len(rows), track["seen_tick"] + 1)):
            line, moment, span = tick - first_tick, ring[tick % len(ring)], _span(track, tick, reach_ticks)
            row = rows[line, counts[line]]
            row["frame"], row["track_id"] = tick, track["track_id"]
            step = _smooth_step(track, ring, tick, taps)
            _smooth_head(track, ring, tick, position_taps, step, row)
            signals.describe(row, moment, step * (1 / step_s), _front_log_odds(ring, tick, span.stop - 1))
            row["theta_smooth_deg"] = smooth_at(ring, tick, span.start, span.stop - 1, taps)
            filled[line, counts[line]] = moment["filled"]
            counts[line] += 1
