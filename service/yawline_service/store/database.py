"""The SQLite file of a store: its tables, its version, and how it is opened."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from yawline.errors import InputError
from yawline_service.store.frame_clock import FrameClock

VERSION = 1
FILE_NAME = "store.sqlite"
_APPLICATION_ID = int.from_bytes(b"YAWL")
_BUSY_TIMEOUT_S = 30
_WAL_LIMIT_BYTES = 8 << 20

_SCHEMA = f"""
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA journal_mode = WAL;
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
-- One row. No track id from next_track_id on has been handed out.
CREATE TABLE site (origin_s REAL, rate_hz REAL, next_track_id INTEGER NOT NULL);
INSERT INTO site VALUES (NULL, NULL, 1);
CREATE TABLE setups (
    setup_id INTEGER PRIMARY KEY, model TEXT NOT NULL, site TEXT NOT NULL, first_frame INTEGER, last_frame INTEGER
);
-- Recent samples: each chunk is an array of ROW_DTYPE that lies within one period.
CREATE TABLE chunks (
    chunk_id INTEGER PRIMARY KEY AUTOINCREMENT,
    period INTEGER NOT NULL, first_frame INTEGER NOT NULL, last_frame INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX chunks_by_time ON chunks (period, first_frame, last_frame);
-- The periods that have a Parquet file.
CREATE TABLE periods (period INTEGER PRIMARY KEY, size_bytes INTEGER NOT NULL);
CREATE TABLE tracks (
    track_id INTEGER PRIMARY KEY, first_frame INTEGER NOT NULL, last_frame INTEGER NOT NULL, last_row BLOB NOT NULL
);
CREATE INDEX tracks_by_start ON tracks (first_frame);
CREATE INDEX tracks_by_length ON tracks (last_frame - first_frame);
-- The parcels whose samples are stored, as JSON runs of their numbers.
CREATE TABLE ledger (session INTEGER PRIMARY KEY, runs TEXT NOT NULL);
COMMIT;
"""


def connect(folder: Path, *, writable: bool = False) -> sqlite3.Connection:
    path = (folder / FILE_NAME).absolute()
    mode = "mode=rwc" if writable else "mode=ro"
    if not (writable or os.access(folder, os.W_OK) or path.with_name(f"{FILE_NAME}-wal").exists()):
        mode = "immutable=1"  # on read-only media, where SQLite cannot make its shared-memory file
    database = sqlite3.connect(
        f"{path.as_uri()}?{mode}", _BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False, uri=True
    )
    if writable:
        database.executescript(
            f"PRAGMA synchronous = FULL; PRAGMA secure_delete = FAST; PRAGMA journal_size_limit = {_WAL_LIMIT_BYTES}"
        )
    return database


@contextmanager
def snapshot(folder: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view. Keep it short: the write-ahead log grows for as long as it is open."""
    with closing(connect(folder)) as database:
        database.execute("BEGIN")
        yield database


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    database.execute("BEGIN IMMEDIATE")
    with database:
        yield


def prepare(folder: Path, *, create: bool) -> None:
    """Refuse anything but a store that this version understands, leaving it as it is."""
    path = folder / FILE_NAME
    try:
        empty = True
        if path.exists():
            with snapshot(folder) as database:
                application, version, tables = database.execute(
                    "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
                ).fetchone()
            empty = not tables
        if empty and not create:
            raise InputError(f"{folder} holds no store. Give the folder that `yawline serve --data` was given.")
        if empty:
            with closing(connect(folder, writable=True)) as database:
                database.executescript(_SCHEMA)
        elif application != _APPLICATION_ID:
            raise InputError(f"{path} is another program's database. Choose another folder.")
        elif version > VERSION:
            raise InputError(f"{path} has format {version}, and this yawline reads up to {VERSION}. Upgrade yawline.")
    except (sqlite3.Error, OSError) as error:
        raise InputError(
            f"{path} cannot be opened: {error}. Check the disk and the permissions, or restore a backup."
        ) from error


def read_clock(database: sqlite3.Connection) -> FrameClock | None:
    origin_s, rate_hz = database.execute("SELECT origin_s, rate_hz FROM site").fetchone()
    return None if origin_s is None else FrameClock(origin_s, rate_hz)
