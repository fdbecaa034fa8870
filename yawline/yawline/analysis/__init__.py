"""What a table of tracks says about shoulders and walking, after Willems et al. (Scientific Reports, 2020).

analysis = yawline.analysis.analyze(yawline.read_tracks("tracks.csv"))
yawline.analysis.write_report(analysis, "report")
"""

from yawline.analysis.delay_fit import DelayFit
from yawline.analysis.delay_model import DelayModel
from yawline.analysis.density import Densities
from yawline.analysis.examples import DepthSnapshot
from yawline.analysis.gait import Gait
from yawline.analysis.groups import Groups
from yawline.analysis.measures import (
    find_events,
    find_groups,
    find_passings,
    measure_gait,
    nematic_order,
    track_delays,
    track_signals,
    voronoi_densities,
)
from yawline.analysis.order import NematicOrder
from yawline.analysis.passing import Passings
from yawline.analysis.report import write_report
from yawline.analysis.resampling import Estimate
from yawline.analysis.results import Analysis, analyze
from yawline.tables.conventions import Conventions

__all__ = [
    "Analysis",
    "Conventions",
    "DelayFit",
    "DelayModel",
    "Densities",
    "DepthSnapshot",
    "Estimate",
    "Gait",
    "Groups",
    "NematicOrder",
    "Passings",
    "analyze",
    "find_events",
    "find_groups",
    "find_passings",
    "measure_gait",
    "nematic_order",
    "track_delays",
    "track_signals",
    "voronoi_densities",
    "write_report",
]
