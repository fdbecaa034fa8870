"""Finds whether two sensors saw the same people, and which, knowing nothing of where the sensors are.

Each two tracks that are seen at the same time, at the same height, and that move alike, propose the pose that lays
one on the other. In a crowd most are two people walking side by side. But only the true pose is proposed by person
after person, and only it leaves nobody in the shared floor whom one sensor sees and the other does not.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from yawline._internal.arrays import Bools, Floats, Ints
from yawline_bridge.calibration.traces import RATE_HZ, Places, Traces, count_within

LEAST_QUALITY = 0.5
"""Heads of lower quality are not used: most are cut by the edge of the view, which misplaces them."""
SAME_HEIGHT_M = 0.12
SAME_PLACE_M = 0.15
LEAST_CROSSING_S = 0.25
"""A crossing is one person's walk through the floor that two sensors share. Both must see it for this long."""
LEAST_WALK_M = 0.25
"""A shorter walk shows its direction too poorly to propose a yaw."""
LEAST_CROSSINGS = 4
LEAST_AGREEMENT = 0.7
"""A pose is accepted only if both sensors saw this share of the heads on the floor that it makes them share."""
INNER_FOOTPRINT = 0.85
"""A sensor is expected to see every head within its footprint, once that is shrunk by this factor."""
MOST_PROPOSALS, FINALISTS = 400, 5
"""How many proposed poses are ranked, and how many of the best are then refined and checked."""
REFIT_WITHIN_M = (0.15, 0.3, 0.2, 0.15)
"""A pose is refitted to the pairs of tracks that it brings this close, for each distance in turn.

A wrong clock shifts people who walk opposite ways in opposite directions, so a pose that was proposed by one of them
misses all who walk the other way. The wide second step takes those in.
"""


@dataclass(frozen=True)
class PlanPose:
    """A turn and a shift on the floor. Calling it takes places from a sensor's own axes to those of another."""

    turn: complex = 1.0
    shift_m: complex = 0.0

    @classmethod
    def of(cls, x_m: float, y_m: float, yaw_deg: float) -> "PlanPose":
        return cls(complex(np.exp(1j * np.radians(yaw_deg))), complex(x_m, y_m))

    @classmethod
    def laying(cls, source_m: Places, on_m: Places) -> "PlanPose":
        """The pose that brings the places `source_m` closest to `on_m`, by least squares."""
        turn = np.exp(1j * np.angle(np.vdot(source_m - source_m.mean(), on_m - on_m.mean())))
        return cls(complex(turn), complex(on_m.mean() - turn * source_m.mean()))

    @property
    def yaw_deg(self) -> float:
        return float(np.angle(self.turn, deg=True))

    def __call__(self, place_m: Places) -> Places:
        return self.turn * place_m + self.shift_m

    def after(self, first: "PlanPose") -> "PlanPose":
        return PlanPose(self.turn * first.turn, self.turn * first.shift_m + self.shift_m)

    def inverse(self) -> "PlanPose":
        return PlanPose(1 / self.turn, -self.shift_m / self.turn)


@dataclass(frozen=True)
class Overlap:
    """The same heads at the same ticks, in each sensor's own axes."""

    a: str
    b: str
    b_to_a: PlanPose
    a_m: Places
    b_m: Places
    velocity_m_s: Places
    """Each head's velocity, in the axes of sensor `a`."""
    quality: Floats
    crossing: Ints
    """For each head, the number of the crossing that it belongs to, from 0."""
    rise_m: float
    """The z that the first sensor gives the ground in the overlap, less the z that the second gives it."""

    @property
    def crossings(self) -> int:
        return int(self.crossing.max()) + 1


def mean_by(group: Ints, values: Places) -> Places:
    return np.asarray((np.bincount(group, values.real) + 1j * np.bincount(group, values.imag)) / np.bincount(group))


def _simultaneous(a: Traces, b: Traces, least_quality: float, within_m: float) -> tuple[Ints, Ints]:
    """The rows of every two heads that share a tick and a height."""
    rows_a, rows_b = np.flatnonzero(a.quality >= least_quality), np.flatnonzero(b.quality >= least_quality)
    first, last = (np.searchsorted(b.tick[rows_b], a.tick[rows_a], side) for side in ("left", "right"))
    rows_a, rows_b = (
        np.repeat(rows_a, last - first),
        rows_b[np.repeat(first, last - first) + count_within(last - first)],
    )
    alike = np.abs(a.height_m[rows_a] - b.height_m[rows_b]) < within_m
    return rows_a[alike], rows_b[alike]


class _Candidates:
    """The pairs of tracks that could be one person, each summed up by its means and moments."""

    def __init__(self, a: Traces, b: Traces) -> None:
        self.rows_a, self.rows_b = _simultaneous(a, b, LEAST_QUALITY, SAME_HEIGHT_M)
        both_ids = a.local_id[self.rows_a] * (b.local_id.max(initial=0) + 1) + b.local_id[self.rows_b]
        _, self.pair, self.ticks = np.unique(both_ids, return_inverse=True, return_counts=True)
        self.a_m, self.b_m = a.place_m[self.rows_a], b.place_m[self.rows_b]
        self._centre_a_m, self._centre_b_m = mean_by(self.pair, self.a_m), mean_by(self.pair, self.b_m)
        from_a_m, from_b_m = self.a_m - self._centre_a_m[self.pair], self.b_m - self._centre_b_m[self.pair]
        self._spread_m2 = mean_by(self.pair, from_a_m * from_a_m.conj() + from_b_m * from_b_m.conj()).real
        self._product_m2 = mean_by(self.pair, from_a_m * from_b_m.conj())

    def proposals(self) -> list[PlanPose]:
        """The pose that each pair proposes. Those from long walks that fit closely come first."""
        walk_m2 = 12 * np.abs(self._product_m2)  # the places along a steady walk of length L vary by L² / 12
        misfit_m2 = np.maximum(self._spread_m2 - 2 * np.abs(self._product_m2), 1e-6)
        fit = (
            (self.ticks >= LEAST_CROSSING_S * RATE_HZ) & (walk_m2 > LEAST_WALK_M**2) & (misfit_m2 < SAME_PLACE_M**2 / 4)
        )
        best = np.flatnonzero(fit)[np.argsort(misfit_m2[fit] / walk_m2[fit])][:MOST_PROPOSALS]
        turns = np.exp(1j * np.angle(self._product_m2[best]))
        return list(map(PlanPose, turns.tolist(), (self._centre_a_m[best] - turns * self._centre_b_m[best]).tolist()))

    def agreeing(self, pose: PlanPose, within_m: float = SAME_PLACE_M) -> Bools:
        """The pairs that this pose lays on each other."""
        apart_m2 = np.abs(self._centre_a_m - pose(self._centre_b_m)) ** 2
        misfit_m2 = apart_m2 + self._spread_m2 - 2 * (self._product_m2 / pose.turn).real
        return np.asarray((misfit_m2 < within_m**2) & (self.ticks >= LEAST_CROSSING_S * RATE_HZ))

    def refined(self, pose: PlanPose) -> PlanPose:
        for within_m in REFIT_WITHIN_M:
            rows = self.agreeing(pose, within_m)[self.pair]
            pose = PlanPose.laying(self.b_m[rows], self.a_m[rows]) if rows.any() else pose
        return pose


def _within(place_m: Places, polygon_m: Places) -> Bools:
    polygon = np.column_stack([polygon_m.real, polygon_m.imag]).astype(np.float32)
    near: Bools = np.abs(place_m) <= np.abs(polygon_m).max()
    near[near] = [cv2.pointPolygonTest(polygon, (z.real, z.imag), False) > 0 for z in place_m[near].tolist()]
    return near


def _agreement(a: Traces, b: Traces, b_to_a: PlanPose) -> float:
    """Of the heads that one sensor saw where and when the other should have, the share that the other did see."""
    rows_a, rows_b = _simultaneous(a, b, 0.0, 2 * SAME_HEIGHT_M)
    together = np.abs(a.place_m[rows_a] - b_to_a(b.place_m[rows_b])) < 1.5 * SAME_PLACE_M
    seen, due = 0, 0
    for one, other, pose, rows in (a, b, b_to_a.inverse(), rows_a), (b, a, b_to_a, rows_b):
        expected = (one.quality >= LEAST_QUALITY) & (one.tick >= other.tick[0]) & (one.tick <= other.tick[-1])
        expected[expected] = _within(pose(one.place_m[expected]), INNER_FOOTPRINT * other.footprint_m)
        seen, due = seen + int(expected[np.unique(rows[together])].sum()), due + int(expected.sum())
    return seen / max(due, 1)


def find_overlap(a: Traces, b: Traces) -> Overlap | None:
    candidates = _Candidates(a, b)
    proposals = sorted(candidates.proposals(), key=lambda pose: -int(candidates.agreeing(pose).sum()))
    finalists: list[tuple[PlanPose, Bools]] = []
    for proposal in proposals:
        if len(finalists) == FINALISTS or candidates.agreeing(proposal).sum() < 2:
            break
        pose = candidates.refined(proposal)
        pairs = candidates.agreeing(pose)
        if not any((pairs & known).sum() > pairs.sum() / 2 for _, known in finalists):
            finalists.append((pose, pairs))
    for pose, pairs in sorted(finalists, key=lambda finalist: -int(finalist[1].sum())):
        if pairs.sum() >= LEAST_CROSSINGS and _agreement(a, b, pose) >= LEAST_AGREEMENT:
            rows = pairs[candidates.pair]
            rows_a, rows_b = candidates.rows_a[rows], candidates.rows_b[rows]
            return Overlap(
                a=a.info.sensor_id,
                b=b.info.sensor_id,
                b_to_a=pose,
                a_m=a.place_m[rows_a],
                b_m=b.place_m[rows_b],
                velocity_m_s=(a.velocity_m_s[rows_a] + pose.turn * b.velocity_m_s[rows_b]) / 2,
                quality=np.minimum(a.quality[rows_a], b.quality[rows_b]),
                crossing=np.unique(candidates.pair[rows], return_inverse=True)[1],
                rise_m=float(np.median(a.ground_m[rows_a] - b.ground_m[rows_b])),
            )
    return None
