"""Fits the poses of all sensors at once, so that the errors round each loop of the grid are shared out.

Each sensor's clock is fitted too. Where people keep to lanes, a late clock holds one lane back and the other forward,
just as a turn would: one frame's worth passes for 3° of yaw.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse import csr_array, eye_array, kron, vstack

from yawline._internal.arrays import Floats
from yawline_bridge.calibration.overlaps import LEAST_CROSSINGS, Overlap, PlanPose, find_overlap, mean_by
from yawline_bridge.calibration.traces import RATE_HZ, Places, Traces

OUTLIER_M = 0.04
"""The scale of the Cauchy loss: two sensors' heads that lie much further apart than this have little say in the fit."""
FULL_CROSSING_S = 1.5
"""One person's errors repeat from frame to frame, so however long they stay in an overlap counts as this long."""
CONTRADICTION_M = 0.5
"""An overlap that disagrees with the other overlaps by this much came from people who moved alike by chance."""
LEAST_CROSSING_ERROR_M = 0.003
"""Each crossing is taken to be off by at least this, so that a few that happen to agree do not seem exact."""
LEAST_CLOCK_SPREAD_S, MOST_CLOCK_SPREAD_S = 0.001, 0.2
"""The limits on how far the sensors' clocks are assumed to lie apart."""
CLOCK_SIGMAS = 2.0
"""A fitted clock counts as right if it lies within this many standard errors of the fixed sensor's."""
UNKNOWNS = 4
"""Of each sensor: x, y, yaw and the clock, in that order."""
REFITS = 2
"""How firmly clocks are held depends on the scatter that a fit leaves, so each fit is repeated with that scatter."""
TOLERANCE = 1e-10


@dataclass(frozen=True)
class FittedPose:
    """The errors are standard errors relative to the fixed sensor, estimated from the scatter between people."""

    pose: PlanPose
    clock_s: float = 0.0
    """How much later than the fixed sensor it stamps an instant."""
    error_m: float = 0.0
    error_deg: float = 0.0
    error_s: float = 0.0


@dataclass(frozen=True)
class Residual:
    overlap: Overlap
    rms_m: float


@dataclass(frozen=True)
class SiteFit:
    fixed: str
    traces: Mapping[str, Traces]
    placed: Mapping[str, FittedPose]
    """By sensor id. The fixed sensor is among them."""
    unplaced: Mapping[str, str]
    """For each sensor that could not be placed, the reason and the remedy."""
    residuals: Sequence[Residual]


def _misses_m(overlap: Overlap, placed: Mapping[str, FittedPose]) -> Places:
    """For each head in the overlap, where the first sensor puts it less where the second does."""
    a, b = placed[overlap.a], placed[overlap.b]
    return a.pose(overlap.a_m + overlap.velocity_m_s * (a.clock_s - b.clock_s)) - b.pose(overlap.b_m)


def _chained(overlaps: Sequence[Overlap], fixed: str, pose: PlanPose) -> dict[str, FittedPose]:
    """Poses to start the fit from: outwards from the fixed sensor, through the overlaps that most people crossed."""
    poses = {fixed: pose}
    while reaching := [overlap for overlap in overlaps if (overlap.a in poses) != (overlap.b in poses)]:
        best = max(reaching, key=lambda overlap: overlap.crossings)
        if best.a in poses:
            poses[best.b] = poses[best.a].after(best.b_to_a)
        else:
            poses[best.a] = poses[best.b].after(best.b_to_a.inverse())
    return {name: FittedPose(pose) for name, pose in poses.items()}


def _weights(overlap: Overlap) -> Floats:
    ticks = np.bincount(overlap.crossing)
    return np.asarray(np.minimum(FULL_CROSSING_S * RATE_HZ / ticks, 1)[overlap.crossing] * overlap.quality**2)


def _curvature_and_scatter(
    overlaps: Sequence[Overlap], placed: Mapping[str, FittedPose], free: Sequence[str]
) -> tuple[Floats, Floats]:
    """The two matrices of the sandwich estimate of errors: the cost's curvature, and its gradient's covariance.

    The errors within one crossing go together, so the covariance is summed crossing by crossing, not head by head.
    """
    size = UNKNOWNS * len(free)
    curvature, scatter = np.zeros((size, size)), np.zeros((size, size))
    for overlap in overlaps:
        miss_m, ticks = _misses_m(overlap, placed), np.bincount(overlap.crossing)
        weight = _weights(overlap) / (1 + np.abs(miss_m / OUTLIER_M) ** 2)
        one, velocity_m_s = np.ones_like(miss_m), placed[overlap.a].pose.turn * overlap.velocity_m_s
        columns: list[int] = []
        slopes = []
        for name, place_m, sign in (overlap.a, overlap.a_m, 1), (overlap.b, overlap.b_m, -1):
            if name in free:
                columns += range(UNKNOWNS * free.index(name), UNKNOWNS * (free.index(name) + 1))
                slopes.append(sign * np.array([one, 1j * one, 1j * placed[name].pose.turn * place_m, velocity_m_s]))
        slope = np.concatenate(slopes)
        weighted, block = slope.conj() * weight, np.ix_(columns, columns)
        pulls = np.array([np.bincount(overlap.crossing, row) for row in (weighted * miss_m).real])
        levers = np.array([mean_by(overlap.crossing, row) for row in weighted]) * ticks
        curvature[block] += (weighted @ slope.T).real
        scatter[block] += pulls @ pulls.T * overlap.crossings / (overlap.crossings - UNKNOWNS / 2)
        scatter[block] += (levers @ levers.conj().T).real * LEAST_CROSSING_ERROR_M**2
    return curvature, scatter


def _unit_variance(curvature: Floats, scatter: Floats) -> float:
    """The variance of a miss whose weight is 1."""
    return float(np.trace(np.linalg.pinv(curvature) @ scatter) / len(scatter))


def _fitted(
    overlaps: Sequence[Overlap], start: Mapping[str, FittedPose], free: Sequence[str], clock_weight: float
) -> dict[str, FittedPose]:
    """The poses with the least Cauchy loss. Each clock's offset, times `clock_weight`, counts as one more miss."""
    weights = np.concatenate([_weights(overlap) for overlap in overlaps])

    def moved(steps: Floats) -> dict[str, FittedPose]:
        placed = dict(start)
        for name, (x_m, y_m, yaw_rad, clock_s) in zip(free, steps.reshape(-1, UNKNOWNS).tolist(), strict=True):
            was = start[name]
            pose = PlanPose(was.pose.turn * cmath.exp(1j * yaw_rad), was.pose.shift_m + complex(x_m, y_m))
            placed[name] = FittedPose(pose, was.clock_s + clock_s)
        return placed

    def residuals(steps: Floats) -> Floats:
        # SciPy's own Cauchy loss would treat x and y apart, so the result would depend on the site's axes.
        placed = moved(steps)
        miss_m = np.concatenate([_misses_m(overlap, placed) for overlap in overlaps])
        squared = np.maximum(np.abs(miss_m / OUTLIER_M) ** 2, np.finfo(float).tiny)
        damped_m = miss_m * np.sqrt(weights * np.log1p(squared) / squared)
        return np.concatenate([damped_m.real, damped_m.imag, [clock_weight * placed[name].clock_s for name in free]])

    # A head's miss depends on its two sensors alone. Saying so keeps the Jacobian of a large grid small.
    sensors_of_overlap = csr_array([[name in (overlap.a, overlap.b) for name in free] for overlap in overlaps])
    sensors_of_head = sensors_of_overlap[np.repeat(np.arange(len(overlaps)), [len(each.a_m) for each in overlaps])]
    depends = kron(vstack([sensors_of_head, sensors_of_head, eye_array(len(free))]), np.ones((1, UNKNOWNS)))
    result = least_squares(
        residuals,
        np.zeros(UNKNOWNS * len(free)),
        jac_sparsity=depends,
        x_scale="jac",
        ftol=TOLERANCE,
        tr_options={"atol": TOLERANCE, "btol": TOLERANCE, "maxiter": 10 * UNKNOWNS * len(free)},
    )
    return moved(result.x)


def _adjusted(
    overlaps: Sequence[Overlap], start: Mapping[str, FittedPose], fixed: str, clock_spread_s: float
) -> dict[str, FittedPose]:
    """Fit every sensor but the fixed one, assuming that the clocks are right to within about `clock_spread_s`."""
    placed, free = dict(start), [name for name in start if name != fixed]
    if not free:
        return placed
    for _ in range(REFITS):
        variance = _unit_variance(*_curvature_and_scatter(overlaps, placed, free))
        placed = _fitted(overlaps, placed, free, np.sqrt(variance) / clock_spread_s)
    curvature, scatter = _curvature_and_scatter(overlaps, placed, free)
    variance, clocks = _unit_variance(curvature, scatter), np.arange(UNKNOWNS - 1, len(scatter), UNKNOWNS)
    curvature[clocks, clocks] += variance / clock_spread_s**2
    scatter[clocks, clocks] += (variance / clock_spread_s) ** 2
    inverse = np.linalg.inv(curvature)
    errors = np.sqrt(np.diag(inverse @ scatter @ inverse)).reshape(-1, UNKNOWNS)
    for name, (x_m, y_m, yaw_rad, clock_s) in zip(free, errors.tolist(), strict=True):
        placed[name] = replace(
            placed[name], error_m=math.hypot(x_m, y_m), error_deg=math.degrees(yaw_rad), error_s=clock_s
        )
    return placed


def _clock_spread_s(placed: Mapping[str, FittedPose]) -> float:
    """How far freely fitted clocks differ, beyond what their errors explain."""
    return max(LEAST_CLOCK_SPREAD_S, *(abs(each.clock_s) - CLOCK_SIGMAS * each.error_s for each in placed.values()))


def _why_unplaced(traces: Traces, overlaps: Sequence[Overlap], fixed: str) -> str:
    name = traces.info.sensor_id
    if not len(traces.tick):
        return "It saw nobody. Have people walk beneath it and its neighbours."
    if neighbours := [o.b if o.a == name else o.a for o in overlaps if name in (o.a, o.b)]:
        return (
            f"It overlaps {', '.join(map(repr, neighbours))}, but no chain of overlaps leads to the fixed sensor "
            f"{fixed!r}. Walk more between the two groups, or measure one of this group and run again with it fixed."
        )
    return (
        f"Fewer than {LEAST_CROSSINGS} crossings were seen by it and a neighbour together. Walk more where the views "
        "overlap, which must be by about 1 m at head height, and check that the clocks agree."
    )


def solve(traces: Sequence[Traces], fixed: str, pose: PlanPose) -> SiteFit:
    """Place every sensor that a chain of overlaps ties to the fixed one, whose pose is given."""
    found = [overlap for a, b in combinations(traces, 2) if (overlap := find_overlap(a, b))]
    placed = _chained(found, fixed, pose)
    used = [o for o in found if o.a in placed and abs(_misses_m(o, placed).mean()) < CONTRADICTION_M]
    # The first fit leaves the clocks nearly free. If they turn out to agree, the second holds them there, which
    # makes the yaws more exact.
    placed = _adjusted(used, placed, fixed, MOST_CLOCK_SPREAD_S)
    placed = _adjusted(used, placed, fixed, _clock_spread_s(placed))
    by_name = {each.info.sensor_id: each for each in traces}
    return SiteFit(
        fixed=fixed,
        traces=by_name,
        placed={name: placed[name] for name in by_name if name in placed},
        unplaced={name: _why_unplaced(each, found, fixed) for name, each in by_name.items() if name not in placed},
        residuals=[Residual(o, float(np.sqrt(np.mean(np.abs(_misses_m(o, placed)) ** 2)))) for o in used],
    )
