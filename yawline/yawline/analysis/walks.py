"""The part of each track that is fit for spectral analysis, with angles taken from its main direction."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from yawline import angles
from yawline._internal.arrays import Floats
from yawline._internal.walking import WALKING_M_S
from yawline.analysis.signals import Stretch, runs

MIN_DURATION_S = 4.0
MIN_RATE_HZ = 4.0
MAX_TURN_DEG = 60.0
TURN_QUANTILE = 0.98
"""A few wild samples do not make a turn."""

TOO_SHORT = "too short"
SAMPLED_TOO_SLOWLY = "sampled too slowly"
NOT_WALKING = "not walking"
TURNS_TOO_FAR = "turns too far"


@dataclass(frozen=True, slots=True)
class Walk:
    """A track's longest spell of walking. Both angles are [T], from the direction of its net displacement."""

    track_id: object
    rate_hz: float
    speed_m_s: float
    theta_deg: Floats
    theta_v_deg: Floats
    theta_noise_deg: float
    position_noise_m: float

    @property
    def time_s(self) -> Floats:
        return np.arange(len(self.theta_deg)) / self.rate_hz


def find_walks(stretches: Iterable[Stretch], min_duration_s: float) -> tuple[list[Walk], dict[object, str]]:
    """At most one walk a track, and for each other track the reason why it has none."""
    walks: list[Walk] = []
    discarded: dict[object, str] = {}
    for track_id, parts in groupby(stretches, key=lambda stretch: stretch.track_id):
        found = _walk(list(parts), min_duration_s)
        if isinstance(found, Walk):
            walks.append(found)
        else:
            discarded[track_id] = found
    return walks, discarded


def _walk(parts: list[Stretch], min_duration_s: float) -> Walk | str:
    rate_hz = parts[0].rate_hz
    least = round(min_duration_s * rate_hz)
    if rate_hz < MIN_RATE_HZ:
        return SAMPLED_TOO_SLOWLY
    if max(len(part.tick) for part in parts) < least:
        return TOO_SHORT
    spells = [
        (part, run) for part in parts for run in runs(part.speed_m_s > WALKING_M_S) if run.stop - run.start >= least
    ]
    if not spells:
        return NOT_WALKING
    part, run = max(spells, key=lambda spell: spell[1].stop - spell[1].start)
    main_deg = angles.heading(*part.velocity_m_s[run].mean(axis=0))
    theta_deg = angles.difference(part.theta_deg[run], main_deg)
    theta_v_deg = angles.difference(angles.heading(*part.velocity_m_s[run].T), main_deg, 360)
    if np.quantile(np.abs([theta_deg, theta_v_deg]), TURN_QUANTILE, axis=1).max() > MAX_TURN_DEG:
        return TURNS_TOO_FAR
    speed_m_s = float(part.speed_m_s[run].mean())
    return Walk(part.track_id, rate_hz, speed_m_s, theta_deg, theta_v_deg, part.theta_noise_deg, part.position_noise_m)
