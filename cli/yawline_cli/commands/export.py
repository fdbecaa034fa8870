"""yawline export"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from yawline_cli.progress import progress
from yawline_cli.store_options import DEFAULT_DATA, DataOption, SinceOption, UntilOption


def command(
    out: Annotated[Path, typer.Option(help="The table to write: .csv, .parquet, or PedPy's .h5 or .txt.")],
    data: DataOption = DEFAULT_DATA,
    since: SinceOption = None,
    until: UntilOption = None,
) -> None:
    """Write stored samples to a table. The service may be running.

    Example: yawline export --data campaign --since 2026-05-01T09:00Z --until 2026-05-01T10:00Z --out morning.parquet
    """
    from yawline.errors import InputError
    from yawline.tables import TableWriter
    from yawline_service.store.archive import FOLDER_NAME
    from yawline_service.store.frame_clock import overlap
    from yawline_service.store.history import History
    from yawline_service.store.period import parse_period

    period, history = parse_period(since, until), History(data)
    if out.resolve().is_relative_to((data / FOLDER_NAME).resolve()):
        raise InputError(f"{out} is among the store's own files. Choose another place.")
    frames = overlap(history.frames(*period), history.span())
    with (
        TableWriter(out, fps=history.rate_hz, provenance=history.provenance(*period)) as table,
        progress("Exporting frames", len(frames)) as advance,
    ):
        reached = frames.start
        for samples in history.samples(*period):
            table.write(samples)
            advance(int(samples["frame"][-1]) - reached)
            reached = int(samples["frame"][-1])
    print(f"Wrote {table.rows} samples to {out}", file=sys.stderr)
