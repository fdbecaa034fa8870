"""The Parquet files of closed periods."""

import errno
import json
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from yawline._internal.samples import COLUMNS, SAMPLE_DTYPE
from yawline_service.store.frame_clock import PERIOD_S, FrameClock
from yawline_service.store.losses import Damaged
from yawline_service.store.rows import ROW_DTYPE, Rows, from_columns

FOLDER_NAME = "samples"
PARTIAL_NAME = "period.partial"
"""A file that is being written. It lies outside the folder that other programs read whole."""

_NAME_FORMAT = "%Y-%m-%dT%H%MZ.parquet"
_NAME = re.compile(r"\d{4}-\d\d-\d\dT\d{3}[05]Z\.parquet")
_EPOCH = datetime.fromtimestamp(0, UTC)
_KEY = "yawline.store"
_NUMBERS = ROW_DTYPE.names or ()
_TEXTS = ("model", "site")
_SCHEMA = pa.schema(
    [(name, pa.from_numpy_dtype(ROW_DTYPE[name])) for name in _NUMBERS]
    + [(name, pa.dictionary(pa.int32(), pa.string())) for name in _TEXTS]
)
_ENCODINGS = {name: "BYTE_STREAM_SPLIT" for name in COLUMNS if SAMPLE_DTYPE[name] == np.float32} | dict.fromkeys(
    ("frame", "track_id"), "DELTA_BINARY_PACKED"
)
_NO_FAULT_OF_THE_FILE = (errno.ENOENT, errno.EMFILE, errno.ENFILE, errno.ENOMEM)


class Setup(NamedTuple):
    model: str
    site: str


class Extent(NamedTuple):
    """Where a row group or a chunk lies."""

    first_frame: int
    last_frame: int
    rows: int


def prepare() -> None:
    """PyArrow imports pandas when it is first used. In a running service, that would hold up the live feed."""
    pa.array([0])


def path_of(folder: Path, period: int) -> Path:
    return folder / FOLDER_NAME / (_EPOCH + timedelta(seconds=period * PERIOD_S)).strftime(_NAME_FORMAT)


def periods_on_disk(folder: Path) -> list[int]:
    """The periods that have a file, whatever the index says. Files with other names are not the store's."""
    try:
        names = [entry.name for entry in os.scandir(folder / FOLDER_NAME)]
    except (FileNotFoundError, NotADirectoryError):
        return []
    periods = []
    for name in filter(_NAME.fullmatch, names):
        with suppress(ValueError):
            periods.append(int(datetime.fromisoformat(name.removesuffix(".parquet")).timestamp()) // PERIOD_S)
    return sorted(periods)


def write(
    path: Path, groups: Iterable[Rows], setups: Callable[[], Mapping[int, Setup]], clock: FrameClock, revision: int
) -> int:
    """Write a file durably, and give the number of its rows.

    `setups` is asked after each group has been read, since a new model may have been taken into use meanwhile.
    """
    extents, checksums = [], []
    with path.open("wb") as file:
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
                table = _table(rows, setups())
                writer.write_table(table, row_group_size=len(rows))
                extents.append(Extent(int(rows["frame"][0]), int(rows["frame"][-1]), len(rows)))
                checksums.append(_checksum(_numbers(table)))
            facts = [revision, [clock.origin_s, clock.rate_hz], extents, checksums]
            writer.add_key_value_metadata({_KEY: json.dumps([zlib.crc32(json.dumps(facts).encode()), facts])})
        file.flush()
        os.fsync(file.fileno())
    return sum(extent.rows for extent in extents)


class File:
    """A period's file, open for reading. A file of version 1 has revision 0, and no clock or checksums of its own."""

    def __init__(self, parquet: pq.ParquetFile, size_bytes: int) -> None:
        self.size_bytes, self.revision = size_bytes, 0
        self.clock: FrameClock | None = None
        self._parquet = parquet
        self._checksums: list[int] = []
        if text := (parquet.metadata.metadata or {}).get(_KEY.encode()):
            checksum, facts = json.loads(text)
            if checksum != zlib.crc32(json.dumps(facts).encode()):
                raise Damaged("its description has a wrong checksum")
            self.revision, clock, extents, self._checksums = facts
            self.clock, self.extents = FrameClock(*clock), [Extent(*extent) for extent in extents]
        else:
            column = parquet.schema_arrow.names.index("frame")
            groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
            spans = ((group.column(column).statistics, group.num_rows) for group in groups)
            self.extents = [Extent(int(frames.min), int(frames.max), rows) for frames, rows in spans]
            if sum(extent.rows for extent in self.extents) != parquet.metadata.num_rows:
                raise Damaged("some of its rows are not listed")

    def read(self, group: int) -> Rows:
        with _as_damage():
            names = [name for name in self._parquet.schema_arrow.names if name not in _TEXTS]
            columns = _numbers(self._parquet.read_row_group(group, columns=names, use_threads=False))
            if self._checksums and self._checksums[group] != _checksum(columns):
                raise Damaged("a checksum is wrong")
            rows = from_columns(columns)
            if (rows["frame"].min(), rows["frame"].max(), len(rows)) != self.extents[group]:
                raise Damaged("its rows are not those that it lists")
            return rows

    def setups(self, group: int) -> dict[int, Setup]:
        with _as_damage():
            table = self._parquet.read_row_group(group, columns=["setup_id", *_TEXTS], use_threads=False)
            _, first = np.unique(table["setup_id"].to_numpy(), return_index=True)
            return {row["setup_id"]: Setup(row["model"], row["site"]) for row in table.take(first).to_pylist()}


@contextmanager
def opened(path: Path) -> Iterator[File]:
    """Raises `FileNotFoundError` or `Damaged`."""
    try:
        source = path.open("rb")
    except OSError as error:
        if error.errno in _NO_FAULT_OF_THE_FILE:
            raise
        raise Damaged(error.strerror) from error
    with source:
        with _as_damage():
            parquet = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=False)
            file = File(parquet, os.fstat(source.fileno()).st_size)
        yield file


def file_checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def sync(path: Path) -> None:
    """Make a file durable; or for a folder, the renaming and removal of its files."""
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, LookupError, ValueError, TypeError, AttributeError) as error:
        raise Damaged("it is cut short or overwritten") from error


def _table(rows: Rows, setups: Mapping[int, Setup]) -> pa.Table:
    rows = rows.take(np.argsort(rows["track_id"], kind="stable"))  # neighbours along a track are alike, and compress
    used, index = np.unique(rows["setup_id"], return_inverse=True)
    names = zip(*(setups.get(setup_id, Setup("", "")) for setup_id in used.tolist()), strict=True)
    texts = [pa.array(values).dictionary_encode().take(index) for values in names]
    return pa.table([*(_column(rows[name]) for name in _NUMBERS), *texts], schema=_SCHEMA)


def _column(values: NDArray[Any]) -> pa.Array:
    """NaN becomes null. The values are handed to PyArrow as they are, with a bit for each that says if it is known."""
    values = np.ascontiguousarray(values)
    if values.dtype.kind != "f":
        return pa.array(values)
    known = pa.py_buffer(np.packbits(~np.isnan(values), bitorder="little"))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [known, pa.py_buffer(values)])


def _numbers(table: pa.Table) -> dict[str, NDArray[Any]]:
    return {name: table[name].to_numpy() for name in table.column_names if name not in _TEXTS}


def _checksum(columns: Mapping[str, NDArray[Any]]) -> int:
    """Parquet's own checksums leave out the headers of its pages, and the names of its columns."""
    checksum = 0
    for name, values in columns.items():
        if values.dtype.kind == "f":
            values = np.where(np.isnan(values), np.inf, values)  # the bits of a NaN differ between machines
        checksum = zlib.crc32(values.tobytes(), zlib.crc32(name.encode(), checksum))
    return checksum
