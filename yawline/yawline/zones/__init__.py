"""What happens at the places that a site names: time in zones, crossings of lines, and attention to displays."""

from yawline.zones.reports import DisplayReport, LineReport, Report, Visit, ZoneReport
from yawline.zones.tally import Tally, summarise

__all__ = ["DisplayReport", "LineReport", "Report", "Tally", "Visit", "ZoneReport", "summarise"]
