"""Orientation dynamics from a table of tracks, after Willems et al. (Scientific Reports, 2020).

analysis = yawline.analysis.analyze(yawline.read_tracks("tracks.csv"))
yawline.analysis.write_report(analysis, "report")
"""

from yawline.analysis.delay_fit import DelayFit
from yawline.analysis.delay_model import DelayModel
from yawline.analysis.order import NematicOrder
from yawline.analysis.report import write_report
from yawline.analysis.results import Analysis, analyze, find_events, nematic_order, track_delays

__all__ = [
    "Analysis",
    "DelayFit",
    "DelayModel",
    "NematicOrder",
    "analyze",
    "find_events",
    "nematic_order",
    "track_delays",
    "write_report",
]
