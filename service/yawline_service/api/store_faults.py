"""Turns a store or a disk that fails into an answer which says so."""

import errno
import logging
import sqlite3

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from yawline_service.api.encoding import problem
from yawline_service.store.store import Store

log = logging.getLogger(__name__)


class StoreFaults:
    def __init__(self, app: ASGIApp, store: Store) -> None:
        self._app, self._store = app, store

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        begun = scope["type"] != "http"

        async def sending(message: Message) -> None:
            nonlocal begun
            begun = True
            await send(message)

        try:
            await self._app(scope, receive, sending)
        except (sqlite3.Error, OSError) as error:
            if isinstance(error, TimeoutError | ConnectionError) or scope["type"] != "http":
                raise  # these are the client's doing
            if isinstance(error, sqlite3.Error):
                self._store.notice(error)
            if begun:
                log.error("An answer was broken off, as the store cannot be read: %s", error)
                raise ClientDisconnect from error
            if getattr(error, "errno", None) == errno.ENOSPC:
                answer = problem(507, f"There is no room for that: {error}. Make room, or choose another format.")
            else:
                answer = problem(503, self._store.broken or f"The store cannot be read: {error}. Check its disk.")
            await answer(scope, receive, send)
