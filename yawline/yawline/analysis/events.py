"""Moments at which shoulders and walking direction part company."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from yawline import angles, filters
from yawline._internal.walking import SLOW_CUTOFF_HZ, WALKING_M_S
from yawline.analysis.signals import Stretch, runs

SIDESTEP = "sidestep"
SIDESTEP_DEG = 45.0
SIDESTEP_END_DEG = 30.0
SIDESTEP_MIN_S = 0.5
TURN = "turn on the spot"
TURN_DEG = 60.0
TURNING_DEG_S = 15.0


def events_of(stretches: Sequence[Stretch]) -> pd.DataFrame:
    """A row an event, in order of time: track_id, kind, start_s, end_s, x_m, y_m, angle_deg.

    The angle of a sidestep is the mean from walking direction to shoulders. That of a turn is how far it went.
    """
    rows = [
        (part.track_id, kind, part.time_s[run][0], part.time_s[run][-1], *part.position_m[run].mean(0), angle_deg)
        for part in stretches
        for kind, find in ((SIDESTEP, _sidesteps), (TURN, _turns))
        for run, angle_deg in find(part)
    ]
    table = pd.DataFrame(rows, columns=["track_id", "kind", "start_s", "end_s", "x_m", "y_m", "angle_deg"])
    return table.sort_values("start_s", kind="stable", ignore_index=True)


def _sidesteps(part: Stretch) -> Iterator[tuple[slice, float]]:
    """Moving with the shoulders well off the path. The lower threshold keeps noise from splitting one in two."""
    off_deg = angles.difference(part.theta_deg, angles.heading(*part.path_velocity_m_s.T))
    for run in runs((part.speed_m_s > WALKING_M_S) & (np.abs(off_deg) > SIDESTEP_END_DEG)):
        if (np.abs(off_deg[run]) > SIDESTEP_DEG).sum() >= SIDESTEP_MIN_S * part.rate_hz:
            yield run, float(angles.mean(off_deg[run]))


def _turns(part: Stretch) -> Iterator[tuple[slice, float]]:
    slow_deg = filters.smooth_values(part.theta_deg, part.rate_hz, cutoff_hz=SLOW_CUTOFF_HZ)
    rate_deg_s = np.gradient(slow_deg) * part.rate_hz
    standing = part.speed_m_s <= WALKING_M_S
    for sense in (1, -1):
        for run in runs(standing & (sense * rate_deg_s > TURNING_DEG_S)):
            turned_deg = part.theta_deg[run][-1] - part.theta_deg[run][0]
            if sense * turned_deg >= TURN_DEG:
                yield run, float(turned_deg)
