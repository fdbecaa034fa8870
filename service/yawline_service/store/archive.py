"""The Parquet files of closed periods."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from yawline._internal.samples import COLUMNS, SAMPLE_DTYPE
from yawline.errors import InputError
from yawline_service.store.frame_clock import PERIOD_S
from yawline_service.store.rows import ROW_DTYPE, Rows

FOLDER_NAME = "samples"
PARTIAL_NAME = "period.partial"

_NUMBERS = ROW_DTYPE.names or ()
_TEXT = pa.dictionary(pa.int32(), pa.string())
_SCHEMA = pa.schema(
    [*((name, pa.from_numpy_dtype(ROW_DTYPE[name])) for name in _NUMBERS), ("model", _TEXT), ("site", _TEXT)]
)
_ENCODINGS = {name: "BYTE_STREAM_SPLIT" for name in COLUMNS if SAMPLE_DTYPE[name] == np.float32} | dict.fromkeys(
    ("frame", "track_id"), "DELTA_BINARY_PACKED"
)


class Setup(NamedTuple):
    model: str
    site: str


class Extent(NamedTuple):
    """Where a row group or a chunk lies."""

    first_frame: int
    last_frame: int
    rows: int


def path_of(folder: Path, period: int) -> Path:
    start = datetime.fromtimestamp(0, UTC) + timedelta(seconds=period * PERIOD_S)
    return folder / FOLDER_NAME / f"{start:%Y-%m-%dT%H%MZ}.parquet"


def write(path: Path, groups: Iterable[Rows], setups: Mapping[int, Setup]) -> int:
    """Replace a period's file durably and in one step, and give its size. Without rows, the file is removed."""
    partial = path.parent.with_name(PARTIAL_NAME)  # outside the folder that other programs read whole
    written = 0
    try:
        with partial.open("wb") as file:
            with pq.ParquetWriter(
                file,
                _SCHEMA,
                compression="zstd",
                use_dictionary=[name for name in _SCHEMA.names if name not in _ENCODINGS],
                column_encoding=_ENCODINGS,
                write_statistics=["time_s", "frame", "track_id"],
                write_page_checksum=True,
                store_schema=False,
            ) as writer:
                for rows in filter(len, groups):
                    writer.write_table(_table(rows, setups))
                    written += len(rows)
            file.flush()
            os.fsync(file.fileno())
        if not written:
            path.unlink(missing_ok=True)
            return 0
        path.parent.mkdir(exist_ok=True)
        partial.replace(path)
        _sync_folder(path.parent)
        return path.stat().st_size
    finally:
        partial.unlink(missing_ok=True)


def extents(path: Path) -> list[Extent]:
    with _opened(path) as file:
        return _extents(file) if file else []


def read(path: Path, frames: range) -> list[Rows]:
    """The row groups that reach into `frames`."""
    with _opened(path) as file:
        if not file:
            return []
        return [
            _rows(file.read_row_group(group, columns=_NUMBERS, use_threads=False))
            for group, extent in enumerate(_extents(file))
            if extent.first_frame < frames.stop and extent.last_frame >= frames.start
        ]


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile | None]:
    """None for a file that is gone: retention may take one at any moment."""
    try:
        source = path.open("rb")
    except FileNotFoundError:
        yield None
        return
    try:
        with source:
            yield pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
    except (pa.ArrowException, OSError, KeyError) as error:
        raise InputError(f"{path} is damaged: {error}. Restore it from a backup, or remove it.") from error


def _extents(file: pq.ParquetFile) -> list[Extent]:
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    spans = ((group.column(COLUMNS.index("frame")).statistics, group.num_rows) for group in groups)
    return [Extent(frames.min, frames.max, rows) for frames, rows in spans]


def _table(rows: Rows, setups: Mapping[int, Setup]) -> pa.Table:
    rows = rows.take(np.argsort(rows["track_id"], kind="stable"))  # neighbours along a track are alike, and compress
    used, index = np.unique(rows["setup_id"], return_inverse=True)
    names = zip(*(setups[setup_id] for setup_id in used.tolist()), strict=True)
    texts = [pa.array(values).dictionary_encode().take(index) for values in names]
    return pa.table([*(pa.array(rows[name], from_pandas=True) for name in _NUMBERS), *texts], schema=_SCHEMA)


def _rows(table: pa.Table) -> Rows:
    rows = np.empty(table.num_rows, ROW_DTYPE)
    for name in _NUMBERS:
        rows[name] = table[name].to_numpy()
    return rows


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
