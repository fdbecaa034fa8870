"""How often each 95% interval holds the planted value, and how often a delay process is claimed where there is none.

python benchmarks/analysis/intervals.py [CROWDS [PART ...]]
"""

import sys
from collections import defaultdict
from dataclasses import astuple
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from support import crowds
from yawline.analysis import analyze, find_events, find_groups, find_passings, measure_gait
from yawline.analysis.delay_fit import fit_walks
from yawline.analysis.resampling import total_of
from yawline.analysis.signals import signals_of
from yawline.analysis.walks import find_walks
from yawline.site import Line

DOOR = Line(name="Door", from_m=(-1, 0), to_m=(1, 0))
BETWEEN_S, WITHIN_S, TAU_S = 0.05, 0.06, 1.2
PAIR_ORDER = np.exp(-4 * np.radians(crowds.HEADING_SD_DEG) ** 2 - 2 * np.radians(crowds.SWAY_DEG) ** 2)
UNPLANTED = ("sd_delay_s", "residual_sd_deg", "mean_order", "mean_density_m2")
"""These have no simple formula, so their mean over all the crowds stands in for the planted value."""


def _fit(rng, **process):
    """As `analyze` does it, without its other parts."""
    fit = fit_walks(find_walks(signals_of(crowds.delayed_crowd(rng, 120, between_s=BETWEEN_S, **process)), 4)[0])
    planted = {"gain": crowds.GAIN, "mean_delay_s": crowds.DELAY_S, "between_people_s": BETWEEN_S, "spread_s": 0}
    if process:
        planted |= {"spread_s": WITHIN_S, "tau_s": TAU_S, "xi_sqrt_s": WITHIN_S * np.sqrt(2 / TAU_S)}
    yield from ((name, value, astuple(fit.parameters[name])[:3]) for name, value in planted.items())
    yield "a process is claimed", None, fit.has_process


def steady(rng):
    """Each part gives the name, planted value and estimate of its numbers, from one crowd."""
    return _fit(rng)


def process(rng):
    return _fit(rng, within_s=WITHIN_S, tau_s=TAU_S)


def gait(rng):
    means = measure_gait(crowds.delayed_crowd(rng, 60)).means
    planted = {"speed_m_s": crowds.FORWARD_M_S, "stride_hz": crowds.STRIDE_HZ, "head_sway_m": crowds.HEAD_SWAY_M}
    planted |= {"stride_m": crowds.FORWARD_M_S * np.log(1.0 / 0.8) / 0.2, "shoulder_sway_deg": crowds.SWAY_DEG}
    return ((name, value, means[name]) for name, value in planted.items())


def passing(rng):
    turns = {"turn_deg": rng.uniform(30, 50, (80, 1)), "lead_s": rng.uniform(0.45, 0.75, (80, 1))}
    tables = {"person": crowds.passing_pairs(rng, 40, **turns), "door": crowds.through_a_door(rng, 80, **turns)}
    for kind, table in tables.items():
        found = find_passings(table, doors=[DOOR] if kind == "door" else [])
        yield f"turn past a {kind}", np.sqrt(40**2 + 20**2 / 12), found.close_turn_deg[kind]
        yield f"lead past a {kind}", 0.6, found.close_lead_s[kind]


def company(rng):
    table = crowds.abreast(rng, 40, together=0.4, in_step=0.4)
    yield "share_walking_together", 0.4, find_groups(table).share["walking together"]
    yield "in_step", 0.4, measure_gait(table).means["in_step"]
    yield "share_face_to_face", 0.4, find_groups(crowds.standing_pairs(rng, 40, facing=0.4)).share["face to face"]


def events(rng):
    found = find_events(crowds.with_events(rng, 100, sidestepping=0.2, turning=0.2))
    for kind in ("sidestep", "turn on the spot"):
        yield kind, 20, total_of(np.bincount(found.track_id[found.kind == kind], minlength=100))


def headlines(rng):
    found = analyze(crowds.delayed_crowd(rng, 60, between_s=BETWEEN_S)).headlines
    planted = {"mean_delay_s": crowds.DELAY_S, "median_delay_s": crowds.DELAY_S, "mean_pair_order": PAIR_ORDER}
    return ((name, value, found[name]) for name, value in (planted | dict.fromkeys(UNPLANTED, np.nan)).items())


PARTS = {part.__name__: part for part in (steady, process, gait, events, passing, company, headlines)}


def main(count=100, *parts):
    print(f"| Crowd | Number | Planted | Mean found | Mean interval | Times, of {count} |\n|---|---|---|---|---|---|")
    for part in parts or PARTS:
        found, planted = defaultdict(list), {}
        for seed in range(int(count)):
            for name, value, estimate in PARTS[part](np.random.default_rng(seed)):
                planted[name] = value
                found[name].append(estimate)
        for name, estimates in found.items():
            if planted[name] is None:
                print(f"| {part} | {name} | | | | {sum(estimates)} |", flush=True)
                continue
            value, low, high = np.transpose(estimates)
            target = np.nanmean(value) if np.isnan(planted[name]) else planted[name]
            interval, held = f"{np.nanmean(low):.4g} to {np.nanmean(high):.4g}", (low <= target) & (target <= high)
            cells = (part, name, f"{planted[name]:.4g}", f"{np.nanmean(value):.4g}", interval, str(held.sum()))
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
