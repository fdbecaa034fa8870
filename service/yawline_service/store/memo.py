"""The memo: a second copy of the few facts that must outlive the index, written after each change to it.

It shows when the index has been replaced by an older one, keeps track ids from being used again and erased samples
from coming back, and says which samples were lost with the index. It holds no samples itself.
"""

import sqlite3
import zlib
from pathlib import Path
from typing import NamedTuple

import msgspec

from yawline_service.store.database import VERSION, IndexDamaged, read_clock, read_counters
from yawline_service.store.frame_clock import FrameClock

FILE_NAME = "store.json"
_BLOCK_BYTES = 4096


class Recent(NamedTuple):
    """The chunks of one period: samples that are in the index, and in no Parquet file yet."""

    period: int
    first_frame: int
    last_frame: int
    first_chunk: int
    last_chunk: int
    chunks: int


class Memo(msgspec.Struct, frozen=True):
    revision: int = 0
    next_track_id: int = 1
    clock: FrameClock | None = None
    setups: tuple[tuple[int, str, str], ...] = ()
    erasures: tuple[tuple[int, int, int], ...] = ()
    losses: tuple[tuple[int, int, str], ...] = ()
    recent: tuple[Recent, ...] = ()
    earlier_ids: tuple[tuple[int, int], ...] = ()
    earlier_parcels: tuple[tuple[int, int], ...] = ()


class _File(msgspec.Struct):
    version: int
    checksum: int
    memo: msgspec.Raw


def of_index(database: sqlite3.Connection) -> Memo:
    revision, next_track_id = read_counters(database)
    queries = {
        "setups": "SELECT setup_id, model, site FROM setups ORDER BY 1",
        "erasures": "SELECT first_frame, stop_frame, pending FROM erasures ORDER BY 1, 2, 3",
        "losses": "SELECT first_frame, stop_frame, cause FROM losses ORDER BY 1, 2, 3",
        "recent": """SELECT period, min(first_frame), max(last_frame), min(chunk_id), max(chunk_id), count(*)
                     FROM chunks GROUP BY period""",
    }
    for name in ("earlier_ids", "earlier_parcels"):
        queries[name] = f"SELECT json_extract(value, '$[0]'), json_extract(value, '$[1]') FROM site, json_each({name})"
    facts = {name: database.execute(query).fetchall() for name, query in queries.items()}
    try:
        lists = msgspec.convert(facts, Memo)
    except msgspec.ValidationError as error:
        raise IndexDamaged(f"it holds a value of the wrong kind ({error})") from error
    return msgspec.structs.replace(lists, revision=revision, next_track_id=next_track_id, clock=read_clock(database))


def write(folder: Path, memo: Memo) -> None:
    """It is not forced to the disk. After a power cut it may be older than the index, which does no harm."""
    text = msgspec.json.encode(memo)
    content = msgspec.json.encode(_File(VERSION, zlib.crc32(text), msgspec.Raw(text)))
    content += b" " * (-len(content) % _BLOCK_BYTES)
    partial = folder / f"{FILE_NAME}.partial"
    try:
        partial.write_bytes(content)
        partial.replace(folder / FILE_NAME)
    except OSError:
        with (folder / FILE_NAME).open("r+b") as file:  # on a full disk, the old memo's own room is used
            file.write(content)
            file.truncate()
    finally:
        partial.unlink(missing_ok=True)


def read(folder: Path) -> Memo | None:
    """None if it is missing or damaged."""
    try:
        file = msgspec.json.decode((folder / FILE_NAME).read_bytes(), type=_File)
        return msgspec.json.decode(file.memo, type=Memo) if zlib.crc32(file.memo) == file.checksum else None
    except (OSError, msgspec.DecodeError, UnicodeError):
        return None
