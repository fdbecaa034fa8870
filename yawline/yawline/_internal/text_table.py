"""Tables for the terminal."""

import io
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

_NEVER_WRAP_WIDTH = 1_000_000


def text_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, numbers_from: int | None = None) -> str:
    """Plain columns, of which those from index `numbers_from` on are aligned to the right.

    No cell is cut or wrapped, however narrow the terminal, so an id can be copied whole. Cells may hold users' text:
    it is never read as Rich's markup, and characters that could control a terminal are left out.
    """
    table = Table(box=None, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="left" if numbers_from is None or index < numbers_from else "right")
    for row in rows:
        table.add_row(*(Text("".join(filter(str.isprintable, str(cell)))) for cell in row))
    printed = io.StringIO()
    Console(file=printed, width=_NEVER_WRAP_WIDTH, height=1, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in printed.getvalue().splitlines())
