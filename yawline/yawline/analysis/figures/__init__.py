"""The report's figures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from yawline.analysis.examples import DepthSnapshot, Example
from yawline.analysis.figures import behaviour, crowd, delay, tracks
from yawline.analysis.results import Analysis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NAMES = ("delay", "spectra", "model", "order_time", "order_space", "density", "events", "passing", "groups", "gait")
TRACK_PATTERN = r"track_(walk|sidestep|turn|\d+)"
"""The names of the figures of single tracks."""


def draw(analysis: Analysis, snapshots: Sequence[Sequence[DepthSnapshot | None]]) -> dict[str, "Figure"]:
    """The figures for which there are data. `snapshots` has those of each example's moments."""
    figures = {}
    for name, example, own in zip(track_names(analysis.examples), analysis.examples, snapshots, strict=True):
        figures[name] = tracks.single_track(example, own)
    if analysis.measured:
        figures["delay"] = delay.by_speed(analysis)
        figures["spectra"] = delay.spectra(analysis.measured)
    if analysis.comparison:
        figures["model"] = delay.model(*analysis.comparison)
    if len(analysis.order.over_time):
        figures["order_time"] = crowd.over_time(analysis.order, analysis.has_angles)
        figures["order_space"] = crowd.over_space(analysis.order, analysis.has_angles)
    if analysis.densities and len(analysis.densities.by_density):
        figures["density"] = crowd.against_density(analysis.densities, analysis.has_angles)
    if len(analysis.events):
        figures["events"] = behaviour.events(analysis)
    if analysis.passings and len(analysis.passings.passings):
        figures["passing"] = behaviour.passing(analysis.passings)
    if analysis.groups and len(analysis.groups.spells):
        figures["groups"] = behaviour.groups(analysis.groups, analysis.order)
    if analysis.gait and analysis.gait.tracks["stride_hz"].notna().any():
        figures["gait"] = behaviour.gait(analysis.gait)
    return figures


def track_names(examples: Sequence[Example]) -> list[str]:
    """Tracks that the user asked for are numbered, since an id may be no name for a file."""
    asked = iter(range(1, len(examples) + 1))
    short = {"typical walk": "walk", "turn on the spot": "turn", "sidestep": "sidestep"}
    return [f"track_{short.get(example.kind) or next(asked)}" for example in examples]
