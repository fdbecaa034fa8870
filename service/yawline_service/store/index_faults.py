"""Finding out whether a store's index can be trusted."""

import json
import sqlite3
from pathlib import Path

import msgspec

from yawline._internal.ranges import Ranges
from yawline.errors import InputError
from yawline_service.store import archive, memo
from yawline_service.store.database import FILE_NAME, IndexDamaged, has_tables, is_damage, read_clock, snapshot
from yawline_service.store.losses import Damaged
from yawline_service.store.packing import Packed, unpack
from yawline_service.store.rows import check_times


def other_files_exist(folder: Path) -> bool:
    """Whether the folder holds any part of a store but the index."""
    return (folder / memo.FILE_NAME).exists() or bool(archive.periods_on_disk(folder))


def index_fault(folder: Path, *, thorough: bool = False) -> str | None:
    """What is wrong with the index, in words. None if it is sound, or if the folder holds no store at all.

    It reads the whole index and no samples from Parquet. `thorough` also checks each track's row, which takes longer.
    """
    path = folder / FILE_NAME
    noted, on_disk = memo.read(folder), archive.periods_on_disk(folder)  # first, so that the index is no older
    try:
        if not has_tables(path):
            return f"{FILE_NAME} is {'empty' if path.exists() else 'missing'}" if other_files_exist(folder) else None
        with snapshot(path) as database:
            _check_pages(database, thorough)
            _check_values(database, thorough)
            own = memo.of_index(database)
            known = {period for (period,) in database.execute("SELECT period FROM periods")}
    except (sqlite3.Error, OSError) as error:
        if is_damage(error):
            return f"{FILE_NAME} is damaged ({error})"
        raise InputError(f"{path} cannot be opened: {error}. Check the disk and the permissions.") from error
    if noted and noted.revision > own.revision:
        return f"{FILE_NAME} is older than the rest of the store: it was restored, or its log was lost"
    if noted and noted.revision == own.revision and noted != own:
        return f"{FILE_NAME} is damaged (it disagrees with {memo.FILE_NAME})"
    for period in sorted(set(on_disk) - known - {recent.period for recent in own.recent}):
        being_erased = own.clock and any(
            pending and first < own.clock.period_frames(period).stop and stop > own.clock.period_frames(period).start
            for first, stop, pending in own.erasures
        )
        if (file := archive.path_of(folder, period)).exists() and not being_erased:
            return f"{FILE_NAME} does not list {archive.FOLDER_NAME}/{file.name}: one of the two was restored"
    return None


def _check_pages(database: sqlite3.Connection, thorough: bool) -> None:
    for check in ("integrity_check(1)",) if thorough else ("quick_check(1)", "integrity_check(chunks)"):
        if (verdict := database.execute(f"PRAGMA main.{check}").fetchone()[0]) != "ok":
            raise IndexDamaged(verdict.splitlines()[-1])


def _check_values(database: sqlite3.Connection, thorough: bool) -> None:
    """SQLite checks how its pages hang together, and not what they hold."""
    try:
        for (runs,) in database.execute("SELECT runs FROM ledger"):
            Ranges(msgspec.convert(json.loads(runs), list[tuple[int, int]]))
        msgspec.convert(database.execute("SELECT * FROM periods").fetchall(), list[tuple[int, int, int, int | None]])
        clock = read_clock(database)
        for period, first_frame, last_frame, *packed in database.execute(
            "SELECT period, first_frame, last_frame, data, layout_id, checksum FROM chunks"
        ):
            if clock is None:
                raise Damaged("it has samples and no clock")
            first, last = check_times(unpack(database, Packed(*packed)), clock)["frame"][[0, -1]].tolist()
            if (period, first_frame, last_frame) != (clock.period_of(first), first, last):
                raise Damaged("some samples are filed under another time")
        query = "SELECT track_id, last_frame, last_row, layout_id, checksum FROM tracks"
        for track_id, last_frame, *packed in database.execute(query) if thorough else ():
            if unpack(database, Packed(*packed))[["track_id", "frame"]].tolist() != [(track_id, last_frame)]:
                raise Damaged(f"the row of track {track_id} is another")
    except (Damaged, ValueError, TypeError, MemoryError, msgspec.ValidationError) as error:
        raise IndexDamaged(
            error if isinstance(error, Damaged) else "some of its values have been overwritten"
        ) from error
