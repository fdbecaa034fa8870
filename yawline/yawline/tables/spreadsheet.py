"""Delimited text as spreadsheets and people save it: any separator, either decimal mark, titles and empty rows."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from yawline._internal.samples import SPECS
from yawline.errors import InputError

DELIMITERS = ",;\t| "
HEADER_WITHIN_LINES = 100
UNKNOWN = ("", "na", "n/a", "#n/a", "nan", "-nan", "<na>", "#na", "null", "none", "-")
NEVER_UNKNOWN = ("time_s", "frame", "track_id")
GROUPING = "[ '\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}\N{RIGHT SINGLE QUOTATION MARK}]"


class Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]


def find_header(text: str, required: Sequence[str], our_name: Callable[[str], str]) -> Header | None:
    """The line near the top, and the separator, that give most of the required names."""
    best, most = None, 0
    for number, line in enumerate(islice(io.StringIO(text, newline=None), HEADER_WITHIN_LINES), start=1):
        if line.startswith("#") or len(line) > csv.field_size_limit():
            continue
        for delimiter in DELIMITERS:
            names = [our_name(cell) for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
            if (found := len(set(names) & set(required))) > most:
                best, most = Header(number, delimiter, names), found
    return best


def read_delimited(text: str, header: Header, path: Path) -> pd.DataFrame:
    """The rows below the header, indexed by line. A cell that should be a number, and is none, stays text."""
    table = _parse(text, header, path, as_text=False)
    needed = [name for name in NEVER_UNKNOWN if name in table]
    if all(table[name].dtype.kind in "if" for name in _numeric(table)) and table[needed].notna().all(axis=None):
        return table
    written = _parse(text, header, path, as_text=True)
    written = written.reindex(table.index)
    cells = written[_numeric(written)].apply(_tidy)
    decimal, grouping = _marks(cells, path)
    for name, column in cells.items():
        number = column.str.replace(grouping, "").str.replace(decimal, ".")
        table[name] = number.where(_is_number(column, decimal, grouping) | column.isna(), written[name].str.strip())
    table = table.dropna(how="all")
    for name in needed:  # here a word for the unknown is a fault, and the message will quote it
        as_written = written[name].str.strip()[table.index]
        table[name] = table[name].where(table[name].notna(), as_written.mask(as_written == ""))
    return table


def _numeric(table: pd.DataFrame) -> list[str]:
    return [name for name in table if name in SPECS]


def _parse(text: str, header: Header, path: Path, *, as_text: bool) -> pd.DataFrame:
    names = [name or f"column_{number}" for number, name in enumerate(header.names, start=1)]
    if twice := [name for name in names if name in SPECS and names.count(name) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}. Remove or rename one.")
    *_, body = re.split(r"\r\n?|\n", text + "\n", maxsplit=header.line)
    # Empty rows stand in for the lines down to the header. They keep line numbers right, and leave room for one
    # separator at the end of a row.
    blank = header.delimiter.join(['""'] * (len(names) + 1)) + "\n"
    try:
        table = pd.read_csv(
            io.StringIO(blank * header.line + body, newline=None),
            sep=header.delimiter,
            header=None,
            dtype=str if as_text else None,
            keep_default_na=not as_text,
            na_values=[""],
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        fault = str(error).strip().rpartition("error: ")[2]
        raise InputError(f"{path} is not a regular table: {fault}. Give each row one cell for each column.") from error
    table.index = pd.RangeIndex(1, len(table) + 1, name="line")
    if (line := table.pop(len(names)).first_valid_index()) is not None and not as_text:
        raise InputError(f"{path}, line {line}: more cells than the header has names. Remove or name the extra one.")
    table.columns = names
    unused = [name for name, given in zip(names, header.names, strict=True) if not given and table[name].isna().all()]
    return table.drop(columns=unused).dropna(how="all")


def _tidy(cells: pd.Series) -> pd.Series:
    cells = cells.astype("string").str.strip().str.replace("\N{MINUS SIGN}", "-")
    cells = cells.str.replace(rf"{GROUPING}(\d{{3}})", r"\1", regex=True)
    return cells.mask(cells.str.lower().isin(UNKNOWN))


def _is_number(cells: pd.Series, decimal: str, grouping: str) -> pd.Series:
    pattern = rf"[+-]?(\d*|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)([{decimal}]\d*)?([eE][+-]?\d+)?"
    return cells.str.fullmatch(pattern).fillna(False).astype(bool)


def _marks(cells: pd.DataFrame, path: Path) -> tuple[str, str]:
    """The decimal mark and the thousands mark, from those numbers that can be read in one way only."""
    every = cells.stack().dropna().astype("string")
    with_point, with_comma = _is_number(every, ".", ","), _is_number(every, ",", ".")
    points, commas = every[with_point & ~with_comma], every[with_comma & ~with_point]
    if len(commas) and not len(points):
        return ",", "."
    doubtful = min(points, commas, key=len) if len(points) else every[with_point & every.str.contains(",")]
    if len(doubtful):
        line, name = doubtful.index[0]
        raise InputError(
            f"{path}, line {line}: {name} is {doubtful.iloc[0]!r}, and the file does not show whether its decimal mark "
            "is a point or a comma. Save it with one decimal mark throughout, and no thousands separators."
        )
    return ".", ","
