"""Moments at which shoulders and walking direction part company."""

import numpy as np
import pandas as pd

from yawline._internal.arrays import Floats, Ints
from yawline._internal.walking import SLOW_CUTOFF_HZ
from yawline.analysis import segments
from yawline.analysis.signals import Signals
from yawline.filters import SURE_SIGMA_DEG

SIDESTEP = "sidestep"
SIDESTEP_DEG = 45.0
SIDESTEP_END_DEG = 30.0
SIDESTEP_MIN_S = 0.5
TURN = "turn on the spot"
TURN_DEG = 60.0
TURNING_DEG_S = 15.0
SURE_SHARE = 0.75
"""Of a turn. While the angle is unsure, the shoulders could have gone round either way."""

_Found = tuple[Ints, Ints, Floats]
"""The samples at which events start and stop, and their angles."""


def events_of(signals: Signals) -> pd.DataFrame:
    """A row an event, in order of time: track_id, kind, start_s, end_s, x_m, y_m, angle_deg.

    The angle of a sidestep is the mean from walking direction to shoulders. That of a turn is how far it went.
    The index is the place of the track in `signals.track_ids`.
    """
    tables = []
    for kind, (starts, stops, angle_deg) in [(SIDESTEP, _sidesteps(signals)), *((TURN, t) for t in _turns(signals))]:
        place_m = segments.sums(signals.position_m, starts, stops) / (stops - starts)
        columns = {"start_s": signals.time_s(starts), "end_s": signals.time_s(stops - 1)}
        columns |= {"x_m": place_m.real, "y_m": place_m.imag, "angle_deg": angle_deg.astype(float)}
        tables.append(pd.DataFrame({"track_id": signals.ids(starts), "kind": kind, **columns}, signals.track[starts]))
    return pd.concat(tables).sort_values("start_s", kind="stable")


def _margin_deg(sigma_deg: Floats) -> Floats:
    """An angle must pass a threshold by as much as its standard error exceeds the usual one."""
    return np.asarray(np.maximum(sigma_deg - SURE_SIGMA_DEG, 0))


def _sidesteps(signals: Signals) -> _Found:
    """Moving with the shoulders well off the path. The lower threshold keeps noise from splitting one in two."""
    off_deg = np.abs(signals.off_path_deg)
    starts, stops = segments.runs(signals.walking & (off_deg > SIDESTEP_END_DEG), signals.bounds)
    clear = signals.sure & (off_deg > SIDESTEP_DEG + _margin_deg(signals.sigma_deg))
    kept = segments.sums(clear, starts, stops) >= round(SIDESTEP_MIN_S * signals.rate_hz, 3)
    starts, stops = starts[kept], stops[kept]
    samples, bounds = segments.ranges(starts, stops - starts), segments.bounds_of(stops - starts)
    lines = np.exp(2j * np.radians(signals.off_path_deg[samples])) * signals.sure[samples]
    return starts, stops, np.angle(segments.sums(lines, bounds[:-1], bounds[1:]), deg=True) / 2


def _turns(signals: Signals) -> list[_Found]:
    """Counter-clockwise, and clockwise. A turn is measured from its first sure angle to its last."""
    steps_deg = np.nan_to_num((np.diff(signals.theta_deg, prepend=signals.theta_deg[:1]) + 90) % 180 - 90)
    steps_deg[signals.bounds[:-1]] = 0
    rate_deg_s = segments.smooth(steps_deg, signals.bounds, signals.rate_hz, SLOW_CUTOFF_HZ) * signals.rate_hz
    found: list[_Found] = []
    for sense in (1, -1):
        starts, stops = segments.runs(~signals.walking & (sense * rate_deg_s > TURNING_DEG_S), signals.bounds)
        kept = segments.sums(signals.sure, starts, stops) >= SURE_SHARE * (stops - starts)
        sure = np.flatnonzero(signals.sure & ~signals.walking)
        starts, stops = sure[np.searchsorted(sure, starts[kept])], sure[np.searchsorted(sure, stops[kept]) - 1] + 1
        turned_deg = segments.sums(steps_deg, starts, stops) - steps_deg[starts]
        margin_deg = np.hypot(_margin_deg(signals.sigma_deg[starts]), _margin_deg(signals.sigma_deg[stops - 1]))
        kept = sense * turned_deg >= TURN_DEG + margin_deg
        found.append((starts[kept], stops[kept], turned_deg[kept]))
    return found
