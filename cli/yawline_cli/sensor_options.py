"""Options that the commands which run sensors have in common."""

from typing import Annotated

import typer

SensorIds = Annotated[
    list[str] | None,
    typer.Option("--sensor", metavar="ID", help="Only this sensor of the site; give it again for more."),
]
SegmentSeconds = Annotated[float, typer.Option(min=1, help="The length of each recorded file.")]
