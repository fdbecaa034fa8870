"""Fits the poses of all sensors at once, so that the errors round each loop of the grid are shared out.

Each sensor's clock is fitted too. Where people keep to lanes, a late clock holds one lane back and the other forward,
just as a turn would: one frame's worth passes for 3° of yaw.
"""

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from yawline._internal.arrays import Floats
from yawline_bridge.calibration.overlaps import LEAST_CROSSINGS, Overlap, PlanPose, find_overlap, mean_by
from yawline_bridge.calibration.traces import RATE_HZ, Places, Traces

ROUNDS = 12
OUTLIER_M = 0.04  # the scale of the Cauchy loss
FULL_CROSSING_S = 1.5  # a person's errors repeat, so standing in an overlap counts for no more than this
CONTRADICTION_M = 0.5  # an overlap that misses the other overlaps' poses by this much was a chance likeness
LEAST_CROSSING_ERROR_M = 0.003
LEAST_CLOCK_SPREAD_S, MOST_CLOCK_SPREAD_S = 0.001, 0.2
CLOCK_SIGMAS = 2.0
UNKNOWNS = 4  # of each sensor: x, y, yaw and clock


@dataclass(frozen=True)
class FittedPose:
    """The errors are standard errors, relative to the fixed sensor, as the scatter between people shows them."""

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
    """The fixed sensor too."""
    unplaced: Mapping[str, str]
    """With the reason and the remedy."""
    residuals: Sequence[Residual]


def _misses_m(overlap: Overlap, placed: Mapping[str, FittedPose]) -> Places:
    a, b = placed[overlap.a], placed[overlap.b]
    return a.pose(overlap.a_m + overlap.velocity_m_s * (a.clock_s - b.clock_s)) - b.pose(overlap.b_m)


def _chained(overlaps: Sequence[Overlap], fixed: str, pose: PlanPose) -> dict[str, FittedPose]:
    """First poses, outwards from the fixed sensor, always through the overlap that most people crossed."""
    poses = {fixed: pose}
    while reaching := [overlap for overlap in overlaps if (overlap.a in poses) != (overlap.b in poses)]:
        best = max(reaching, key=lambda overlap: overlap.crossings)
        if best.a in poses:
            poses[best.b] = poses[best.a].after(best.b_to_a)
        else:
            poses[best.a] = poses[best.b].after(best.b_to_a.inverse())
    return {name: FittedPose(pose) for name, pose in poses.items()}


def _normal_equations(
    overlaps: Sequence[Overlap], placed: Mapping[str, FittedPose], free: Sequence[str]
) -> tuple[Floats, Floats, Floats]:
    """For the unknowns of the free sensors: the curvature, the gradient, and the gradient's covariance.

    A crossing's errors go together, so the covariance is summed crossing by crossing.
    """
    size = UNKNOWNS * len(free)
    curvature, gradient, scatter = np.zeros((size, size)), np.zeros(size), np.zeros((size, size))
    for overlap in overlaps:
        miss_m, ticks = _misses_m(overlap, placed), np.bincount(overlap.crossing)
        share = np.minimum(FULL_CROSSING_S * RATE_HZ / ticks, 1)[overlap.crossing]
        weight = share * overlap.quality**2 / (1 + np.abs(miss_m / OUTLIER_M) ** 2)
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
        gradient[columns] += pulls.sum(axis=1)
        scatter[block] += pulls @ pulls.T * overlap.crossings / (overlap.crossings - UNKNOWNS / 2)
        scatter[block] += (levers @ levers.conj().T).real * LEAST_CROSSING_ERROR_M**2
    return curvature, gradient, scatter


def _adjusted(
    overlaps: Sequence[Overlap], start: Mapping[str, FittedPose], fixed: str, clock_spread_s: float
) -> dict[str, FittedPose]:
    """Gauss-Newton, reweighted each round. The clocks are believed right to within their spread."""
    placed, free = dict(start), [name for name in start if name != fixed]
    clocks = np.arange(len(free)) * UNKNOWNS + UNKNOWNS - 1
    for _ in range(ROUNDS if free else 0):
        curvature, gradient, scatter = _normal_equations(overlaps, placed, free)
        unit_variance = np.trace(np.linalg.pinv(curvature) @ scatter) / len(gradient)
        stiffness = unit_variance / clock_spread_s**2
        curvature[clocks, clocks] += stiffness
        gradient[clocks] += stiffness * np.array([placed[name].clock_s for name in free])
        scatter[clocks, clocks] += stiffness * unit_variance
        inverse = np.linalg.inv(curvature)
        steps, errors = -inverse @ gradient, np.sqrt(np.diag(inverse @ scatter @ inverse))
        for name, step, error in zip(free, steps.reshape(-1, UNKNOWNS), errors.reshape(-1, UNKNOWNS), strict=True):
            (x_m, y_m, yaw_rad, clock_s), was = step.tolist(), placed[name]
            placed[name] = FittedPose(
                pose=PlanPose(was.pose.turn * cmath.exp(1j * yaw_rad), was.pose.shift_m + complex(x_m, y_m)),
                clock_s=was.clock_s + clock_s,
                error_m=float(np.hypot(error[0], error[1])),
                error_deg=float(np.degrees(error[2])),
                error_s=float(error[3]),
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
    placed = _adjusted(used, placed, fixed, MOST_CLOCK_SPREAD_S)
    placed = _adjusted(used, placed, fixed, _clock_spread_s(placed))  # clocks that seem right are held to it
    by_name = {each.info.sensor_id: each for each in traces}
    return SiteFit(
        fixed=fixed,
        traces=by_name,
        placed={name: placed[name] for name in by_name if name in placed},
        unplaced={name: _why_unplaced(each, found, fixed) for name, each in by_name.items() if name not in placed},
        residuals=[Residual(o, float(np.sqrt(np.mean(np.abs(_misses_m(o, placed)) ** 2)))) for o in used],
    )
