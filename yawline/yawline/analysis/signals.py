"""From a table of samples to evenly sampled signals, with shoulders and walking direction treated alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from yawline import angles, filters
from yawline._internal.arrays import Bools, Floats, Ints
from yawline._internal.walking import SLOW_CUTOFF_HZ, velocity
from yawline.errors import InputError

NEEDED_COLUMNS = ["time_s", "track_id", "x_m", "y_m", "theta_deg"]
MAX_GAP_S = 0.5
MIN_SAMPLES = 3
REPEAT_WITHIN_S, REPEAT_WITHIN_M = 0.005, 0.25
MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, slots=True)
class Stretch:
    """A part of one track with no long gap, on the table's common clock. Arrays are [T], or [T, 2] for vectors."""

    track_id: object
    rate_hz: float
    tick: Ints
    """The sample's place on the common clock."""
    time_s: Floats
    position_m: Floats
    velocity_m_s: Floats
    """Low-passed at 2 Hz with no lag, like `theta_deg`."""
    path_velocity_m_s: Floats
    """Low-passed at `SLOW_CUTOFF_HZ`."""
    theta_deg: Floats
    """Unwrapped, so it may leave [-90, 90)."""
    theta_noise_deg: float
    position_noise_m: float

    @property
    def speed_m_s(self) -> Floats:
        return np.asarray(np.linalg.norm(self.path_velocity_m_s, axis=1))


def runs(mask: Bools) -> list[slice]:
    """The unbroken runs of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def stretches(table: pd.DataFrame) -> list[Stretch]:
    """Cut each track at its long gaps, and fill the short ones. Rows may be in any order, and have unknown values."""
    missing = [name for name in NEEDED_COLUMNS if name not in table.columns]
    if missing:
        raise InputError(f"The table has no {', '.join(missing)}. It needs the columns {', '.join(NEEDED_COLUMNS)}.")
    rows = table[NEEDED_COLUMNS].replace([np.inf, -np.inf], np.nan).dropna()
    if len(table) and table["theta_deg"].isna().all():
        raise InputError("The column theta_deg is empty in every row. The analysis needs shoulder angles.")
    rows = _without_repeats(rows.sort_values(["track_id", "time_s"]))
    steps_s = _steps(rows, "time_s")
    if np.isnan(steps_s).all():
        return []
    step_s = _usual_step(steps_s[~np.isnan(steps_s)])
    starts = np.flatnonzero(~(steps_s <= max(MAX_GAP_S, 1.5 * step_s)))
    values = rows[["time_s", "x_m", "y_m", "theta_deg"]].to_numpy(float)
    origin_s = values[:, 0].min()
    found = (
        _resample(track_id, part, origin_s, 1 / step_s)
        for track_id, part in zip(rows["track_id"].iloc[starts], np.split(values, starts[1:]), strict=True)
    )
    return [stretch for stretch in found if stretch]


def _steps(rows: pd.DataFrame, column: str) -> Floats:
    return np.asarray(rows.groupby("track_id")[column].diff().to_numpy(float, na_value=np.nan))


def _without_repeats(rows: pd.DataFrame) -> pd.DataFrame:
    """A repeat's time may have been rounded. One that is somewhere else is another person with the same id."""
    steps_s = _steps(rows, "time_s")
    longer_s = steps_s[steps_s > 0]
    repeated = steps_s <= (min(REPEAT_WITHIN_S, float(np.quantile(longer_s, 0.9)) / 4) if len(longer_s) else 0)
    elsewhere = repeated & (np.hypot(_steps(rows, "x_m"), _steps(rows, "y_m")) > REPEAT_WITHIN_M)
    if elsewhere.any():
        track_id, time_s = (rows[name].iloc[int(elsewhere.argmax())] for name in ("track_id", "time_s"))
        raise InputError(
            f"Track {track_id} is in two places at {time_s:.3f} s. If the table joins several recordings, give each "
            "its own ids and times."
        )
    return rows[~repeated]


def _usual_step(steps_s: Floats) -> float:
    """The mean of the steps that skip no frame: a median would be thrown by times rounded to 0.01 s."""
    median_s = np.quantile(steps_s, 0.5, method="lower")
    return float(steps_s[steps_s < 1.5 * median_s].mean())


def _resample(track_id: object, rows: Floats, origin_s: float, rate_hz: float) -> Stretch | None:
    place = (rows[:, 0] - origin_s) * rate_hz
    slack = 0.01  # of a step, so that rounding loses no sample at either end
    tick = np.arange(np.ceil(place[0] - slack), np.floor(place[-1] + slack) + 1).astype(np.int64)
    if min(len(tick), len(rows)) < MIN_SAMPLES:
        return None
    doubled = 2 * np.radians(rows[:, 3])
    channels = (rows[:, 1], rows[:, 2], np.cos(doubled), np.sin(doubled))
    even = np.column_stack([np.interp(tick, place, channel) for channel in channels])
    position_m = even[:, :2]
    cosine, sine = (filters.smooth_values(part, rate_hz) for part in even[:, 2:].T)
    return Stretch(
        track_id=track_id,
        rate_hz=rate_hz,
        tick=tick,
        time_s=origin_s + tick / rate_hz,
        position_m=position_m,
        velocity_m_s=velocity(position_m, rate_hz),
        path_velocity_m_s=velocity(position_m, rate_hz, SLOW_CUTOFF_HZ),
        theta_deg=np.degrees(np.unwrap(np.arctan2(sine, cosine))) / 2,
        theta_noise_deg=_white_noise(angles.wrap(np.diff(rows[:, 3]))),
        position_noise_m=_white_noise(np.diff(position_m, axis=0)),
    )


def _white_noise(steps: Floats) -> float:
    """The size of the white noise in a smooth signal, from its steps. Third differences have 20 times its variance."""
    third = np.diff(steps, n=2, axis=0)
    return float(MAD_TO_SIGMA * np.median(np.abs(third)) / np.sqrt(20)) if third.size else 0.0
