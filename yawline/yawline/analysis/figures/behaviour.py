"""Figures of what people do: events, passing, company and gait."""

from typing import TYPE_CHECKING

import numpy as np

from yawline._internal.plotting import BLUE, GREY, RED, panels
from yawline.analysis.events import SIDESTEP, TURN
from yawline.analysis.figures.parts import MOST_DOTS, curve, dots, say_if_empty, visited_floor, zero_line
from yawline.analysis.gait import Gait
from yawline.analysis.groups import FACING, WALKING, Groups
from yawline.analysis.order import NematicOrder
from yawline.analysis.passing import DOOR, PERSON, WIDEST_GAP_M, Passings
from yawline.analysis.results import Analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def events(analysis: Analysis) -> "Figure":
    figure, (where, size) = panels(2)
    visited_floor(where, analysis.order)
    shown = analysis.events[:: 1 + len(analysis.events) // MOST_DOTS]
    for kind, marker, colour in ((SIDESTEP, "o", BLUE), (TURN, "^", RED)):
        found = shown[shown["kind"] == kind]
        where.plot(found["x_m"], found["y_m"], marker, color=colour, alpha=0.7)
        duration_s = found["end_s"] - found["start_s"]
        size.plot(duration_s, found["angle_deg"].abs(), marker, color=colour, alpha=0.7, label=kind)
    where.set(title="(a)")
    size.set(title="(b)", xlabel="Duration (s)", ylabel="Angle (°)")
    size.set(xlim=(0, 1.05 * size.get_xlim()[1]), ylim=(0, 1.05 * size.get_ylim()[1]))
    size.legend()
    return figure


def passing(passings: Passings) -> "Figure":
    figure, (each, turn, lead) = panels(3)
    for kind, colour, label in ((PERSON, BLUE, "to an oncoming head"), (DOOR, RED, "to a door's edge")):
        rows, classes = (table[table["kind"] == kind] for table in (passings.passings, passings.by_gap))
        if len(rows):
            classes = classes.assign(gap_m=classes["gap_m"] + 0.03 * (kind == DOOR))  # or one bar would hide the other
            dots(each, rows["gap_m"], rows["turn_deg"], colour)
            each.plot([], [], "o", color=colour, label=label)
            curve(turn, classes, "gap_m", "turn_deg", colour)
            dots(lead, rows["gap_m"], rows["lead_s"], colour)
            curve(lead, classes, "gap_m", "lead_s", colour)
    each.set(title="(a)", ylabel="Turn towards the other (°)", ylim=(-90, 90), yticks=range(-90, 91, 45))
    each.legend(loc="lower right", bbox_to_anchor=(1, 0.98), handletextpad=0, borderaxespad=0)
    turn.set(title="(b)", ylabel="Turn beyond the usual (° RMS)")
    lead.set(title="(c)", ylabel="Half made before passing (s)", ylim=(0, None))
    say_if_empty(turn, lead)
    for axes in (each, turn, lead):
        zero_line(axes)
        axes.set(xlabel="Gap (m)", xlim=(0, WIDEST_GAP_M))
    return figure


def groups(found: Groups, order: NematicOrder) -> "Figure":
    figure, (where, spells, shares) = panels(3)
    visited_floor(where, order)
    shown = found.spells[:: 1 + len(found.spells) // MOST_DOTS]
    for place, (kind, marker, colour) in enumerate(((WALKING, "o", BLUE), (FACING, "^", RED))):
        rows = shown[shown["kind"] == kind]
        where.plot(rows["x_m"], rows["y_m"], marker, color=colour, alpha=0.7)
        spells.plot(rows["duration_s"], rows["distance_m"], marker, color=colour, alpha=0.7, label=kind)
        value, low, high = 100 * np.array(found.share[kind])
        shares.errorbar(place - 0.1, value, [[value - low], [high - value]], fmt=marker, color=colour, clip_on=False)
        chance = 100 * found.chance_share[kind]
        shares.plot(place + 0.1, chance, "x", color=GREY, label=None if place else "by chance", clip_on=False)
    where.set(title="(a)")
    spells.set(title="(b)", xlabel="Duration (s)", ylabel="Distance (m)", ylim=(0, 1.6))
    spells.set_xlim(0, 1.05 * spells.get_xlim()[1])
    spells.legend()
    shares.set(title="(c)", ylabel="People (%)", xlim=(-0.5, 1.5), ylim=(0, 1.2 * shares.get_ylim()[1]))
    shares.set_xticks([0, 1], [WALKING, FACING])
    shares.legend()
    return figure


def gait(found: Gait) -> "Figure":
    figure, (stride, sway, step) = panels(3)
    tracks = found.tracks.dropna(subset="stride_hz")
    speed_m_s = tracks["stride_m"] * tracks["stride_hz"]
    dots(stride, speed_m_s, tracks["stride_hz"], BLUE)
    stride.set(title="(a)", xlabel="Walking speed (m/s)", ylabel="Stride frequency (Hz)")
    dots(sway, speed_m_s, 100 * tracks["head_sway_m"], BLUE)
    sway.set(title="(b)", xlabel="Walking speed (m/s)", ylim=(0, 1.1 * sway.get_ylim()[1]))
    sway.set_ylabel("Sway of the head (cm)", color=BLUE)
    if tracks["shoulder_sway_deg"].notna().any():
        shoulders = sway.twinx()
        dots(shoulders, speed_m_s, tracks["shoulder_sway_deg"], RED)
        shoulders.set_ylabel("Sway of the shoulders (°)", color=RED)
        shoulders.set_ylim(0, 1.1 * shoulders.get_ylim()[1])
        shoulders.spines["right"].set_visible(True)
    curve(step, found.in_step_by_distance, "distance_m", "in_step", label="either foot")
    beside = found.in_step_by_distance.eval("distance_m = distance_m + 0.06")
    curve(step, beside, "distance_m", "same_foot", RED, label="the same foot")
    zero_line(step)
    step.set(title="(c)", xlabel="Distance (m)", ylabel="In step", xlim=(0, 3), ylim=(-1, 1))
    say_if_empty(step)
    if step.containers:
        step.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, borderaxespad=0)
    return figure
