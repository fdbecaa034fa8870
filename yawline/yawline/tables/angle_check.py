"""Noticing a table whose shoulders do not go with its walking, and finding the conversion that makes them.

People mostly walk with their shoulders square to their path, and turn the two the same way. So each way of reading
the angle is scored by how well it agrees with the walking direction, person by person.
"""

import logging
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from yawline import angles
from yawline._internal.arrays import Floats, Ints
from yawline.tables.conventions import DEGREES_IN, Conventions, conventions_of

log = logging.getLogger(__name__)

MOST_ROWS = 100_000
"""Of a larger table, only some tracks are looked at."""
STEP_S = 0.3
"""Walking direction is taken over this long, from the angle's own time on, since it follows the shoulders."""
WALKING_M_S = (0.5, 4.0)
LEAST_SAMPLES, LEAST_PEOPLE = 10, 10
CLEAR_SHARE, CLEAR_Z = 0.7, 3.1
"""Another reading must suit this share of people better, and by more than chance would once in a thousand tables."""
AGREES = 0.5
"""The mean of cos 2(θ - θv) above which shoulders go with the walking. It is 0 at random, and 1 at best."""
UNRELATED = 0.2
AXIS_WITHIN_DEG = 25.0
TOO_STILL = 10.0
"""Shoulders that move this many times less than the walking direction are not measured in degrees."""


class AngleDoubt(NamedTuple):
    message: str
    fitting: Conventions | None
    """The conventions under which the shoulders go with the walking, if there are any."""


class _Walkers(NamedTuple):
    """Samples of people who walk. `person` counts from 0."""

    person: Ints
    theta_deg: Floats
    heading_deg: Floats

    def each(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.person, values) / np.bincount(self.person))

    def agreement(self, theta_deg: Floats) -> Floats:
        return self.each(np.cos(2 * np.radians(theta_deg - self.heading_deg)))

    def movement(self, angle_deg: Floats) -> float:
        """How far an angle strays within a typical track, as a circular standard deviation."""
        doubled = 2 * np.radians(angle_deg)
        length = np.hypot(self.each(np.cos(doubled)), self.each(np.sin(doubled)))
        return float(np.median(angles.spread_of_resultant(length)))


def warn_of_angles(table: pd.DataFrame, source: object = "The table") -> None:
    """Log what `angle_doubt` finds, unless the table was read with `trust_angles`."""
    if not conventions_of(table).trust_angles and (doubt := angle_doubt(table)):
        log.warning("%s: %s", source, doubt.message)


def angle_doubt(table: pd.DataFrame) -> AngleDoubt | None:
    """What is wrong with the angles of a table in yawline's names and units. None if nothing, or too few walk."""
    walkers = _walkers(table)
    if walkers is None:
        return None
    given = conventions_of(table)
    written_deg = angles.wrap((walkers.theta_deg - given.zero_deg) * (-1 if given.clockwise else 1))
    as_given = walkers.agreement(walkers.theta_deg)
    if given.angle_unit == "deg" and np.ptp(written_deg) > 0 and np.abs(written_deg).max() < 2 * np.pi + 0.01:
        fitting, agreement = _best_reading(walkers, written_deg * DEGREES_IN["rad"], replace(given, angle_unit="rad"))
        too_still = TOO_STILL * walkers.movement(written_deg) < walkers.movement(walkers.heading_deg)
        if agreement.mean() > AGREES and (too_still or _clearly_better(agreement, as_given)):
            return _doubt(given, fitting)
    fitting, agreement = _best_reading(walkers, written_deg, given)
    if agreement.mean() > AGREES and _clearly_better(agreement, as_given):
        return _doubt(given, fitting)
    if as_given.mean() < UNRELATED:
        return AngleDoubt(
            "The shoulders do not go with the walking direction, and no other unit, zero or sense of the angle makes "
            "them. Check that the column holds the body's angle, in the same axes as the positions.",
            None,
        )
    return None


def _walkers(table: pd.DataFrame) -> _Walkers | None:
    angle = next((name for name in ("theta_deg", "theta_smooth_deg", "facing_deg") if name in table), None)
    if angle is None:
        return None
    if len(table) > MOST_ROWS:
        ids = table["track_id"].dropna().unique()
        step = max(1, min(len(table) // MOST_ROWS, len(ids) // (10 * LEAST_PEOPLE)))
        table = table.loc[table["track_id"].isin(ids[::step]), ["track_id", "time_s", "x_m", "y_m", angle]]
    values = table[["time_s", "x_m", "y_m", angle]].to_numpy(float, na_value=np.nan)
    person = pd.factorize(table["track_id"])[0]
    rows = np.flatnonzero(np.isfinite(values).all(axis=1) & (person >= 0))
    rows = rows[np.lexsort((values[rows, 0], person[rows]))]
    if not len(rows):
        return None
    person, (time_s, x_m, y_m, theta_deg) = person[rows], values[rows].T
    clock_s = np.cumsum(np.where(np.diff(person, prepend=-1) == 0, np.diff(time_s, prepend=0), 10.0))
    later = np.minimum(np.searchsorted(clock_s, clock_s + 0.9 * STEP_S), len(rows) - 1)
    step_s, dx_m, dy_m = clock_s[later] - clock_s, x_m[later] - x_m, y_m[later] - y_m
    step_m = np.hypot(dx_m, dy_m)
    walking = (step_s < 4 * STEP_S) & (WALKING_M_S[0] * step_s < step_m) & (step_m < WALKING_M_S[1] * step_s)
    walking &= np.bincount(person, walking)[person] >= LEAST_SAMPLES
    people, person = np.unique(person[walking], return_inverse=True)
    if len(people) < LEAST_PEOPLE:
        return None
    return _Walkers(person, theta_deg[walking], angles.heading(dx_m[walking], dy_m[walking]))


def _best_reading(walkers: _Walkers, written_deg: Floats, given: Conventions) -> tuple[Conventions, Floats]:
    """The sense and zero that agree best with the walking, and each person's agreement under them."""
    readings = []
    weights = 1 / np.bincount(walkers.person)[walkers.person]
    for clockwise in (False, True):
        turned_deg = -written_deg if clockwise else written_deg
        zero_deg = float(angles.mean(walkers.heading_deg - turned_deg, weights))
        zero = "+y" if abs(zero_deg) < AXIS_WITHIN_DEG else "+x" if abs(zero_deg) > 90 - AXIS_WITHIN_DEG else None
        reading = replace(given, clockwise=clockwise, angle_zero=zero or round(zero_deg))
        readings.append((reading, walkers.agreement(reading.zero_deg + turned_deg)))
    return max(readings, key=lambda reading: reading[1].mean())


def _clearly_better(agreement: Floats, as_given: Floats) -> bool:
    share = np.mean(agreement > as_given + 1e-9)
    return bool(share >= CLEAR_SHARE and (2 * share - 1) * np.sqrt(len(agreement)) > CLEAR_Z)


def _doubt(given: Conventions, fitting: Conventions) -> AngleDoubt:
    zero = fitting.angle_zero
    start = zero if isinstance(zero, str) else f"{zero}° counter-clockwise of +y"
    changes = [
        (fitting.angle_unit == "rad", "is in radians", "--angle-unit rad", 'angle_unit="rad"'),
        (fitting.clockwise, "turns clockwise", "--clockwise", "clockwise=True"),
        (zero != "+y", f"is the chest's direction from {start}", f"--angle-zero={zero}", f"angle_zero={zero!r}"),
    ]
    found = [change[1:] for change in changes if change[0]]
    if found:
        causes, flags, keywords = zip(*found, strict=True)
        alone = (given.angle_unit, given.zero_deg, given.clockwise) == ("deg", 0, False)
        remedy = (
            f"They do if the angle {' and '.join(causes)}. Give {' '.join(flags)}"
            f"{'' if alone else ', and no other option for the angle'} (in Python, Conventions({', '.join(keywords)}))."
        )
    else:
        remedy = "They do if the angle is taken as it is written. Leave out its zero and --clockwise."
    return AngleDoubt(
        f"The shoulders do not go with the walking direction. {remedy} If people really walked like that, give "
        "--trust-angles (trust_angles=True).",
        fitting,
    )
