"""From tracked heads to examples: on average, people walk at right angles to their shoulders."""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from yawline import angles, filters
from yawline._internal.arrays import Floats, Pixels
from yawline._internal.frames import SensorFrame
from yawline._internal.walking import SLOW_CUTOFF_HZ, WALKING_M_S, velocity
from yawline_models.harvest.shards import EXAMPLE_DTYPE, Examples

EVERY_S = 0.5
MIN_SPEED_M_S = 0.65
MARGIN_S = 0.2
"""This close to the end of a track, or to a gap in it, the velocity is too poor to be a label."""
GAP_S = 0.25
MIN_DURATION_S = 1.0
LOST_S = 3.0
LONGEST_S = 30.0
"""A longer track is labelled in parts, so that someone who stays all day costs no memory."""
ROUNDING_S = 0.005


@dataclass(slots=True)
class _Trail:
    track: int
    began_s: float
    due_s: float
    confirmed: bool = False
    path: list[tuple[float, float, float, float]] = field(default_factory=list)
    """Time, x, y and estimate."""
    picks: list[tuple[float, float, Pixels]] = field(default_factory=list)
    """Time, estimate and imagelet."""


class Labeller:
    """Follows each sensor's own tracks, and gives a track's examples once it has ended."""

    def __init__(self) -> None:
        self._trails: dict[str, dict[int, _Trail]] = {}
        self._latest: dict[str, tuple[int, float]] = {}

    def push(self, frame: SensorFrame, theta_deg: Floats) -> list[Examples]:
        stream, latest_s = self._latest.get(frame.sensor_id, (frame.stream, -np.inf))
        if stream == frame.stream and frame.time_s <= latest_s:
            return []
        self._latest[frame.sensor_id] = (frame.stream, frame.time_s)
        trails = self._trails.setdefault(frame.sensor_id, {})
        lost_before_s = frame.time_s - LOST_S if stream == frame.stream else np.inf
        lost = [local_id for local_id, trail in trails.items() if trail.path[-1][0] < lost_before_s]
        found = [_label(trails.pop(local_id)) for local_id in lost]

        people = zip(frame.local_id.tolist(), frame.position_m.tolist(), frame.confirmed.tolist(), strict=True)
        for row, (local_id, (x_m, y_m, _), confirmed) in enumerate(people):
            trail = trails.get(local_id)
            if trail is None:
                digest = hashlib.blake2b(repr((frame.sensor_id, local_id, x_m, y_m)).encode(), digest_size=8).digest()
                trail = trails[local_id] = _Trail(int.from_bytes(digest), frame.time_s, frame.time_s + MARGIN_S)
            elif frame.time_s - trail.path[0][0] > LONGEST_S:
                found.append(_label(trail))
                trail.path, trail.picks = [], []
            trail.confirmed |= confirmed
            trail.path.append((frame.time_s, x_m, y_m, float(theta_deg[row])))
            if frame.time_s > trail.due_s - ROUNDING_S:
                trail.picks.append((frame.time_s, theta_deg[row], frame.imagelets[row].copy()))
                trail.due_s += EVERY_S * (1 + max(frame.time_s - trail.due_s, 0) // EVERY_S)
        return [examples for examples in found if len(examples)]

    def flush(self) -> list[Examples]:
        found = [_label(trail) for trails in self._trails.values() for trail in trails.values()]
        self._trails.clear()
        return [examples for examples in found if len(examples)]


def _label(trail: _Trail) -> Examples:
    time_s, x_m, y_m, theta_deg = np.transpose(trail.path)
    if not (trail.confirmed and trail.picks and time_s[-1] - time_s[0] >= MIN_DURATION_S):
        return np.empty(0, EXAMPLE_DTYPE)
    even_s = np.linspace(time_s[0], time_s[-1], len(time_s))
    rate_hz = round((len(time_s) - 1) / (time_s[-1] - time_s[0]), 3)
    position_m = np.column_stack([np.interp(even_s, time_s, x_m), np.interp(even_s, time_s, y_m)])
    path_m_s = velocity(position_m, rate_hz, SLOW_CUTOFF_HZ)
    if not np.linalg.norm(path_m_s, axis=1).mean() > MIN_SPEED_M_S:
        return np.empty(0, EXAMPLE_DTYPE)

    picked_s, estimate_deg, imagelets = map(np.array, zip(*trail.picks, strict=True))
    vx_m_s, vy_m_s = (np.interp(picked_s, even_s, part) for part in velocity(position_m, rate_hz).T)
    course_deg = np.unwrap(angles.heading(*path_m_s.T), period=360)
    examples = np.empty(len(picked_s), EXAMPLE_DTYPE)
    examples["track"], examples["age_s"] = trail.track, picked_s - trail.began_s
    examples["facing_deg"] = angles.heading(vx_m_s, vy_m_s)
    examples["curve_deg_s"] = np.interp(picked_s, even_s, np.gradient(course_deg, even_s))
    examples["estimate_deg"], examples["imagelets"] = estimate_deg, imagelets
    examples["reference_deg"] = filters.smooth(theta_deg, rate_hz)[np.searchsorted(time_s, picked_s)]

    gaps = np.diff(time_s, prepend=-np.inf, append=np.inf) > GAP_S
    breaks_s = time_s[gaps[:-1] | gaps[1:]]
    clear = np.abs(picked_s[:, None] - breaks_s).min(axis=1) > MARGIN_S - ROUNDING_S
    return np.asarray(examples[clear & (np.hypot(vx_m_s, vy_m_s) > WALKING_M_S)])
