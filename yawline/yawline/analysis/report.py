"""The report: one HTML page that holds its figures, with the same figures and numbers beside it as files."""

import base64
import json
from contextlib import ExitStack
from importlib import resources
from os import PathLike
from pathlib import Path

import pandas as pd

from yawline._internal import plotting
from yawline._internal.output import whole_file
from yawline.analysis import delay, events, figures
from yawline.analysis.results import Analysis
from yawline.errors import InputError

FORMULA_START = r"^(?=[=+\-@\t\r])"


def write_report(analysis: Analysis, folder: str | PathLike[str], *, title: str = "Tracks") -> Path:
    """Write report.html, summary.json, figures/ (SVG and PDF) and tables/ (CSV), and give the page's path."""
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder to write the report in.")
    with plotting.style():
        drawn = figures.draw(analysis)
        files = {
            f"figures/{name}.{kind}": plotting.render(figure, kind)
            for name, figure in drawn.items()
            for kind in ("svg", "pdf")
        }
    images = {name: base64.b64encode(files[f"figures/{name}.svg"]).decode() for name in drawn}
    summary = analysis.summary()
    files |= {f"tables/{name}.csv": _csv(table) for name, table in _tables(analysis).items()}
    files["summary.json"] = json.dumps(summary, indent=2, allow_nan=False).encode() + b"\n"
    files["report.html"] = _page(title=title, summary=summary, images=images).encode(errors="replace")
    with ExitStack() as stack:
        for name, content in files.items():
            stack.enter_context(whole_file(folder / name)).write_bytes(content)
    for name in set(figures.NAMES) - set(drawn):  # those of an earlier report would pass for this one's
        for kind in ("svg", "pdf"):
            (folder / f"figures/{name}.{kind}").unlink(missing_ok=True)
    return folder / "report.html"


def _tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    return {
        "delays": analysis.delays,
        "spectra": analysis.measured.spectra if analysis.measured else pd.DataFrame(columns=["frequency_hz"]),
        "order_over_time": analysis.order.over_time,
        "order_over_space": analysis.order.over_space,
        "order_by_density": analysis.order.by_density,
        "order_by_speed": analysis.order.by_speed,
        "events": analysis.events,
    }


def _csv(table: pd.DataFrame) -> bytes:
    """Track names that a spreadsheet would run as formulas are marked as text."""
    if "track_id" in table and not pd.api.types.is_numeric_dtype(table["track_id"]):
        table = table.assign(track_id=table["track_id"].astype(object).map(str).replace(FORMULA_START, "'", regex=True))
    return str(table.round(6).to_csv(index=False)).encode()


def _page(**values: object) -> str:
    try:
        import jinja2
    except ImportError as error:
        raise InputError('The report needs Jinja. In a clone of yawline, run: pip install ".[analysis]"') from error
    source = resources.files("yawline.analysis").joinpath("report.html.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["ms"] = lambda value_s: "–" if value_s is None else str(round(value_s * 1000))
    return environment.from_string(source).render(delay=delay, events=events, **values)
