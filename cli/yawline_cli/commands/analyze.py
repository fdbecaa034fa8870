"""yawline analyze"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from yawline.errors import InputError
from yawline_cli.progress import progress


def command(
    table: Annotated[Path, typer.Argument(help="A table with time_s, track_id, x_m, y_m and theta_deg.")],
    out: Annotated[Path, typer.Option(help="The folder for report.html, summary.json, figures and tables.")],
    min_duration: Annotated[float, typer.Option(min=2, help="Seconds of walking that a track needs.")] = 4.0,
    seed: Annotated[int, typer.Option(min=0, help="For the delay model's simulations.")] = 0,
) -> None:
    """Measure the delay between shoulders and walking direction, nematic order, and events.

    Example: yawline analyze tracks.csv --out report
    """
    from yawline import read_tracks
    from yawline.analysis import analyze, write_report

    with progress(f"Analysing {table.name}", None):
        tracks = read_tracks(table)
        try:
            analysis = analyze(tracks, min_duration_s=min_duration, seed=seed)
        except InputError as error:
            raise InputError(f"{table}: {error}") from error
        page = write_report(analysis, out, title=table.name)
    for note in analysis.notes:
        print(note, file=sys.stderr)
    if analysis.mean_delay_s is not None:
        counts = f"{len(analysis.used)} of {len(analysis.delays)} tracks"
        print(f"Mean delay: {analysis.mean_delay_s * 1000:.0f} ms, from {counts}.")
    print(f"Report: {page}")
