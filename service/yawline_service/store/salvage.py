"""Reading what can still be read from a damaged index, a row at a time."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, Self

from yawline_service.store.database import connect, read_clock, read_counters, show_as_current
from yawline_service.store.frame_clock import FrameClock
from yawline_service.store.losses import Damaged
from yawline_service.store.packing import Packed, unpack
from yawline_service.store.rows import Rows

_UNREADABLE = (sqlite3.Error, MemoryError, UnicodeError)


class Salvage:
    """A context manager. Nothing here raises for damage: what cannot be read is left out."""

    def __init__(self, path: Path) -> None:
        self.clock: FrameClock | None = None
        self.revision, self.next_track_id = 0, 0
        self._path = path
        self._database: sqlite3.Connection | None = None
        self._opened = ExitStack()

    def __enter__(self) -> Self:
        with suppress(*_UNREADABLE):
            if self._path.is_file() and self._path.stat().st_size:
                self._database = database = self._opened.enter_context(closing(connect(self._path)))
                database.execute("PRAGMA writable_schema = ON")  # with this, SQLite reads a file that was cut short
                show_as_current(database)
                self.revision, self.next_track_id = read_counters(database)
                self.clock = read_clock(database)
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def select(self, query: str, *kinds: type | tuple[type, ...]) -> list[Any]:
        """The rows whose values are of these kinds, up to the first that cannot be read."""
        rows = []
        with suppress(*_UNREADABLE):
            for row in self._database.execute(query) if self._database else ():
                if all(map(isinstance, row, kinds)):
                    rows.append(row)
        return rows

    def periods(self) -> set[int]:
        """Those that it has heard of."""
        return {row[0] for table in ("periods", "chunks") for row in self.select(f"SELECT period FROM {table}", int)}

    def lists_its_chunks(self) -> bool:
        """Whether `chunk_extents` is sure to be complete."""
        query = "SELECT count(*) FROM chunks"
        return bool(self.select(f"{query} NOT INDEXED", int) or self.select(query, int))

    def chunk_extents(self) -> dict[int, range]:
        """The frames of each chunk. SQLite keeps them twice, in the table and in its index, so both are tried."""
        query = "SELECT chunk_id, first_frame, last_frame FROM main.chunks"
        ways = ("NOT INDEXED", "NOT INDEXED ORDER BY chunk_id DESC", "INDEXED BY chunks_by_time ORDER BY period")
        found = [row for way in ways for row in self.select(f"{query} {way}", int, int, int)]
        return {chunk_id: range(first, last + 1) for chunk_id, first, last in found}

    def chunks(self, chunk_ids: Iterable[int]) -> Iterator[tuple[int, Rows]]:
        for chunk_id in chunk_ids:
            for packed in self.select(f"SELECT data, layout_id, checksum FROM chunks WHERE chunk_id = {chunk_id}"):
                assert self._database is not None
                with suppress(Damaged, *_UNREADABLE):
                    yield chunk_id, unpack(self._database, Packed(*packed))
