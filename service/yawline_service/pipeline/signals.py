"""What can be said of a track from its past alone, and the live rows that say it.

Front is told from back by the images, never by the walking direction. The filtered shoulder line moves smoothly, so
what one frame says of its front still holds in the next, and the frames' log-odds are summed along the track. Each
step has a `bond`, which is the most log-odds that can be carried across it. It is small after a gap or a sudden turn.
"""

import numpy as np

from yawline import filters
from yawline._internal.arrays import Record, Records
from yawline._internal.compiled import kernel
from yawline._internal.samples import Samples
from yawline.angles import GUESS_SIGMA_DEG
from yawline_service.pipeline.state import NEVER_TICK, PUBLIC

STANDING_M_S = 0.2  # slower than this, nobody has a walking direction
EVIDENCE_S = 0.1  # frames this close together repeat each other's mistakes, and count as one
MOST_BOND = 30.0
BOND_MEMORY_S = 0.5  # People may turn round while unseen, so the bond across a gap fades with this time constant.
UNSEEN_TURN_DEG = 25.0  # the standard deviation of a shoulder line's turn in one second unseen
FILLED_WEIGHT = 1e-3  # In smoothing, a moment that only fills a gap weighs this share of a measured one.


@kernel
def turn(to_deg: float, from_deg: float) -> float:
    """The shortest turn between two lines."""
    return (to_deg - from_deg + 90) % 180 - 90


@kernel
def carry(log_odds: float, bond: float) -> float:
    """What is left of log-odds for the front after a step with this bond."""
    return min(max(log_odds, -abs(bond)), abs(bond)) * (1 if bond >= 0 else -1)


@kernel
def steadied_deg(moment: Record, log_odds: float) -> float:
    """The way that the moment's filtered line faces, in [-90, 270)."""
    return float(moment["theta_filtered_deg"] + (0 if log_odds >= 0 else 180))


@kernel
def _unseen_sigma_deg(sigma_deg: float, unseen_s: float) -> float:
    return float(max(sigma_deg, min(np.sqrt(sigma_deg**2 + UNSEEN_TURN_DEG**2 * unseen_s), GUESS_SIGMA_DEG)))


@kernel
def _fill_places(ring: Records, from_tick: int, to_tick: int) -> None:
    before, after = ring[from_tick % len(ring)], ring[to_tick % len(ring)]
    for tick in range(from_tick + 1, to_tick):
        share = (tick - from_tick) / (to_tick - from_tick)
        moment = ring[tick % len(ring)]
        moment["x_m"] = before["x_m"] + share * (after["x_m"] - before["x_m"])
        moment["y_m"] = before["y_m"] + share * (after["y_m"] - before["y_m"])
        moment["height_m"] = before["height_m"] + share * (after["height_m"] - before["height_m"])
        moment["ground_m"] = before["ground_m"] + share * (after["ground_m"] - before["ground_m"])
        moment["weight"] = FILLED_WEIGHT * min(before["weight"], after["weight"])
        moment["filled"], moment["estimated"] = True, False


@kernel
def _guess_angle(moment: Record, before: Record, theta_deg: float, sigma_deg: float) -> None:
    """An angle that was not measured moves neither the causal filter nor the belief, which stay as `before`."""
    line = filters.line_vector(theta_deg, sigma_deg)
    moment["theta_deg"], moment["theta_sigma_deg"] = filters.line_angle(line), sigma_deg
    moment["line"], moment["pace"] = line * FILLED_WEIGHT, filters.pace(sigma_deg)
    moment["theta_filtered_deg"], moment["belief"] = before["theta_filtered_deg"], before["belief"]
    moment["age_ticks"], moment["evidence"], moment["bond"] = before["age_ticks"], 0.0, MOST_BOND


@kernel
def _hold_angle(moment: Record, other: Record, apart_s: float) -> None:
    _guess_angle(moment, other, other["theta_deg"], _unseen_sigma_deg(other["theta_sigma_deg"], apart_s))


@kernel
def _clear_angle(moment: Record) -> None:
    moment["theta_deg"] = moment["theta_sigma_deg"] = moment["theta_filtered_deg"] = np.nan
    moment["age_ticks"] = moment["evidence"] = moment["belief"] = moment["bond"] = 0.0
    moment["line"], moment["pace"] = 0j, 1.0


@kernel
def _fill_angles(ring: Records, from_tick: int, to_tick: int, step_s: float) -> None:
    before, after = ring[from_tick % len(ring)], ring[to_tick % len(ring)]
    for tick in range(from_tick + 1, to_tick):
        share = (tick - from_tick) / (to_tick - from_tick)
        theta_deg = before["theta_deg"] + share * turn(after["theta_deg"], before["theta_deg"])
        sigma_deg = before["theta_sigma_deg"] + share * (after["theta_sigma_deg"] - before["theta_sigma_deg"])
        unseen_s = (1 - share) * (tick - from_tick) * step_s
        _guess_angle(ring[tick % len(ring)], before, theta_deg, _unseen_sigma_deg(sigma_deg, unseen_s))


@kernel
def _take_angle(track: Record, ring: Records, from_tick: int, tick: int, timing: Record) -> None:
    moment, before = ring[tick % len(ring)], ring[from_tick % len(ring)]
    first = track["estimated_tick"] == NEVER_TICK
    missed = 0 if first else tick - from_tick - 1
    line = filters.line_vector(moment["theta_deg"], moment["theta_sigma_deg"])
    output, track["filter_memory"] = filters.low_pass_step(track["filter_memory"], line, timing["pole"], missed)
    moment["line"], moment["theta_filtered_deg"] = line, filters.line_angle(output)
    moment["pace"] = filters.pace(moment["theta_sigma_deg"])

    along = (moment["front"] * filters.unit_vector(-moment["theta_filtered_deg"])).real
    moment["evidence"] = along * min((missed + 1) * timing["step_s"] / EVIDENCE_S, 1.0)
    moment["belief"], moment["bond"] = moment["evidence"], 0.0
    if first:
        for earlier in range(from_tick, tick):
            _hold_angle(ring[earlier % len(ring)], moment, (tick - earlier) * timing["step_s"])
            ring[earlier % len(ring)]["belief"], moment["bond"] = 0.0, MOST_BOND
    else:
        alike = np.cos(np.radians(moment["theta_filtered_deg"] - before["theta_filtered_deg"]))
        moment["bond"] = MOST_BOND * alike**3 * np.exp(-missed * timing["step_s"] / BOND_MEMORY_S)
        moment["belief"] += carry(before["belief"], moment["bond"])
        _fill_angles(ring, from_tick, tick, timing["step_s"])
    track["estimated_tick"] = tick


@kernel
def extend(track: Record, ring: Records, tick: int, timing: Record) -> None:
    """Take the moment that has been measured at `tick` into the track, filling any gap before it.

    A moment with a place but no angle holds the latest one, until the next arrives and it can be interpolated.
    Before a track's first angle it is unknown, until that arrives.
    """
    _fill_places(ring, track["seen_tick"], tick)
    from_tick = max(track["estimated_tick"], track["first_tick"], tick - len(ring) // 2)
    if ring[tick % len(ring)]["estimated"]:
        _take_angle(track, ring, from_tick, tick, timing)
    else:
        for held in range(min(track["seen_tick"] + 1, tick), tick + 1):
            if track["estimated_tick"] == NEVER_TICK:
                _clear_angle(ring[held % len(ring)])
            else:
                _hold_angle(ring[held % len(ring)], ring[from_tick % len(ring)], (held - from_tick) * timing["step_s"])
    track["seen_tick"] = tick


@kernel
def describe(row: Record, moment: Record, velocity: complex, log_odds: float) -> None:
    """Fill in the columns that live and settled rows derive in the same way."""
    row["vx_m_s"], row["vy_m_s"] = velocity.real, velocity.imag
    row["ground_m"] = moment["ground_m"]
    heading = -1j * velocity  # angles are from +y
    row["theta_v_deg"] = filters.line_angle(heading**2) if abs(velocity) >= STANDING_M_S else np.nan
    theta_deg = moment["theta_deg"]
    row["theta_deg"], row["theta_sigma_deg"] = theta_deg, moment["theta_sigma_deg"]
    row["theta_filtered_deg"], row["facing_deg"] = moment["theta_filtered_deg"], theta_deg
    if np.cos(np.radians(theta_deg - steadied_deg(moment, log_odds))) < 0:
        row["facing_deg"] = theta_deg + 180 if np.float32(theta_deg + 180) < 180 else theta_deg - 180


@kernel
def live_rows(tracks: Records, rings: Records, timing: Record, rows: Samples) -> int:
    """Write this tick's rows, all but their `time_s`, and give their number."""
    count = 0
    for slot, track in enumerate(tracks):
        if track["status"] == PUBLIC and timing["tick"] <= track["shown_tick"]:
            row, moment = rows[count], rings[slot, track["seen_tick"] % rings.shape[1]]
            row["frame"], row["track_id"] = timing["tick"], track["track_id"]
            row["x_m"], row["y_m"], row["height_m"] = track["x_m"], track["y_m"], track["height_m"]
            describe(row, moment, complex(track["vx_m_s"], track["vy_m_s"]), moment["belief"])
            unseen_s = (timing["tick"] - track["seen_tick"]) * timing["step_s"]
            row["theta_sigma_deg"] = _unseen_sigma_deg(moment["theta_sigma_deg"], unseen_s)
            row["theta_smooth_deg"] = np.nan
            count += 1
    return count
