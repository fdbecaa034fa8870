"""Each measure by itself, as a function of a table in yawline's names and units."""

import logging
from collections.abc import Sequence

import pandas as pd

from yawline.analysis import delay, examples
from yawline.analysis.density import Densities, densities_of
from yawline.analysis.events import events_of
from yawline.analysis.gait import Gait, gait_of
from yawline.analysis.groups import Groups, groups_of
from yawline.analysis.order import NematicOrder, order_of
from yawline.analysis.passing import Passings, passings_of
from yawline.analysis.signals import ANGLE_COLUMNS, Signals, signals_of
from yawline.analysis.snapshots import Snapshots
from yawline.analysis.walks import MIN_DURATION_S, find_walks
from yawline.errors import InputError
from yawline.site import Line
from yawline.tables.angle_check import warn_of_angles
from yawline.tables.checking import DOUBTS

log = logging.getLogger(__name__)


def track_delays(table: pd.DataFrame, *, min_duration_s: float = MIN_DURATION_S) -> pd.DataFrame:
    """A row a track: track_id, speed_m_s, duration_s, status, frequency_hz, delay_s.

    The delay is positive when walking direction follows the shoulders. `status` is "used", or says why not.
    """
    signals = _with_angles(table)
    walks, reasons = find_walks(signals, min_duration_s)
    return delay.of_every_track(delay.delays(walks), walks, reasons, signals.track_ids)


def nematic_order(table: pd.DataFrame) -> NematicOrder:
    """How far shoulder lines agree: over time, over the floor, and against density, speed and distance."""
    return order_of(Snapshots.of(_with_angles(table)))


def find_events(table: pd.DataFrame) -> pd.DataFrame:
    """Sidesteps and turns on the spot: track_id, kind, start_s, end_s, x_m, y_m, angle_deg."""
    return events_of(_with_angles(table)).reset_index(drop=True)


def find_passings(table: pd.DataFrame, *, doors: Sequence[Line] = ()) -> Passings:
    """How shoulders turn past oncoming people, and past the edges of doors. A door is a line from edge to edge."""
    return passings_of(Snapshots.of(_with_angles(table)), doors)


def find_groups(table: pd.DataFrame) -> Groups:
    """Who walks together and, if the table has `facing_deg`, who stands face to face."""
    return groups_of(Snapshots.of(_signals(table)))


def measure_gait(table: pd.DataFrame, *, min_duration_s: float = MIN_DURATION_S) -> Gait:
    """Each track's stride frequency, sway and speed, and how far neighbours fall into step."""
    signals = _signals(table)
    return gait_of(Snapshots.of(signals), find_walks(signals, min_duration_s)[0])


def voronoi_densities(table: pd.DataFrame, *, area: object = None) -> Densities:
    """Each person's Voronoi density, and speed and order against it.

    `area` is the floor that people can walk on and are seen on: a list of corners, well-known text, a Shapely polygon
    or PedPy's `WalkableArea`. Without it, the tracks show where that is.
    """
    return densities_of(Snapshots.of(_signals(table)), area)


def track_signals(table: pd.DataFrame, track_id: object) -> pd.DataFrame:
    """One track as the analysis sees it: time_s, x_m, y_m, speed_m_s, theta_deg, theta_smooth_deg, theta_v_deg."""
    signals = _signals(table)
    return examples.table_of(signals, examples.samples_of(signals, track_id))


def _signals(table: pd.DataFrame) -> Signals:
    signals = signals_of(table)
    for doubt in signals.doubts:
        if doubt not in table.attrs.get(DOUBTS, ()):  # `read_tracks` has told of those
            log.warning("%s", doubt)
    return signals


def _with_angles(table: pd.DataFrame) -> Signals:
    signals = _signals(table)
    if not any(name in table for name in ANGLE_COLUMNS):
        raise InputError("The table has no theta_deg, and this measure needs shoulder angles.")
    if len(signals.tick) and not signals.has_angles:
        raise InputError("The column theta_deg is empty in every row, and this measure needs shoulder angles.")
    warn_of_angles(table)
    return signals
