"""One look for every figure, at the size of a journal's page. Matplotlib is an extra, imported on first use."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from yawline.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE, RED, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#666666"
PANEL_INCHES = (3.4, 2.6)
STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.hashsalt": "yawline",
}
UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def style() -> Iterator[None]:
    """Make and render figures inside this, which leaves the user's own settings as they were."""
    try:
        import matplotlib
    except ImportError as error:
        raise InputError('Figures need Matplotlib. In a clone of yawline, run: pip install ".[analysis]"') from error
    with matplotlib.rc_context(STYLE):
        yield


def panels(columns: int, rows: int = 1) -> tuple["Figure", Any]:
    """A figure, and a flat array of its axes."""
    from matplotlib.figure import Figure

    figure = Figure((PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def render(figure: "Figure", kind: str) -> bytes:
    """The figure as "svg", "pdf" or "png", with the same bytes each time."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, metadata=UNDATED.get(kind))
    return buffer.getvalue()


def render_each(figure: "Figure", kinds: Sequence[str]) -> list[bytes]:
    """The figure in several formats. It is laid out once, since that takes longer than drawing it."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    return [render(figure, kind) for kind in kinds]
