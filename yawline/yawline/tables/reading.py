"""Reading a table of samples, whichever format it is in."""

import io
import re
from itertools import takewhile
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from yawline._internal.samples import SPECS
from yawline._internal.text import read_text
from yawline.errors import InputError
from yawline.tables.columns import LATER_COLUMNS
from yawline.tables.description import KEY, TABLE_VERSION, Description, parse_description, sidecar
from yawline.tables.formats import PEDPY_DATASET, PEDPY_NAMES, import_h5py
from yawline.tables.spreadsheet import find_header, plain_name, read_delimited

REQUIRED = ("time_s", "track_id", "x_m", "y_m")
PARQUET_MARK = b"PAR1"
HDF5_MARK = b"\x89HDF"
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PEDPY_RATE = re.compile(r"^#.*?framerate\D*(\d+(?:\.\d+)?)", re.IGNORECASE | re.MULTILINE)
PEDPY_UNIT = re.compile(r"\b(?:x/|in )(m|cm|mm)\b", re.IGNORECASE)
LARGEST_WHOLE = 2**53  # that a float holds exactly
PER_METRE = {"m": 1, "cm": 100, "mm": 1000}


def read_tracks(path: str | PathLike[str]) -> pd.DataFrame:
    """Read a CSV, Parquet, or PedPy HDF5 or text file: one row for each person in each frame.

    The file needs `time_s`, `track_id`, `x_m` and `y_m`; other columns are kept. An unknown value is NaN.
    Track ids are whole numbers, or else all names, which stay text.
    `.attrs` holds what the file says of itself: `fps`, `units` and `provenance`.
    """
    path = Path(path)
    try:
        with path.open("rb") as file:
            mark = file.read(len(PARQUET_MARK))
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Give a .csv, .parquet, .h5 or .txt file."
        ) from error
    if mark in WORKBOOK_MARKS:
        raise InputError(f"{path} is a workbook or an archive. Save the sheet as CSV, and give that file.")
    read = {PARQUET_MARK: _read_parquet, HDF5_MARK: _read_hdf5}.get(mark, _read_text)
    table, description = read(path)
    table = _with_later_columns(_checked(table, path), description)
    table.attrs = description
    return table


def _with_later_columns(table: pd.DataFrame, description: Description) -> pd.DataFrame:
    """Complete a table of an earlier yawline. A downloaded CSV has no description, and is known by its header."""
    first_columns = [name for name in SPECS if name not in LATER_COLUMNS]
    if description.get("table_version", TABLE_VERSION) < TABLE_VERSION or list(table) == first_columns:
        return table.assign(**{name: value for name, value in LATER_COLUMNS.items() if name not in table})
    return table


def _read_parquet(path: Path) -> tuple[pd.DataFrame, Description]:
    try:
        table = pyarrow.parquet.read_table(path)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged or unfinished Parquet file. Copy or export it again.") from error
    description = parse_description((table.schema.metadata or {}).get(KEY.encode()), path)
    rows = table.to_pandas()
    return rows.reset_index(drop=not any(rows.index.names)).rename(columns=plain_name), description


def _read_hdf5(path: Path) -> tuple[pd.DataFrame, Description]:
    try:
        with import_h5py().File(path, "r") as file:
            rows = file[PEDPY_DATASET]
            description = {"fps": float(rows.attrs["fps"])} | parse_description(rows.attrs.get(KEY), path)
            table = pd.DataFrame(rows[:])
    except (OSError, KeyError) as error:
        raise InputError(
            f"{path} is damaged, or lacks PedPy's `{PEDPY_DATASET}` data set with its `fps`. Copy or export it again."
        ) from error
    return _from_pedpy(table, description, path), description


def _read_text(path: Path) -> tuple[pd.DataFrame, Description]:
    text = read_text(path)
    if header := find_header(text, REQUIRED):
        beside = sidecar(path)
        description = parse_description(read_text(beside), beside) if beside.is_file() else {}
        return read_delimited(text, header, path), description
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    remarks = "".join(takewhile(lambda line: line.isspace() or line.startswith("#"), io.StringIO(text, None)))
    if rate := PEDPY_RATE.search(remarks):
        return _read_pedpy_text(text, remarks, float(rate[1]), path)
    raise InputError(
        f"{path} {'is not a table of tracks' if text.strip() else 'is empty'}. Give a file whose header names "
        f"{', '.join(REQUIRED)}, or PedPy text that starts with `# framerate: 30 fps`."
    )


def _read_pedpy_text(text: str, header: str, fps: float, path: Path) -> tuple[pd.DataFrame, Description]:
    ours = re.search(rf"^# {KEY}: (.*)", header, re.MULTILINE)
    description = {"fps": fps} | parse_description(ours[1] if ours else None, path)
    units = PEDPY_UNIT.findall(header)
    if not units:
        raise InputError(f"{path} does not give its unit. End its header with the line `# id frame x/m y/m z/m`.")
    names = list(PEDPY_NAMES.values())
    try:
        table = pd.read_csv(io.StringIO(text, None), sep=r"\s+", comment="#", header=None)
        table = table.iloc[:, : len(names)].astype(float).rename(columns=dict(enumerate(names)))
    except pd.errors.EmptyDataError:
        table = pd.DataFrame(columns=names, dtype=float)
    except ValueError as error:
        raise InputError(f"{path} cannot be read: {str(error).strip()}. Each row must be `id frame x y z`.") from error
    table[table.columns[2:]] /= PER_METRE[units[-1].lower()]
    return _from_pedpy(table, description, path), description


def _from_pedpy(table: pd.DataFrame, description: Description, path: Path) -> pd.DataFrame:
    if not description["fps"] > 0:
        raise InputError(f"{path} gives a frame rate of {description['fps']}. Put the real rate in its place.")
    table = table.rename(columns={theirs: ours for ours, theirs in PEDPY_NAMES.items()})
    if "time_s" not in table and "frame" in table:
        table["time_s"] = (description.get("frame_zero_s", 0.0) + table["frame"] / description["fps"]).round(6)
    return table[[name for name in SPECS if name in table] + [name for name in table if name not in SPECS]]


def _checked(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Give the columns that yawline knows their types. A fault is placed by its line where the index counts lines."""
    if missing := [name for name in REQUIRED if name not in table]:
        raise InputError(f"{path} has no column {', '.join(missing)}. A table needs {', '.join(REQUIRED)}.")
    for name in (name for name in SPECS if name in table):
        if table[name].dtype.kind in "mM":
            raise InputError(f"{path}: the column {name} holds dates or durations. Convert it to plain numbers.")
        values = pd.to_numeric(table[name], errors="coerce").astype(np.float64)
        whole = not SPECS[name].unit
        named = name == "track_id" and len(values) > 0 and np.isnan(values).all()
        if named:
            wrong = table[name].isna()
        elif whole:
            wrong = (values % 1 != 0) | (np.abs(values) >= LARGEST_WHOLE)
        else:
            wrong = np.isinf(values) | (np.isnan(values) & (table[name].notna() | (name == "time_s")))
        if wrong.any():
            place, found = wrong.idxmax(), table[name][wrong].iloc[0]
            shown = "empty" if pd.isna(found) else repr(str(found))
            remedy = "Correct it, or remove the row."
            if name == "track_id":
                remedy = "Give every row a whole number, or every row a name that is not a number."
            raise InputError(
                f"{path}, {table.index.name or 'row'} {place}: {name} is {shown}, "
                f"which is not a {'whole ' if whole else ''}number. {remedy}"
            )
        table[name] = table[name].astype(str) if named else values.astype(np.int64 if whole else np.float64)
    return table.reset_index(drop=True)
