"""Reading the trajectory files of PedPy, PeTrack and JuPedSim. They count frames, and state their rate."""

import io
import re
import sqlite3
from contextlib import closing
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from yawline._internal.samples import SPECS
from yawline.errors import InputError
from yawline.tables.conventions import PER_METRE, Conventions
from yawline.tables.description import KEY, Description, parse_description
from yawline.tables.formats import PEDPY_DATASET, PEDPY_NAMES, import_h5py

_NUMBER = r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
_RATES = (  # in order of trust: a line about the rate, and a remark that mentions it
    re.compile(rf"^#[#\s]*(?:frame[ _-]?rate|fps)\b[^\d\n+-]*({_NUMBER})", re.IGNORECASE | re.MULTILINE),
    re.compile(rf"^#.*?frame[ _-]?rate[^\d\n+-]*?(?<![a-z_])({_NUMBER})", re.IGNORECASE | re.MULTILINE),
    re.compile(rf"^#.*?(?<![\w.,])({_NUMBER}) ?fps\b(?![._])", re.IGNORECASE | re.MULTILINE),
)
_UNIT = r"(mm|cm|m|(?:milli|centi)?met(?:er|re)s?)\b"
_UNIT_OF_COLUMN = re.compile(rf"\b([xyz]) ?(?:/|\[|\(|_|in ){_UNIT}[\])]?", re.IGNORECASE)
_UNIT_IN_WORDS = re.compile(rf"(?:\bin|\bunits? ?[:=]) *[\[(]?{_UNIT}(?!/)", re.IGNORECASE)
_ABOUT_POSITIONS = re.compile(r"\bx\b|coordinate|position|\bunits?\b", re.IGNORECASE)
_SPELLINGS = {"fr": "frame", "persid": "id", "pedid": "id", "pos_x": "x", "pos_y": "y", "pos_z": "z"}
_NAMES = list(PEDPY_NAMES.values())
_REMARK = re.compile(r"[ \t]*#(?!N/A|[A-Z/0]+[!?]).*")  # a spreadsheet's #N/A or #VALUE! is a cell
_SEPARATORS = re.compile(r"[\s,;]+")

Read = tuple[pd.DataFrame, Description]


def read_hdf5(path: Path, conventions: Conventions) -> Read:
    try:
        with import_h5py().File(path, "r") as file:
            rows = file[PEDPY_DATASET]
            fps = float(np.ravel(rows.attrs["fps"])[0]) if "fps" in rows.attrs else None
            description, table = parse_description(rows.attrs.get(KEY), path), pd.DataFrame(rows[:])
    except (OSError, KeyError, TypeError, ValueError, IndexError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged, or lacks PedPy's `{PEDPY_DATASET}` data set with its `fps`. Copy or export it again."
        ) from error
    return _finish(table, description, fps, conventions.length_unit, path, conventions)


def read_sqlite(path: Path, conventions: Conventions) -> Read:
    """JuPedSim's. Its people point along (ori_x, ori_y), which is where they walk, and so gives no shoulder angle."""
    try:
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as database:
            rate = database.execute("SELECT value FROM metadata WHERE key = 'fps'").fetchone()
            table = pd.read_sql_query("SELECT * FROM trajectory_data", database).rename(columns=_SPELLINGS)
        fps = float(rate[0]) if rate else None
    except (sqlite3.Error, pd.errors.DatabaseError, ValueError, TypeError) as error:
        raise InputError(
            f"{path} is a database, but no sound trajectory file of JuPedSim. From a store, use `yawline export`."
        ) from error
    return _finish(table, {}, fps, conventions.length_unit, path, conventions)


def read_text_table(text: str, path: Path, conventions: Conventions) -> Read | None:
    """Rows of `id frame x y z` below a header of remarks. None for a text that is nothing of the kind."""
    lines = io.StringIO(text.replace("\N{NO-BREAK SPACE}", " "), None)
    head = [line.strip() for line in takewhile(lambda line: line.lstrip()[:1] in ("#", ""), lines)]
    body = "".join(lines.getvalue().split("\n", len(head))[len(head) :])
    first_line, skipped = body.partition("\n")[0], len(head)
    if _names_in(first_line):  # the names of the columns, without a #
        head, body, skipped = [*head, f"# {first_line}"], body.partition("\n")[2], skipped + 1
    own = next((line.removeprefix(f"# {KEY}: ") for line in head if line.startswith(f"# {KEY}: ")), None)
    description = parse_description(own, path)
    remarks = [line for line in head if not line.startswith(f"# {KEY}: ")]
    rate = next(filter(None, (pattern.search("\n".join(remarks)) for pattern in _RATES)), None)
    names = next(filter(None, map(_names_in, reversed(remarks))), None)
    if not (rate or names or re.fullmatch(rf"\s*\d+\s+\d+(\s+{_NUMBER}){{2,}}\s*", first_line)):
        return None
    fps = float(rate[1].replace(",", ".")) if rate else None
    _rate(fps, path, conventions)
    units = _units(remarks, path, conventions)
    table = _rows(body, skipped, names or _NAMES, path, conventions)
    if "z" in table and table["z"].dtype.kind in "if":
        table["z"] = table["z"] * (PER_METRE[units["x"]] / PER_METRE[units.get("z", units["x"])])
    return _finish(table, description, fps, units["x"], path, conventions)


def _names_in(line: str) -> list[str] | None:
    """The columns, if this line names them. They may come in any order."""
    cells = _SEPARATORS.split(_UNIT_OF_COLUMN.sub(r"\1", line).replace('"', "").strip("# \t"))
    names = [
        cell if cell.lower() not in (*_NAMES, *_SPELLINGS) else _SPELLINGS.get(cell.lower(), cell.lower())
        for cell in cells
    ]
    return (
        names if set(_NAMES[:4]) <= set(names) and names[0] in (*_NAMES, "") and len(set(names)) == len(names) else None
    )


def _units(remarks: list[str], path: Path, conventions: Conventions) -> dict[str, str]:
    """The unit of x and y, and perhaps another for z. A column's own unit counts for more than any remark."""

    def short(unit: str) -> str:
        return {"mi": "mm", "ce": "cm", "me": "m"}.get(unit[:2].lower(), unit.lower())

    units = {axis.lower(): short(unit) for line in remarks for axis, unit in _UNIT_OF_COLUMN.findall(line)}
    stated = {units[axis] for axis in "xy" if axis in units}
    for lines in (filter(_ABOUT_POSITIONS.search, remarks), remarks):
        stated = stated or {short(unit) for line in lines for unit in _UNIT_IN_WORDS.findall(line)}
    remedy = "End its header with the line `# id frame x/m y/m z/m`"
    if len(stated) > 1:
        raise InputError(f"{path} names several units: {', '.join(sorted(stated))}. {remedy}.")
    if not stated and conventions == Conventions():
        raise InputError(f"{path} does not give its unit. {remedy}, or give --length-unit cm or mm.")
    unit = stated.pop() if stated else conventions.length_unit
    if conventions.length_unit not in ("m", unit):
        raise InputError(f"{path} says that it is in {unit}, not {conventions.length_unit}. Leave out --length-unit.")
    return units | {"x": unit}


def _rows(body: str, skipped: int, names: list[str], path: Path, conventions: Conventions) -> pd.DataFrame:
    """Indexed by line. Of the further columns, only those that `conventions` asks for are kept."""
    body = _REMARK.sub("", body).replace("\N{MINUS SIGN}", "-")
    first = next((line.strip() for line in io.StringIO(body) if line.strip()), "")
    separator = ";" if ";" in first else r"\s+" if len(first.replace(", ", ",").split()) >= 4 else ","
    if first.count("\t") + 1 == len(names) and "\t\t" not in first and "\n\t" not in f"\n{body}":
        separator = "\t"  # as a spreadsheet saves it, so a cell may be empty or have spaces between its thousands
    if separator in ";\t":
        body = re.sub(r"(?<=\d) (?=\d{3}\b)", "", body)
    if separator != ",":
        body = body.replace(",", ".")
    cells = re.split(separator, first) if first else names
    wanted = [theirs.strip().lower() for theirs in conventions.columns.values()]
    kept = {place: name for place, name in enumerate(names[: len(cells)]) if name in _NAMES or name.lower() in wanted}
    last = max(place for place, cell in enumerate(cells) if place in kept or re.fullmatch(_NUMBER, cell))
    try:
        table = pd.read_csv(
            io.StringIO(separator.replace(r"\s+", " ").join(['""'] * len(cells)) + "\n" + body),
            sep=separator,
            header=None,
            usecols=[*{*kept, last}],
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except ValueError as error:
        raise InputError(f"{path} cannot be read: {str(error).strip()}. Each row must be `id frame x y z`.") from error
    table.index = pd.RangeIndex(skipped, skipped + len(table), name="line")
    table = table.dropna(how="all")
    if len(suspects := table.index[table[last].isna()]):  # a missing cell would move the others to the wrong columns
        lines = body.split("\n")
        for line in suspects:
            if len(re.split(separator, lines[line - skipped - 1].strip(" "))) <= last:
                raise InputError(
                    f"{path}, line {line}: the row is cut short, or lacks a cell. Correct it, or remove it."
                )
    return table[list(kept)].rename(columns=kept)


def _rate(stated: float | None, path: Path, conventions: Conventions) -> float:
    fps = conventions.fps if stated is None else stated
    if fps is None:
        raise InputError(f"{path} does not give its frame rate. Begin it with `# framerate: 25 fps`, or give --fps.")
    if not 0 < fps < np.inf:
        raise InputError(f"{path} gives a frame rate of {fps}. Put the real rate in its place.")
    if conventions.fps not in (None, fps):
        raise InputError(f"{path} says that its rate is {fps:g} fps, not {conventions.fps:g}. Leave out --fps.")
    return fps


def _finish(
    table: pd.DataFrame, description: Description, fps: float | None, unit: str, path: Path, conventions: Conventions
) -> Read:
    """Give the table yawline's names, metres and times."""
    description = {"fps": _rate(fps, path, conventions)} | description
    naming = Conventions(columns=conventions.columns)
    ours = {theirs: ours for ours, theirs in PEDPY_NAMES.items() if ours not in conventions.columns}
    table = table.rename(columns=naming.our_name).rename(columns=ours)
    for name in ("x_m", "y_m", "height_m"):
        if name in table and table[name].dtype.kind in "if":
            table[name] = table[name] / PER_METRE[unit]
    if "time_s" not in table and "frame" in table:
        frames = pd.to_numeric(table["frame"], errors="coerce").fillna(0)  # a bad frame is reported as such, later
        table["time_s"] = (description.get("frame_zero_s", 0.0) + frames / description["fps"]).round(6)
    known = [name for name in SPECS if name in table]
    return table[known + [name for name in table if name not in SPECS]], description
