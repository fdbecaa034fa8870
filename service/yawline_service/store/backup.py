"""Copying a store, while a service may be writing to it."""

import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from yawline.errors import InputError
from yawline_service.store import archive, audit, memo, rebuilding
from yawline_service.store.database import FILE_NAME, VERSION, connect, snapshot, version_of
from yawline_service.store.frame_clock import ALL_FRAMES
from yawline_service.store.history import History
from yawline_service.store.losses import Damaged, combined

SKIPPED_IDS = 100_000_000
"""The original goes on handing out track ids. A service that is started on the copy begins this far beyond them."""


def back_up(history: History, target: Path, advance: Callable[[int], None] = lambda _: None) -> list[str]:
    """Copy the store to a new folder, and say what is damaged in the copy. The copy keeps the store's version."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} exists already. Give the name of a new folder.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f".{target.name}.", dir=target.parent) as scratch:
            copy = Path(scratch, "store")
            copy.mkdir(mode=0o700)
            (copy / archive.FOLDER_NAME).mkdir()
            _copy(history, copy, advance)
            damage = _damage(History(copy))
            for path in (path for path in copy.rglob("*") if path.is_file()):
                archive.sync(path)
            archive.sync(copy / archive.FOLDER_NAME)
            archive.sync(copy)
            copy.replace(target)
            archive.sync(target.parent)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"The backup to {target} failed: {error}. Make room, or choose another place.") from error
    return damage


def _copy(history: History, copy: Path, advance: Callable[[int], None]) -> None:
    """Samples only ever move from the index to the files, so the index is copied first."""
    with closing(connect(history.index)) as source, closing(sqlite3.connect(copy / FILE_NAME)) as database:
        source.backup(database)
    with closing(connect(copy / FILE_NAME, writable=True)) as database:
        database.execute("UPDATE site SET next_track_id = next_track_id + ?", (SKIPPED_IDS,))
        copied, overtaken = History(copy), False
        for (period,) in database.execute("SELECT period FROM periods ORDER BY period DESC").fetchall():
            path, listing = archive.path_of(copy, period), copied.listing(period)
            try:
                shutil.copy2(archive.path_of(history.folder, period), path)
            except FileNotFoundError:
                if history.listing(period) is None:  # it has been erased meanwhile
                    database.execute("DELETE FROM periods WHERE period = ?", (period,))
                    overtaken = True
            with suppress(FileNotFoundError, Damaged), archive.opened(path) as file:
                overtaken |= listing is not None and file.revision > listing.revision
            advance(1)
        if version_of(database) == VERSION:
            memo.write(copy, memo.of_index(database))
    if overtaken:  # some files are newer than the copy's index, which must learn of their tracks
        rebuilding.rebuild(copy, "a file changed during the backup", keep_old=False)
        with snapshot(copy / FILE_NAME) as database:
            memo.write(copy, memo.of_index(database))


def _damage(copied: History) -> list[str]:
    for period in copied.periods(ALL_FRAMES):
        audit.look_over(copied, period)
    losses = combined(loss for found in copied.damage.values() for loss in found)
    return [loss.describe(copied.clock) for loss in losses if copied.clock]
