"""yawline detect"""

from pathlib import Path
from typing import Annotated

import typer

from yawline.errors import InputError
from yawline_cli.progress import progress


def command(
    site: Annotated[Path, typer.Option(help="The site file.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write: frame,u_px,v_px,x_m,y_m,height_m.")],
    sensor: Annotated[str | None, typer.Option(help="Which sensor, if the site has several.")] = None,
) -> None:
    """Find the heads in unrelated stills.

    Example: yawline detect --site site.toml --out heads.csv
    """
    import numpy as np

    from yawline._internal.output import whole_file
    from yawline.site import load_site
    from yawline_bridge.sources.opening import open_source
    from yawline_bridge.vision.stills import COLUMNS, detect_stills

    if out.suffix.lower() != ".csv":
        raise InputError(f"{out} is not the name of a CSV file. End it with .csv.")
    venue = load_site(site)
    chosen, *others = venue.select(None if sensor is None else [sensor])
    if others:
        raise InputError(f"{site} has several sensors. Choose one with --sensor.")
    source = open_source(chosen)
    with (
        whole_file(out) as partial,
        partial.open("w", encoding="utf-8") as table,
        progress("Detecting", source.info.frame_count) as advance,
    ):
        print(*COLUMNS, sep=",", file=table)
        for rows in detect_stills(chosen, source, venue.ignore):
            np.savetxt(table, rows, fmt="%d,%.1f,%.1f,%.4f,%.4f,%.3f")
            advance(1)
