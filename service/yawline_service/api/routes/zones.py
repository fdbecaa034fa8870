"""The counts of zones, lines and displays: live, and over history."""

from typing import Annotated

from fastapi import APIRouter, Query

from yawline.zones import Report
from yawline_service.api.inputs import HistoryQuery, PeriodDep, ReaderDep, ServiceDep
from yawline_service.live.tally import MAX_VISITS
from yawline_service.store.counting import count
from yawline_service.store.period import Period

router = APIRouter(prefix="/v1", tags=["zones"])


@router.get("/zones", dependencies=[HistoryQuery])
def zones(
    service: ServiceDep,
    period: PeriodDep,
    read: ReaderDep,
    visits: Annotated[int, Query(ge=0, le=MAX_VISITS, description="How many finished visits each place lists")] = 100,
) -> Report:
    """Who is in each zone, who crossed each line, and who faces each display.

    Live, since the service began or last erased; or, with `since` or `until`, over that stored period.
    """
    if period == Period():
        return service.tally.report(visits)
    return count(service.history, service.site, service.history.frames(*period), visits, read)
