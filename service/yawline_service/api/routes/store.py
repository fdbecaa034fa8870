"""The store as a whole: its extent, exports, and erasing a period."""

import itertools
import logging
import sqlite3
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import StreamingResponse

from yawline import schemas
from yawline.errors import InputError
from yawline.tables import FORMATS, stream_table
from yawline_service.api.inputs import AdminOnly, PeriodDep, ServiceDep, at_most

log = logging.getLogger(__name__)
router = APIRouter(prefix="/v1", tags=["store"])

MAX_EXPORTS = 4
SETTLING_S = 5.0
"""The feed's frames are all stored within this time."""


@router.get("/store")
def store(service: ServiceDep) -> schemas.Store:
    """The period that is stored, and its size."""
    clock, span = service.store.clock, service.history.span()
    return schemas.Store(
        first_time_s=clock.time_s(span[0]) if clock and span else None,
        last_time_s=clock.time_s(span[-1]) if clock and span else None,
        origin_s=clock.origin_s if clock else None,
        rate_hz=clock.rate_hz if clock else None,
        size_bytes=service.history.size_bytes(),
        storing=service.storing,
    )


@router.get(
    "/export",
    dependencies=[at_most(MAX_EXPORTS, "exports")],
    response_class=StreamingResponse,
    responses={200: {"content": {kind.media_type: {} for kind in FORMATS.values()}}},
)
def export(
    service: ServiceDep,
    period: PeriodDep,
    suffix: Annotated[Literal["csv", "parquet", "h5", "txt"], Query(alias="format")] = "csv",
) -> StreamingResponse:
    """Stored samples as a table, streamed. `h5` and `txt` are PedPy's formats."""
    history = service.history
    chunks = stream_table(history.samples(*period), suffix, fps=history.rate_hz, provenance=history.provenance(*period))
    first = next(chunks, b"")  # while a refusal can still be sent
    return StreamingResponse(
        itertools.chain([first], chunks),
        media_type=FORMATS[suffix].media_type,
        headers={"Content-Disposition": f'attachment; filename="yawline.{suffix}"'},
    )


@router.delete("/samples", dependencies=[AdminOnly, at_most(1, "erasures")], status_code=204)
def erase(service: ServiceDep, period: PeriodDep) -> None:
    """Admin only. Erase a period for good. Both `since` and `until` are needed."""
    if period.since_s is None or period.until_s is None:
        raise InputError("Erasing needs both since and until. Give the whole period.")
    if (live := service.feed.latest) and period.since_s <= live.time_s < period.until_s + SETTLING_S:
        remedy = f"Ask again {SETTLING_S:g} s after the period's end."
        raise HTTPException(409, f"Nothing is erased, as part of the period is still being stored. {remedy}")
    frames = service.history.frames(*period)
    try:
        service.upkeep.erase(frames)
    except (OSError, sqlite3.Error) as error:
        raise HTTPException(507, f"The period is not wholly erased: {error}. Make room, and ask again.") from error
    service.feed.forget(frames)
    service.tally.restart()  # it lists who was where, and when
    log.info("Erased the samples from %s to %s on request", *period)
