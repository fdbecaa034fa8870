"""Every analysis of a table together, and its headline numbers."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd

from yawline.analysis import delay, delay_fit, resampling
from yawline.analysis.area import NO_SHAPELY
from yawline.analysis.delay import Observables
from yawline.analysis.delay_fit import DelayFit, fit_walks
from yawline.analysis.density import Densities, densities_of
from yawline.analysis.events import SIDESTEP, TURN, events_of
from yawline.analysis.examples import Example, chosen_examples, named_examples
from yawline.analysis.gait import MEASURES, Gait, gait_of
from yawline.analysis.groups import FACING, WALKING, Groups, groups_of
from yawline.analysis.order import NematicOrder, order_of
from yawline.analysis.passing import DOOR, PERSON, Passings, passings_of
from yawline.analysis.resampling import MIN_PEOPLE, Estimate
from yawline.analysis.signals import Signals, signals_of
from yawline.analysis.simulation import simulated_walks
from yawline.analysis.snapshots import Snapshots
from yawline.analysis.walks import MIN_DURATION_S, Walks, find_walks
from yawline.errors import InputError
from yawline.site import Line, Site
from yawline.tables.angle_check import angle_doubt
from yawline.tables.conventions import Conventions, conventions_of
from yawline.zones import summarise

SUMMARY_VERSION = 1
ONE_PACE_M_S = 0.15
ONE_PACE_TRACKS = 100
SIMULATED_WALKS = 400
NO_ANGLES = "The table has no shoulder angles, so only speeds, densities, counts, gait and companions are given."


@dataclass(frozen=True, slots=True)
class Analysis:
    delays: pd.DataFrame
    """As `track_delays` gives it."""
    mean_delay_s: float | None
    """None where the tracks do not support one: `notes` says why."""
    measured: Observables | None
    fit: DelayFit | None
    comparison: tuple[Observables, Observables] | None
    """Walks that the model was fitted to: as measured, and as it simulates them."""
    order: NematicOrder
    events: pd.DataFrame
    notes: tuple[str, ...]
    passings: Passings | None = None
    groups: Groups | None = None
    gait: Gait | None = None
    densities: Densities | None = None
    examples: tuple[Example, ...] = ()
    headlines: dict[str, Estimate] = field(default_factory=dict)
    """The numbers of `summary`, each with its 95% interval."""
    has_angles: bool = True
    counts: pd.DataFrame | None = None
    """A row for each line and zone of the site: kind, place, left_to_right, right_to_left, visits, mean_s, peak."""

    @property
    def used(self) -> pd.DataFrame:
        return self.delays[self.delays["status"] == delay.USED]

    @property
    def delay_by_speed(self) -> pd.DataFrame:
        return delay.by_speed(self.used)

    def summary(self) -> dict[str, Any]:
        """What `summary.json` holds. An unknown value is None."""
        model = self.fit and {
            **{name: asdict(parameter) for name, parameter in self.fit.parameters.items()},
            "tracks": self.fit.tracks,
            "chi2": self.fit.chi2,
            "fits": self.fit.fits,
            "has_process": self.fit.has_process,
        }
        chance = self.groups.chance_share if self.groups else {}
        found = {
            "version": SUMMARY_VERSION,
            "tracks": len(self.delays),
            "tracks_used": len(self.used),
            "tracks_discarded": self.delays["status"][self.delays["status"] != delay.USED].value_counts().to_dict(),
            "most_people_at_once": int(self.order.over_time["people"].to_numpy().max(initial=0)),
            **{name: each.value for name, each in self.headlines.items()},
            "sem_delay_s": self.used["delay_s"].sem() if self.measured else None,
            "share_walking_together_by_chance": chance.get(WALKING),
            "share_face_to_face_by_chance": chance.get(FACING),
            "intervals": {name: None if np.isnan(each.low) else each[1:] for name, each in self.headlines.items()},
            "delay_by_speed": self.delay_by_speed.to_dict("records") if self.measured else [],
            "delay_model": model,
            "counts": [] if self.counts is None else self.counts.to_dict("records"),
            "notes": self.notes,
        }
        return dict(_plain(found))


def analyze(
    table: pd.DataFrame,
    *,
    min_duration_s: float = MIN_DURATION_S,
    seed: int = 0,
    conventions: Conventions | None = None,
    trust_angles: bool | None = None,
    site: Site | None = None,
    doors: Sequence[Line] | None = None,
    area: object = None,
    tracks: Sequence[object] = (),
    progress: Callable[[float], None] = lambda share: None,
) -> Analysis:
    """Every analysis of a table with time_s, track_id, x_m, y_m and, if it has one, theta_deg.

    `seed` is for the simulations. `conventions` converts a table that has not been converted yet. Angles that go with
    the walking only in another convention are refused, unless `trust_angles` or the conventions say to trust them.
    The lines and zones of a `site` are counted, and its lines are the `doors` unless those are given. `doors` and
    `area` are as for `find_passings` and `voronoi_densities`. `tracks` are ids to show in the report.
    `progress` is called with the share of the work that is done.
    """
    table = conventions.apply(table) if conventions else table
    signals = signals_of(table, lambda share: progress(0.3 * share))
    has_angles = signals.has_angles or not len(signals.tick)
    notes = [*signals.doubts, *([] if has_angles else [NO_ANGLES])]
    trusted = conventions_of(table).trust_angles if trust_angles is None else trust_angles
    if not trusted and (doubt := angle_doubt(table)):
        if doubt.fitting:
            raise InputError(doubt.message)
        notes.append(doubt.message)
    counts = _counts(table, site) if site and (site.lines or site.zones) else None
    named, snapshots = named_examples(signals, tracks), Snapshots.of(signals)
    walks, reasons = find_walks(signals, min_duration_s)
    densities = densities_of(snapshots, area) if area is not None or find_spec("shapely") else None
    notes += [] if densities else [NO_SHAPELY]
    progress(0.5)

    of_walks = delay.delays(walks)
    delays, used = delay.of_every_track(of_walks, walks, reasons, signals.track_ids), of_walks["status"] == delay.USED
    headlines = dict.fromkeys(["mean_delay_s", "median_delay_s", "sd_delay_s", "residual_sd_deg"], Estimate())
    measured, fit, comparison = None, None, None
    if no_delay := _no_delay(of_walks[used], len(delays), min_duration_s):
        notes += [no_delay] if has_angles else []
    else:
        delay_s = of_walks["delay_s"][used].to_numpy()
        measured, residual_sd_deg = delay.observe(walks[used.to_numpy()], delay_s, delay_s.mean())
        sd_delay_s = resampling.sd_of(np.ones(len(delay_s)), delay_s, delay_s**2)
        estimates = [resampling.mean_of(delay_s), resampling.median_of(delay_s), sd_delay_s, residual_sd_deg]
        headlines = dict(zip(headlines, estimates, strict=True))
        fit, comparison, remarks = _model(walks[(of_walks["status"] != delay.NO_ANGLES).to_numpy()], signals, seed)
        notes += remarks
    progress(0.6)
    order, events = order_of(snapshots), events_of(signals)
    progress(0.7)
    passings = passings_of(snapshots, (site.lines if site else ()) if doors is None else doors)
    progress(0.8)
    groups = groups_of(snapshots)
    if groups.share[WALKING].value > 0 and np.isnan(groups.chance_share[WALKING]):
        notes.append("The table is too short to tell how many of those who walk together do so by chance.")
    progress(0.9)
    gait = gait_of(snapshots, walks)

    for name, key in (("between_people", "between_people_s"), ("within_track", "spread_s")):
        found = fit and fit.parameters[key]
        headlines[f"delay_sd_{name}_s"] = Estimate(found.value, found.low, found.high) if found else Estimate()
    headlines |= {"mean_order": order.mean_order, "mean_pair_order": order.mean_pair_order}
    for name, kind in (("sidesteps", SIDESTEP), ("turns_on_the_spot", TURN)):
        whose = events.index[events["kind"] == kind]
        total = resampling.total_of(np.bincount(whose, minlength=len(delays)))
        headlines[name] = total._replace(value=len(whose)) if has_angles else Estimate()
    for name, kind in (("passing", PERSON), ("door", DOOR)):
        headlines |= {f"{name}_turn_deg": passings.close_turn_deg[kind], f"{name}_lead_s": passings.close_lead_s[kind]}
    headlines |= {"share_walking_together": groups.share[WALKING], "share_face_to_face": groups.share[FACING]}
    headlines |= {f"mean_{name}": gait.means[name] for name in MEASURES}
    headlines |= {
        "in_step": gait.means["in_step"],
        "mean_density_m2": densities.mean_density_m2 if densities else Estimate(),
    }
    examples = (*chosen_examples(signals, delays[delays["status"] == delay.USED], gait.tracks, events), *named)
    mean_delay_s = headlines["mean_delay_s"].value if measured else None
    progress(1.0)
    return Analysis(
        delays=delays,
        mean_delay_s=mean_delay_s,
        measured=measured,
        fit=fit,
        comparison=comparison,
        order=order,
        events=events.reset_index(drop=True),
        notes=tuple(notes),
        passings=passings,
        groups=groups,
        gait=gait,
        densities=densities,
        examples=examples,
        headlines=headlines,
        has_angles=has_angles,
        counts=counts,
    )


def _counts(table: pd.DataFrame, site: Site) -> pd.DataFrame:
    places = table[["time_s", "track_id", "x_m", "y_m"]].dropna()
    places["track_id"] = pd.factorize(places["track_id"])[0]
    report = summarise(places, site.model_copy(update={"displays": ()}))
    rows: list[tuple[object, ...]] = []
    rows += [("line", line.name, line.left_to_right, line.right_to_left, None, None, None) for line in report.lines]
    rows += [("zone", zone.name, None, None, zone.visits, zone.mean_s, zone.peak) for zone in report.zones]
    columns = ["kind", "place", "left_to_right", "right_to_left", "visits", "mean_s", "peak"]
    return pd.DataFrame(rows, columns=columns, dtype=object)


def _no_delay(used: pd.DataFrame, tracks: int, min_duration_s: float) -> str | None:
    if len(used) < MIN_PEOPLE:
        return (
            f"Too few usable tracks to measure a delay: {len(used)} of {tracks}, and it takes {MIN_PEOPLE}. "
            f"A track needs {min_duration_s:g} s of fairly straight walking, with time in seconds and "
            "positions in metres."
        )
    if not delay.phases_agree(used):
        return (
            f"No delay is given: in the {len(used)} usable tracks, the phases between shoulders and walking "
            "direction agree no better than chance. Record more tracks, or longer ones."
        )
    return None


def _model(
    walks: Walks, signals: Signals, seed: int
) -> tuple[DelayFit | None, tuple[Observables, Observables] | None, list[str]]:
    """The fit, the walks beside their simulation, and notes on both.

    The delay depends on speed, so one pace is taken where there are tracks enough.
    """
    median_m_s = np.median(walks.speed_m_s)
    paced = np.abs(walks.speed_m_s - median_m_s) <= ONE_PACE_M_S
    notes = ["The delay model is fitted to all speeds together, as too few tracks share one."]
    if paced.sum() >= ONE_PACE_TRACKS or paced.all():
        walks = walks[paced]
        notes = [f"The delay model is fitted to those who walk at {median_m_s:.2f} ± {ONE_PACE_M_S} m/s."]
    fit = fit_walks(walks, seed)
    if fit is None:
        needs = f"{delay_fit.MIN_WALKS}, of {delay_fit.MIN_DURATION_S:g} s or more"
        return None, None, [f"Too few usable tracks to fit the delay model: it needs {needs}."]
    if not fit.has_process:
        notes.append(
            "The tracks show no delay process: along a track, the delay changes no more than errors of measurement "
            "explain. So there is no τ or ξ to quote. Any spread beyond those errors is put down to people."
        )
    walks = walks[np.random.default_rng(seed).permutation(len(walks))[:SIMULATED_WALKS]]
    measured, simulated = (
        delay.observe(each, delay.delays(each)["delay_s"].dropna().to_numpy(), fit.model.mean_delay_s)[0]
        for each in (walks, simulated_walks(fit, walks, signals, seed))
    )
    return fit, (measured, simulated), notes


def _plain(value: Any) -> Any:
    """As JSON can hold it: with lists for tuples, and None for NaN."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if pd.isna(value) else value.item() if isinstance(value, np.generic) else value
