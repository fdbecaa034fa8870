"""How often each 95% interval holds the planted value, and how often a delay process is claimed where there is none.

python benchmarks/analysis/intervals.py [CROWDS]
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


def measurements(rng):
    """The name, planted value and estimate of each number, from one crowd of each kind."""
    steady = analyze(crowds.delayed_crowd(rng, 120, between_s=BETWEEN_S))
    planted = {
        "mean_delay_s": crowds.DELAY_S,
        "median_delay_s": crowds.DELAY_S,
        "delay_sd_between_people_s": BETWEEN_S,
        "delay_sd_within_track_s": 0,
        "mean_pair_order": PAIR_ORDER,
        "mean_speed_m_s": crowds.FORWARD_M_S,
        "mean_stride_hz": crowds.STRIDE_HZ,
        "mean_stride_m": crowds.FORWARD_M_S * np.log(1.0 / 0.8) / 0.2,
        "mean_head_sway_m": crowds.HEAD_SWAY_M,
        "mean_shoulder_sway_deg": crowds.SWAY_DEG,
    } | dict.fromkeys(UNPLANTED, np.nan)
    yield from ((name, value, steady.headlines[name]) for name, value in planted.items())
    yield "gain", crowds.GAIN, astuple(steady.fit.parameters["gain"])[:3]
    yield "claimed where there is none", None, steady.fit.has_process

    table = crowds.delayed_crowd(rng, 120, between_s=BETWEEN_S, within_s=WITHIN_S, tau_s=TAU_S)
    fit = fit_walks(find_walks(signals_of(table), 4)[0])  # as `analyze` does, without its other parts
    planted = {"gain": crowds.GAIN, "mean_delay_s": crowds.DELAY_S, "between_people_s": BETWEEN_S}
    planted |= {"spread_s": WITHIN_S, "tau_s": TAU_S, "xi_sqrt_s": WITHIN_S * np.sqrt(2 / TAU_S)}
    yield from (
        (f"with a process: {name}", value, astuple(fit.parameters[name])[:3]) for name, value in planted.items()
    )
    yield "claimed where there is one", None, fit.has_process

    turn_deg, lead_s = rng.uniform(30, 50, (120, 1)), rng.uniform(0.45, 0.75, (120, 1))
    for kind, table in (
        ("person", crowds.passing_pairs(rng, 60, turn_deg=turn_deg, lead_s=lead_s)),
        ("door", crowds.through_a_door(rng, 120, turn_deg=turn_deg, lead_s=lead_s)),
    ):
        found = find_passings(table, doors=[DOOR] if kind == "door" else [])
        yield f"turn past a {kind}", np.sqrt(40**2 + 20**2 / 12), found.close_turn_deg[kind]
        yield f"lead past a {kind}", 0.6, found.close_lead_s[kind]
    table = crowds.abreast(rng, together=0.4, in_step=0.4)
    yield "share_walking_together", 0.4, find_groups(table).share["walking together"]
    yield "in_step", 0.4, measure_gait(table).means["in_step"]
    yield "share_face_to_face", 0.4, find_groups(crowds.standing_pairs(rng, facing=0.4)).share["face to face"]
    events = find_events(crowds.with_events(rng, 100, sidestepping=0.2, turning=0.2))
    for kind in ("sidestep", "turn on the spot"):
        yield kind, 20, total_of(np.bincount(events.track_id[events.kind == kind], minlength=100))


def main(count=100):
    found = defaultdict(list)
    for seed in range(int(count)):
        for name, planted, estimate in measurements(np.random.default_rng(seed)):
            found[name, None if planted is None else str(planted)].append(estimate)
    print(f"| Number | Planted | Mean found | Mean interval | Held, of {count} |\n|---|---|---|---|---|")
    for (name, planted), estimates in found.items():
        if planted is not None:
            value, low, high = np.transpose(estimates)
            target = np.nanmean(value) if planted == "nan" else float(planted)
            interval, held = f"{np.nanmean(low):.4g} to {np.nanmean(high):.4g}", (low <= target) & (target <= high)
            print(f"| {name} | {float(planted):.4g} | {np.nanmean(value):.4g} | {interval} | {held.sum()} |")
    for (name, planted), claims in found.items():
        if planted is None:
            print(f"A delay process is {name} in {sum(claims)} of {count} crowds.")


if __name__ == "__main__":
    main(*sys.argv[1:])
