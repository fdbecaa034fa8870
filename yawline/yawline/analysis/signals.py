"""From a table of samples to evenly sampled signals, with shoulders and walking direction treated alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from yawline import angles
from yawline._internal.arrays import Bools, Floats, Ints
from yawline._internal.walking import SLOW_CUTOFF_HZ, WALKING_M_S
from yawline.analysis import segments
from yawline.errors import InputError
from yawline.filters import WILD_SIGMA_DEG
from yawline.tables.checking import People, check_tracks
from yawline.tables.conventions import conventions_of

ANGLE_COLUMNS = ["theta_deg", "theta_smooth_deg", "facing_deg"]
"""The shoulders' angle is taken from the first of these that a table has."""
USED_COLUMNS = [*ANGLE_COLUMNS, "theta_sigma_deg", "theta_filtered_deg"]
"""Besides time, id and place."""
MAX_GAP_S = 0.5
MIN_SAMPLES = 3
UNSURE_SIGMA_DEG = 15.0
"""An angle with a larger standard error than this decides nothing."""
ROWS_AT_ONCE = 250_000

Vectors = NDArray[Any]
"""Places or velocities on the floor, as complex numbers x + iy."""


@dataclass(frozen=True)
class Signals:
    """Every track on one common clock. Long gaps cut a track into stretches, which lie end to end in each array."""

    track_ids: pd.Index
    """In order. An id that was used again for somebody else is there once for each of them."""
    doubts: tuple[str, ...]
    """What may be wrong with the table's ids and units."""
    rate_hz: float
    origin_s: float
    bounds: Ints
    """Where each stretch begins, and where the last ends."""
    track: Ints
    """Each sample's place in `track_ids`."""
    tick: Ints
    """Each sample's place on the common clock."""
    position_m: Vectors
    velocity_m_s: Vectors
    """Low-passed at 2 Hz with no lag, like `theta_deg`."""
    path_velocity_m_s: Vectors
    """Low-passed at `SLOW_CUTOFF_HZ`, which takes the sway out."""
    measured_deg: Floats
    """The shoulders' angle before filtering. Like the other angles, it is NaN where unknown."""
    theta_deg: Floats
    sigma_deg: Floats
    """The standard error of the angle; 0 if the table gives none."""
    facing_deg: Floats

    @cached_property
    def speed_m_s(self) -> Floats:
        return np.asarray(np.abs(self.path_velocity_m_s))

    @cached_property
    def walking(self) -> Bools:
        return self.speed_m_s > WALKING_M_S

    @cached_property
    def sure(self) -> Bools:
        """Where the angle is known well enough to go by."""
        return np.asarray(~np.isnan(self.theta_deg) & (self.sigma_deg <= UNSURE_SIGMA_DEG))

    @cached_property
    def off_path_deg(self) -> Floats:
        """How far the shoulders are turned from square to the path, counter-clockwise, in [-90, 90)."""
        return np.asarray((self.theta_deg - np.angle(self.path_velocity_m_s, deg=True)) % 180 - 90)

    @property
    def has_angles(self) -> bool:
        return not np.isnan(self.theta_deg).all()

    def time_s(self, samples: Ints) -> Floats:
        return np.asarray(self.origin_s + self.tick[samples] / self.rate_hz)

    def ids(self, samples: Ints) -> pd.Index:
        return self.track_ids[self.track[samples]]

    def stretch_of(self, samples: Ints) -> tuple[Ints, Ints]:
        """Where the stretch of each of these samples starts and stops."""
        after = np.searchsorted(self.bounds, samples, side="right")
        return self.bounds[after - 1], self.bounds[after]


def signals_of(table: pd.DataFrame, progress: Callable[[float], None] = lambda share: None) -> Signals:
    """Cut each track at its long gaps, and fill the short ones. Rows may be in any order, and have unknown values."""
    people = check_tracks(table)
    angle, filtered = _angle_column(table)
    names = {"time_s": "time_s", "x_m": "x_m", "y_m": "y_m", "theta_deg": angle}
    names |= {"sigma_deg": "theta_sigma_deg", "facing_deg": "facing_deg"}
    columns = {key: _numbers(table, name) for key, name in names.items()}
    first_rows = people.rows[np.diff(people.person, prepend=-1) > 0]
    track_ids, doubts = pd.Index(table["track_id"].iloc[first_rows], name="track_id"), tuple(people.doubts)
    kept = ~_is_spare(columns["theta_deg"], columns["time_s"], people)
    rows, track = people.rows[kept], people.person[kept].astype(np.int32)
    del people
    time_s = columns["time_s"][rows]
    step_s, origin_s = _usual_step(_steps(time_s, track)), float(time_s.min()) if len(rows) else 0.0

    cuts = np.unique(np.searchsorted(track, track[::ROWS_AT_ONCE]))
    parts = []
    for start, stop in pairwise([*cuts, len(rows)]) if len(rows) else [(0, 0)]:
        part = {name: values[rows[start:stop]] for name, values in columns.items()}
        parts.append(_resample(track[start:stop], part, origin_s, step_s, filtered))
        progress(stop / max(len(rows), 1))
    arrays = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    return Signals(track_ids, doubts, 1 / step_s, origin_s, segments.bounds_of(arrays.pop("lengths")), **arrays)


def _numbers(table: pd.DataFrame, name: str | None) -> Floats:
    if name not in table:
        return np.broadcast_to(np.nan, len(table))
    return np.asarray(table[name].to_numpy(float, na_value=np.nan))


def _angle_column(table: pd.DataFrame) -> tuple[str | None, bool]:
    """The column with the shoulders' angle, and whether it has been through the 2 Hz filter already."""
    name = next((name for name in ANGLE_COLUMNS if name in table and table[name].notna().any()), None)
    if name is None:
        return None, False
    source = conventions_of(table).columns.get(name, name).strip().lower()
    some = slice(None, None, max(1, len(table) // 10_000))
    values = _numbers(table, name)[some]

    def is_from(other: str) -> bool:
        varies = len(np.unique(values)) > 100  # a steady angle equals its own low-pass
        return source == other or (varies and np.array_equal(values, _numbers(table, other)[some], equal_nan=True))

    smooth, causal = is_from("theta_smooth_deg"), is_from("theta_filtered_deg")
    if causal and not smooth:
        raise InputError(
            "The angle is that of theta_filtered_deg, whose filter lags by about as much as the delay under study. "
            "Analyse theta_deg as yawline wrote it."
        )
    return name, smooth and not causal  # a table whose three angles are all one was never filtered


def _steps(values: Floats, track: Ints) -> Floats:
    """The change from the row before; NaN in a track's first row."""
    steps = np.diff(values, prepend=np.nan)
    steps[1:][track[1:] != track[:-1]] = np.nan
    return steps


def _is_spare(theta_deg: Floats, time_s: Floats, people: People) -> Bools:
    """Marks the rows with no angle that lie close to one that has one. Their gap is filled like any other."""
    spare = ~np.isfinite(theta_deg)[people.rows]
    if spare.all():
        return ~spare
    if spare.any():
        angled, blank = np.flatnonzero(~spare), np.flatnonzero(spare)
        after = np.searchsorted(angled, blank)
        beside = angled[np.clip([after - 1, after], 0, len(angled) - 1)]
        close = np.abs(time_s[people.rows[beside]] - time_s[people.rows[blank]]) < MAX_GAP_S / 2
        spare[blank] = (close & (people.person[beside] == people.person[blank])).any(axis=0)
    return np.asarray(spare)


def _usual_step(steps_s: Floats) -> float:
    """The mean of the steps that skip no frame: a median would be thrown by times rounded to 0.01 s."""
    steps_s = steps_s[~np.isnan(steps_s)]
    if not len(steps_s):
        return 1.0
    return float(steps_s[steps_s < 1.5 * np.quantile(steps_s, 0.5, method="lower")].mean())


def _resample(track: Ints, rows: dict[str, Floats], origin_s: float, step_s: float, filtered: bool) -> dict[str, Any]:
    """The arrays of `Signals` for some whole tracks, and the lengths of their stretches."""
    begins = ~(_steps(rows["time_s"], track) <= max(MAX_GAP_S, 1.5 * step_s))
    first, stretch = np.flatnonzero(begins), np.cumsum(begins) - 1
    last = np.append(first, len(track))[1:] - 1
    place = (rows["time_s"] - origin_s) / step_s
    slack = 0.01  # of a step, so that rounding loses no sample at either end
    first_tick = np.ceil(place[first] - slack).astype(np.int64)
    lengths = np.floor(place[last] + slack).astype(np.int64) + 1 - first_tick
    # All stretches are moved onto one axis, a little apart, so that one interpolation serves them all.
    axis = place + (segments.bounds_of(lengths + 3)[:-1] - first_tick)[stretch]
    kept = np.minimum(lengths, last + 1 - first) >= MIN_SAMPLES
    wanted = segments.ranges(segments.bounds_of(lengths + 3)[:-1][kept], lengths[kept])
    first, last, first_tick, lengths = first[kept], last[kept], first_tick[kept], lengths[kept]
    wanted = np.clip(wanted, np.repeat(axis[first], lengths), np.repeat(axis[last], lengths))
    before = np.minimum(np.searchsorted(axis, wanted, side="right") - 1, np.repeat(last - 1, lengths))
    share = (wanted - axis[before]) / (axis[before + 1] - axis[before])

    def even(values: Any) -> Any:
        return values[before] + share.astype(values.real.dtype) * (values[before + 1] - values[before])

    def vectors(name: str, turns: int) -> Any:
        angle_rad = np.radians(np.where(np.isfinite(rows[name]), turns * rows[name], np.nan), dtype=np.float32)
        return even(np.cos(angle_rad) + 1j * np.sin(angle_rad))

    bounds, rate_hz = segments.bounds_of(lengths), 1 / step_s
    position_m = even(rows["x_m"] + 1j * rows["y_m"])
    raw_m_s = segments.changes(position_m, bounds) * rate_hz
    sigma_deg = even(np.nan_to_num(rows["sigma_deg"], posinf=90).astype(np.float32))
    line = vectors("theta_deg", 2)
    weighted = np.nan_to_num(line) / (1 + (sigma_deg / WILD_SIGMA_DEG) ** 4)  # a mere guess counts for little
    smooth_line = line if filtered else np.where(np.isnan(line), line, segments.smooth(weighted, bounds, rate_hz))
    return {
        "lengths": lengths,
        "track": np.repeat(track[first], lengths),
        "tick": segments.ranges(first_tick, lengths),
        "position_m": position_m,
        "velocity_m_s": segments.smooth(raw_m_s, bounds, rate_hz),
        "path_velocity_m_s": segments.smooth(raw_m_s, bounds, rate_hz, SLOW_CUTOFF_HZ),
        "measured_deg": np.angle(line, deg=True) / 2,
        "theta_deg": np.angle(smooth_line, deg=True) / 2,
        "sigma_deg": sigma_deg,
        "facing_deg": np.angle(vectors("facing_deg", 1), deg=True),
    }


def heading_deg(vectors: Vectors) -> Floats:
    return angles.heading(vectors.real, vectors.imag)
