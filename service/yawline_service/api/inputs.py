"""What routes take: the service, a period, a place in a paged answer, and permission."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Query, Request
from starlette.requests import ClientDisconnect, HTTPConnection

from yawline.errors import InputError
from yawline_service.service import Service
from yawline_service.store.period import Period, parse_period
from yawline_service.store.rows import Rows

Reader = Callable[[range], Iterator[Rows]]

MAX_PAGE_SAMPLES = 50_000
MAX_PAGE_TRACKS = 10_000

_TIME = "Unix seconds, `1h ago`, or ISO 8601 with a zone, such as 2026-05-01T09:30:00Z"


async def _service(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


def check_each_once(connection: HTTPConnection) -> None:
    for name in connection.query_params:
        if len(connection.query_params.getlist(name)) > 1:
            raise InputError(f"The parameter {name[:64]!r} is given more than once. Give it once.")


async def _period(
    connection: HTTPConnection,
    since: Annotated[str | None, Query(description=f"From this time: {_TIME}", max_length=64)] = None,
    until: Annotated[str | None, Query(description="Up to, but without, this time", max_length=64)] = None,
) -> Period:
    """A parameter that was passed over would widen what is read or erased, so an unknown one is refused."""
    route = connection.scope["route"]
    operation = connection.app.openapi()["paths"][route.path_format][connection.scope["method"].lower()]
    known = [parameter["name"] for parameter in operation["parameters"] if parameter["in"] == "query"]
    if unknown := [name for name in connection.query_params if name not in known and not name.startswith("_")]:
        raise InputError(f"This route has no parameter {unknown[0][:64]!r}. Use {', '.join(known)}.")
    check_each_once(connection)
    return parse_period(since, until)


async def _cursor(
    cursor: Annotated[
        str | None, Query(description="`next` of the page before", pattern=r"^-?[0-9]{1,18}_[0-9]{1,18}$")
    ] = None,
) -> tuple[int, int] | None:
    frame, _, track_id = (cursor or "").partition("_")
    return (int(frame), int(track_id)) if cursor else None


def cursor_after(frame: int, track_id: int) -> str:
    return f"{frame}_{track_id}"


async def _reader(request: Request) -> AsyncIterator[Reader]:
    """`History.rows`, but it stops as soon as the client has left, so that a long scan does not keep its place."""
    history, gone = request.app.state.service.history, threading.Event()

    async def watch() -> None:
        with contextlib.suppress(HTTPException):
            while (await request.receive())["type"] != "http.disconnect":
                pass
            gone.set()

    def read(frames: range) -> Iterator[Rows]:
        for rows in history.rows(frames):
            if gone.is_set():
                raise ClientDisconnect
            yield rows

    watching = asyncio.create_task(watch())
    try:
        yield read
    finally:
        watching.cancel()


ReaderDep = Annotated[Reader, Depends(_reader)]
ServiceDep = Annotated[Service, Depends(_service)]
PeriodDep = Annotated[Period, Depends(_period)]
CursorDep = Annotated[tuple[int, int] | None, Depends(_cursor)]


async def _admin(connection: HTTPConnection, service: ServiceDep) -> None:
    if not connection.state.admin:
        service.metrics.refused.labels("admin").inc()
        remedy = "" if service.settings.admin_token else " Start the service with YAWLINE_ADMIN_TOKEN or --keys."
        raise HTTPException(403, f"This needs the admin token.{remedy}")


AdminOnly = Depends(_admin)


def at_most(count: int, what: str) -> Any:
    """A dependency that lets `count` requests be under way at once, and refuses the next one without delay."""

    async def take_a_place(connection: HTTPConnection, service: ServiceDep) -> AsyncIterator[None]:
        under_way: dict[Callable[..., Any], int] = connection.app.state.under_way
        if under_way.get(take_a_place, 0) >= count:
            service.metrics.refused.labels("busy").inc()
            raise HTTPException(
                429, f"The limit of {count} {what} at once is reached. Try again.", {"Retry-After": "1"}
            )
        under_way[take_a_place] = under_way.get(take_a_place, 0) + 1
        try:
            yield
        finally:
            under_way[take_a_place] -= 1

    return Depends(take_a_place)


HistoryQuery = at_most(8, "history queries")
