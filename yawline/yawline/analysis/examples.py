"""Single tracks to show: a typical walk, a sidestep, a turn on the spot, and any that the user names."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from yawline import angles
from yawline._internal.arrays import Floats, Ints
from yawline.analysis.events import SIDESTEP, TURN
from yawline.analysis.signals import Signals, heading_deg
from yawline.errors import InputError

WALK = "typical walk"
AROUND_EVENT_S, LONGEST_WALK_S = 3.0, 12.0
MOMENTS = 4
PLAIN_SHARE = 0.9
"""A plain walk shows a stride, and fills this share of its track."""


@dataclass(frozen=True, slots=True)
class Example:
    kind: str
    """One of "typical walk", "sidestep", "turn on the spot", or "track" for one that was asked for."""
    track_id: object
    signals: pd.DataFrame
    """As `track_signals` gives them."""
    moments: pd.DataFrame
    """The few rows of `signals` at which depth snapshots are shown."""


@dataclass(frozen=True, slots=True)
class DepthSnapshot:
    """A person seen from straight above."""

    height_m: Floats
    """A square image of heights from the top of the head, with +x to the right and +y up. NaN is nothing."""
    centre_m: tuple[float, float]
    width_m: float


def samples_of(signals: Signals, track_id: object) -> Ints:
    """An id may be given as text, as it is on a command line."""
    found = np.flatnonzero(signals.track_ids.astype(str) == str(track_id).strip())
    found = found if len(found) else np.flatnonzero(signals.track_ids == pd.to_numeric(str(track_id), errors="coerce"))
    if not len(found):
        some = ", ".join(map(str, signals.track_ids[:5]))
        raise InputError(f"The table has no track {track_id!r}. Its first ids are {some or 'missing'}.")
    samples = _samples(signals, found[0], found[-1])
    if not len(samples):
        raise InputError(f"Track {track_id!r} has too few samples to show. Choose another.")
    return samples


def _samples(signals: Signals, first_track: int, last_track: int) -> Ints:
    return np.arange(*np.searchsorted(signals.track, np.array([first_track, last_track + 1], signals.track.dtype)))


def table_of(signals: Signals, samples: Ints) -> pd.DataFrame:
    place_m, theta_v_deg = signals.position_m[samples], angles.wrap(heading_deg(signals.velocity_m_s[samples]))
    return pd.DataFrame({"time_s": signals.time_s(samples), "x_m": place_m.real, "y_m": place_m.imag}).assign(
        speed_m_s=signals.speed_m_s[samples].astype(float),
        theta_deg=angles.wrap(signals.measured_deg[samples]),
        theta_smooth_deg=angles.wrap(signals.theta_deg[samples]),
        theta_v_deg=np.where(signals.walking[samples], theta_v_deg, np.nan),
    )


def named_examples(signals: Signals, track_ids: Iterable[object]) -> list[Example]:
    return [_example(signals, "track", samples_of(signals, track_id)) for track_id in dict.fromkeys(track_ids)]


def chosen_examples(signals: Signals, used: pd.DataFrame, gaits: pd.DataFrame, events: pd.DataFrame) -> list[Example]:
    """The plain walk whose delay is nearest the median, the longest sidestep, and the largest turn.

    The tables are indexed by the place of the track in `signals.track_ids`.
    """
    examples = []
    if len(used):
        gaits = gaits.loc[used.index]
        plain = gaits["stride_hz"].notna() & (used["duration_s"] >= PLAIN_SHARE * gaits["duration_s"])
        among = used[plain] if plain.any() else used
        typical = (among["delay_s"] - used["delay_s"].median()).abs().idxmin()
        samples = _samples(signals, typical, typical)
        walking, reach = samples[signals.walking[samples]], LONGEST_WALK_S * signals.rate_hz / 2
        examples.append(_example(signals, WALK, samples[np.abs(samples - walking[len(walking) // 2]) <= reach]))
    for kind in (SIDESTEP, TURN):
        if len(found := events[events["kind"] == kind]):
            size = found["end_s"] - found["start_s"] if kind == SIDESTEP else found["angle_deg"].abs()
            event = found.iloc[size.argmax()]
            samples = _samples(signals, event.name, event.name)
            time_s = signals.time_s(samples)
            outside_s = np.maximum(event["start_s"] - time_s, time_s - event["end_s"])
            examples.append(_example(signals, kind, samples[outside_s <= AROUND_EVENT_S], samples[outside_s <= 0.5]))
    return examples


def _example(signals: Signals, kind: str, samples: Ints, of_interest: Ints | None = None) -> Example:
    among = samples if of_interest is None else of_interest
    moments = among[np.unique(np.linspace(0.08, 0.92, MOMENTS) * len(among)).astype(int)]
    return Example(kind, signals.ids(samples[:1])[0], table_of(signals, samples), table_of(signals, moments))
