"""The options that the commands on a store share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DATA = Path("yawline-data")

DataOption = Annotated[Path, typer.Option("--data", envvar="YAWLINE_STORE", help="The folder of the store.")]
SinceOption = Annotated[
    str | None, typer.Option(metavar="TIME", help="From this time: Unix seconds, or as 2026-05-01T09:30:00Z.")
]
UntilOption = Annotated[str | None, typer.Option(metavar="TIME", help="Up to, but without, this time.")]
