"""Checking a store, and copying it, while a service may be writing to it."""

import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from yawline.errors import InputError
from yawline_service.store import archive
from yawline_service.store.database import FILE_NAME, snapshot
from yawline_service.store.frame_clock import ALL_FRAMES
from yawline_service.store.history import History
from yawline_service.store.rows import Rows, joined, once_each, track_ends


def faults(history: History, advance: Callable[[int], None] = lambda _: None) -> Iterator[str]:
    """Read everything, and say what is wrong. `advance` is told of the samples checked."""
    try:
        with snapshot(history.folder) as database:
            yield from (
                f"{FILE_NAME}: {text}" for (text,) in database.execute("PRAGMA integrity_check") if text != "ok"
            )
        yield from (f"{path} is missing" for path in _files(history.folder) if not path.exists())
        for period in history.periods(ALL_FRAMES):
            try:
                for window in history.windows(period, ALL_FRAMES):
                    archived, recent = history.parts(period, window)
                    if any(len(once_each(part)) != len(part) for part in (archived, recent[~recent["filled"]])):
                        yield f"Frames {window.start} to {window[-1]} hold a sample twice"
                    rows = once_each(joined([archived, recent]))
                    yield from _index_faults(history, rows)
                    advance(len(rows))
            except InputError as error:
                yield str(error)
    except (sqlite3.Error, ValueError) as error:
        yield f"{FILE_NAME} is damaged: {error}"


def back_up(history: History, target: Path, advance: Callable[[int], None] = lambda _: None) -> None:
    """Copy the store to a new folder. Samples only ever move from SQLite to Parquet, so SQLite is copied first."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} exists already. Give the name of a new folder.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as scratch:
            copy = Path(scratch, "store")
            copy.mkdir(mode=0o700)
            (copy / archive.FOLDER_NAME).mkdir()
            with snapshot(history.folder) as source, closing(sqlite3.connect(copy / FILE_NAME)) as database:
                source.backup(database)
            for path in reversed(_files(copy)):
                try:
                    shutil.copy2(history.folder / path.relative_to(copy), path)
                except FileNotFoundError:
                    continue  # erased meanwhile
                advance(1)
            copy.replace(target)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"The backup to {target} failed: {error}. Make room, or choose another place.") from error


def _files(folder: Path) -> list[Path]:
    with snapshot(folder) as database:
        return [archive.path_of(folder, period) for (period,) in database.execute("SELECT period FROM periods")]


def _index_faults(history: History, rows: Rows) -> Iterator[str]:
    query = "SELECT 1 FROM tracks, site WHERE track_id = ? AND first_frame <= ? AND last_frame >= ?"
    with snapshot(history.folder) as database:
        for first, last in zip(*track_ends(rows), strict=True):
            track = int(first["track_id"]), int(first["frame"]), int(last["frame"])
            if not database.execute(f"{query} AND track_id < next_track_id", track).fetchone():
                yield "The track index does not cover track {} from frame {} to {}".format(*track)
    if unknown := set(rows["setup_id"].tolist()) - history.setups().keys():
        yield f"Samples name setups {sorted(unknown)}, which the store does not have"
