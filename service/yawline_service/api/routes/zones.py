"""The counts of zones, lines and displays: live, and over history."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated

from fastapi import APIRouter, FastAPI, Query, Request

from yawline.zones import Report, Tally
from yawline_service.api.inputs import HistoryQuery, PeriodDep, ServiceDep
from yawline_service.feed import Tick
from yawline_service.period import Period
from yawline_service.service import Service

MAX_VISITS = 10_000


class LiveTally:
    """Counts on the engine's thread, and reports on any other."""

    def __init__(self, service: Service) -> None:
        self._feed, self._site = service.feed, service.site
        self._tally = Tally(service.site, keep=MAX_VISITS)
        self._lock = threading.Lock()
        if service.site.zones or service.site.lines or service.site.displays:
            self._feed.observers.append(self._add)

    def _add(self, tick: Tick) -> None:
        with self._lock:
            self._tally.add(tick.samples, tick.time_s)

    def restart(self) -> None:
        with self._lock:
            self._tally = Tally(self._site, keep=MAX_VISITS)

    def report(self, visits: int) -> Report:
        with self._lock:
            return self._tally.report(visits, vacant=self._feed.latest is None)


@asynccontextmanager
async def _counting(app: FastAPI) -> AsyncIterator[None]:
    app.state.live_tally = LiveTally(app.state.service)
    yield


router = APIRouter(prefix="/v1", tags=["zones"], lifespan=_counting)


@router.get("/zones", dependencies=[HistoryQuery])
def zones(
    request: Request,
    service: ServiceDep,
    period: PeriodDep,
    visits: Annotated[int, Query(ge=0, le=MAX_VISITS, description="How many finished visits each place lists")] = 100,
) -> Report:
    """Who is in each zone, who crossed each line, and who faces each display.

    Live, since the service began or last erased; or, with `since` or `until`, over that stored period.
    """
    if period == Period():
        live: LiveTally = request.app.state.live_tally
        return live.report(visits)
    tally, last_frame = Tally(service.site, keep=visits), None
    for samples in service.history.samples(*period):
        tally.add(samples)
        last_frame = int(samples["frame"][-1])
    end = min(service.history.frames(*period).stop, service.history.span().stop)
    return tally.report(vacant=last_frame != end - 1)  # a frame with nobody in it is not stored
