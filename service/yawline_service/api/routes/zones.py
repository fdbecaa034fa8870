"""The counts of zones, lines and displays: live, and over history."""

from typing import Annotated

from fastapi import APIRouter, Query

from yawline.zones import Report, Tally
from yawline_service.api.inputs import HistoryQuery, PeriodDep, ServiceDep
from yawline_service.live.tally import MAX_VISITS
from yawline_service.store.period import Period

router = APIRouter(prefix="/v1", tags=["zones"])


@router.get("/zones", dependencies=[HistoryQuery])
def zones(
    service: ServiceDep,
    period: PeriodDep,
    visits: Annotated[int, Query(ge=0, le=MAX_VISITS, description="How many finished visits each place lists")] = 100,
) -> Report:
    """Who is in each zone, who crossed each line, and who faces each display.

    Live, since the service began or last erased; or, with `since` or `until`, over that stored period.
    """
    if period == Period():
        return service.tally.report(visits)
    tally, last_frame = Tally(service.site, keep=visits), None
    for samples in service.history.samples(*period):
        tally.add(samples)
        last_frame = int(samples["frame"][-1])
    end = min(service.history.frames(*period).stop, service.history.span().stop)
    return tally.report(vacant=last_frame != end - 1)  # a frame with nobody in it is not stored
