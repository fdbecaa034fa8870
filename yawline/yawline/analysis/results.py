"""The analyses as functions of a table, one by one and all together."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from yawline._internal.arrays import Floats
from yawline.analysis import delay
from yawline.analysis.delay_fit import MIN_WALKS, DelayFit, fit_walks
from yawline.analysis.delay_model import simulated_walks
from yawline.analysis.events import SIDESTEP, TURN, events_of
from yawline.analysis.order import NematicOrder, order_of
from yawline.analysis.signals import Stretch, stretches
from yawline.analysis.walks import MIN_DURATION_S, TOO_SHORT, Walk, find_walks
from yawline.errors import InputError

SUMMARY_VERSION = 1
MIN_TRACKS = 5
SHORTEST_DURATION_S = 2.0
"""Less than this holds barely one stride at the low end of the band."""
ONE_PACE_M_S = 0.15
ONE_PACE_TRACKS = 100


@dataclass(frozen=True, slots=True)
class Observables:
    """What is compared between measured walks and the model's."""

    delay_s: Floats
    """Of each track that could be used."""
    residual_deg: Floats
    """θv(t) - θ(t - d̂), for each sample."""
    spectra: pd.DataFrame
    """frequency_hz, theta_deg2_hz, theta_v_deg2_hz"""


@dataclass(frozen=True, slots=True)
class Analysis:
    delays: pd.DataFrame
    """As `track_delays` gives it."""
    mean_delay_s: float | None
    """None where the tracks do not support one: `notes` says why."""
    measured: Observables | None
    fit: DelayFit | None
    comparison: tuple[Observables, Observables] | None
    """The walks that the model was fitted to: as measured, and as it simulates them."""
    order: NematicOrder
    events: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def used(self) -> pd.DataFrame:
        return self.delays[self.delays["status"] == delay.USED]

    @property
    def delay_by_speed(self) -> pd.DataFrame:
        return delay.by_speed(self.used)

    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds. An unknown value is None."""
        delay_s = self.used["delay_s"] if self.measured else pd.Series(dtype=float)
        discarded = self.delays["status"][self.delays["status"] != delay.USED]
        model = self.fit and {
            **{name: asdict(parameter) for name, parameter in self.fit.parameters.items()},
            "tracks": self.fit.tracks,
            "chi2": self.fit.chi2,
            "fits": self.fit.fits,
        }
        by_speed = self.delay_by_speed.to_dict("records") if self.measured else []
        return {
            "version": SUMMARY_VERSION,
            "tracks": len(self.delays),
            "tracks_used": len(self.used),
            "tracks_discarded": discarded.value_counts().to_dict(),
            "mean_delay_s": self.mean_delay_s,
            "median_delay_s": _known(delay_s.median()),
            "sd_delay_s": _known(delay_s.std()),
            "sem_delay_s": _known(delay_s.sem()),
            "delay_by_speed": [{name: _known(value) for name, value in row.items()} for row in by_speed],
            "residual_sd_deg": float(self.measured.residual_deg.std()) if self.measured else None,
            "delay_model": model,
            "mean_order": _known(self.order.over_time.query("people > 1")["order"].mean()),
            "mean_pair_order": _known(self.order.over_time["pair_order"].mean()),
            "sidesteps": int((self.events["kind"] == SIDESTEP).sum()),
            "turns_on_the_spot": int((self.events["kind"] == TURN).sum()),
            "notes": list(self.notes),
        }


def track_delays(table: pd.DataFrame, *, min_duration_s: float = MIN_DURATION_S) -> pd.DataFrame:
    """A row a track: track_id, speed_m_s, duration_s, status, frequency_hz, delay_s.

    The delay is positive when walking direction follows the shoulders. `status` is "used", or says why not.
    """
    return _delays(table, stretches(table), min_duration_s)[0]


def nematic_order(table: pd.DataFrame) -> NematicOrder:
    """How far shoulder lines agree: over time, over the floor, and against density and speed."""
    return order_of(stretches(table))


def find_events(table: pd.DataFrame) -> pd.DataFrame:
    """Sidesteps and turns on the spot: track_id, kind, start_s, end_s, x_m, y_m, angle_deg."""
    return events_of(stretches(table))


def analyze(table: pd.DataFrame, *, min_duration_s: float = MIN_DURATION_S, seed: int = 0) -> Analysis:
    """Every analysis of a table with time_s, track_id, x_m, y_m and theta_deg. `seed` is for the simulations."""
    parts = stretches(table)
    delays, walks = _delays(table, parts, min_duration_s)
    used = delays[delays["status"] == delay.USED]
    order, events = order_of(parts), events_of(parts)
    if doubt := _no_delay(delays, used, min_duration_s):
        return Analysis(delays, None, None, None, None, order, events, (doubt,))

    mean_delay_s = float(used["delay_s"].mean())
    used_ids = set(used["track_id"])
    used_walks = [walk for walk in walks if walk.track_id in used_ids]
    measured = Observables(
        used["delay_s"].to_numpy(), delay.residuals(used_walks, mean_delay_s), delay.spectra(used_walks)
    )
    paced, notes = _at_one_pace(walks)
    fit, comparison = fit_walks(paced, seed), None
    if fit:
        delay_s = fit.model.mean_delay_s
        comparison = _observe(paced, delay_s), _observe(simulated_walks(fit.model, paced, seed), delay_s)
    else:
        notes = [f"Too few usable tracks to fit the delay model: it needs {MIN_WALKS}."]
    return Analysis(delays, mean_delay_s, measured, fit, comparison, order, events, tuple(notes))


def _delays(table: pd.DataFrame, parts: list[Stretch], min_duration_s: float) -> tuple[pd.DataFrame, list[Walk]]:
    if not SHORTEST_DURATION_S <= min_duration_s < np.inf:
        raise InputError(f"A walk of {min_duration_s} s gives no delay. Ask for {SHORTEST_DURATION_S:g} s or more.")
    walks, discarded = find_walks(parts, min_duration_s)
    track_ids = pd.Index(table["track_id"].dropna().unique(), name="track_id").sort_values()
    delays = delay.delays(walks).set_index("track_id").reindex(track_ids)
    delays["status"] = [
        status if isinstance(status, str) else discarded.get(track_id, TOO_SHORT)
        for track_id, status in delays["status"].items()
    ]
    return delays.reset_index(), walks


def _no_delay(delays: pd.DataFrame, used: pd.DataFrame, min_duration_s: float) -> str | None:
    if len(used) < MIN_TRACKS:
        return (
            f"Too few usable tracks to measure a delay: {len(used)} of {len(delays)}, and it takes {MIN_TRACKS}. "
            f"A track needs {min_duration_s:g} s of fairly straight walking, with time in seconds and "
            "positions in metres."
        )
    if not delay.in_step(used):
        return (
            f"No delay is given: in the {len(used)} usable tracks, the phases between shoulders and walking "
            "direction agree no better than chance. Record more tracks, or longer ones."
        )
    return None


def _at_one_pace(walks: list[Walk]) -> tuple[list[Walk], list[str]]:
    """The delay depends on speed, so a mix of speeds would pass for a wider and slower process."""
    median_m_s = np.median([walk.speed_m_s for walk in walks])
    paced = [walk for walk in walks if abs(walk.speed_m_s - median_m_s) <= ONE_PACE_M_S]
    if len(paced) >= ONE_PACE_TRACKS or len(paced) == len(walks):
        return paced, [f"The delay model is fitted to those who walk at {median_m_s:.2f} ± {ONE_PACE_M_S} m/s."]
    return walks, ["The delay model is fitted to all speeds together, as too few tracks share one."]


def _observe(walks: list[Walk], delay_s: float) -> Observables:
    delays_s = delay.delays(walks)["delay_s"].dropna().to_numpy()
    return Observables(delays_s, delay.residuals(walks, delay_s), delay.spectra(walks))


def _known(value: float) -> float | None:
    return None if pd.isna(value) else value
