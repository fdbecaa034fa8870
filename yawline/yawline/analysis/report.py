"""The report: one HTML page that holds its figures, with the same figures and numbers beside it as files."""

import base64
import json
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from importlib import resources
from itertools import islice
from os import PathLike
from pathlib import Path

import pandas as pd

from yawline._internal import plotting
from yawline._internal.output import whole_file
from yawline.analysis import delay, events, figures, groups, passing, resampling
from yawline.analysis.examples import DepthSnapshot
from yawline.analysis.results import Analysis
from yawline.errors import InputError

FORMULA_START = r"^(?=[=+\-@\t\r])"
USERS_TEXT = ("track_id", "other", "place")
KINDS = ("svg", "pdf")

Depth = Callable[[pd.DataFrame], Sequence[DepthSnapshot | None]]


def write_report(
    analysis: Analysis, folder: str | PathLike[str], *, title: str = "Tracks", depth: Depth | None = None
) -> Path:
    """Write report.html, summary.json, figures/ (SVG and PDF) and tables/ (CSV), and give the page's path.

    `depth` is given a table of time_s, x_m and y_m, and gives for each row a snapshot of the person there, or None.
    """
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to write the report in.")
    moments = [example.moments for example in analysis.examples]
    found = iter(depth(pd.concat(moments, ignore_index=True)) if depth and moments else ())
    snapshots = [list(islice(found, len(own))) for own in moments]
    with plotting.style():
        drawn = figures.draw(analysis, snapshots)
        files = {
            f"figures/{name}.{kind}": content
            for name, figure in drawn.items()
            for kind, content in zip(KINDS, plotting.render_each(figure, KINDS), strict=True)
        }
    images = {name: base64.b64encode(files[f"figures/{name}.svg"]).decode() for name in drawn}
    summary = analysis.summary()
    examples = list(zip(figures.track_names(analysis.examples), analysis.examples, map(any, snapshots), strict=True))
    files |= {f"tables/{name}.csv": _csv(table) for name, table in _tables(analysis).items()}
    files["summary.json"] = json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n"
    page = _page(title=title, summary=summary, images=images, examples=examples, analysis=analysis)
    files["report.html"] = page.encode(errors="replace")
    with ExitStack() as stack:
        for name, content in files.items():
            stack.enter_context(whole_file(folder / name)).write_bytes(content)
    for path in (path for kind in KINDS for path in folder.glob(f"figures/*.{kind}")):
        if path.stem not in drawn and (path.stem in figures.NAMES or re.fullmatch(figures.TRACK_PATTERN, path.stem)):
            path.unlink()  # a figure of an earlier report would pass for this one's
    return folder / "report.html"


def _tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """Each is written even if it is empty, so that none is left from an earlier report."""
    shown = [each.signals.assign(track_id=each.track_id, kind=each.kind) for each in analysis.examples]
    tables = {
        "delays": analysis.delays,
        "spectra": analysis.measured.spectra if analysis.measured else pd.DataFrame(columns=["frequency_hz"]),
        "order_over_time": analysis.order.over_time,
        "order_over_space": analysis.order.over_space,
        "order_by_density": analysis.order.by_density,
        "order_by_speed": analysis.order.by_speed,
        "order_by_distance": analysis.order.by_distance,
        "events": analysis.events,
        "single_tracks": pd.concat(shown) if shown else pd.DataFrame(columns=["time_s"]),
        "counts": pd.DataFrame(columns=["kind", "place"]) if analysis.counts is None else analysis.counts,
    }
    if analysis.densities:
        tables |= {"densities": analysis.densities.samples, "by_voronoi_density": analysis.densities.by_density}
    if analysis.passings:
        tables |= {"passings": analysis.passings.passings, "passings_by_gap": analysis.passings.by_gap}
    if analysis.groups:
        tables["groups"] = analysis.groups.spells
    if analysis.gait:
        tables |= {"gait": analysis.gait.tracks, "in_step_by_distance": analysis.gait.in_step_by_distance}
    return tables


def _csv(table: pd.DataFrame) -> bytes:
    """Names that a spreadsheet would run as formulas are marked as text."""
    for name in (name for name in USERS_TEXT if name in table and not pd.api.types.is_numeric_dtype(table[name])):
        table = table.assign(**{name: table[name].astype(object).map(str).replace(FORMULA_START, "'", regex=True)})
    return str(table.round(6).to_csv(index=False)).encode()


def _page(**values: object) -> str:
    try:
        import jinja2
    except ImportError as error:
        raise InputError('The report needs Jinja. In a clone of yawline, run: pip install ".[analysis]"') from error
    source = resources.files("yawline.analysis").joinpath("report.html.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["number"] = _number
    rules = {"delay": delay, "events": events, "groups": groups, "passing": passing, "resampling": resampling}
    return environment.from_string(source).render(**rules, **values)


def _number(value: float | None, decimals: int = 0, scale: float = 1) -> str:
    if value is None or pd.isna(value):
        return "–"
    return f"{round(value * scale, decimals) + 0.0:.{decimals}f}".replace("-", "\N{MINUS SIGN}")
