"""The options with which `serve` and `replay` run a model, and gather data for a better one."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

DEFAULT_HARVEST_MB = 1000.0
_PANEL = "Model"

SamplesOption = Annotated[
    int | None, Option(help="How many O(2) transforms to average over, if not the square's 8.", rich_help_panel=_PANEL)
]
SamplingOption = Annotated[
    Literal["uniform", "random"], Option(help="How those transforms are chosen.", rich_help_panel=_PANEL)
]
RayOption = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on the Ray cluster at this HOST:PORT, or on a `local` one.")
]
HarvestOption = Annotated[
    Path | None, Option(help="Keep walkers' imagelets in this folder, for `yawline train`.", rich_help_panel=_PANEL)
]
HarvestLimitOption = Annotated[
    float, Option(min=0.001, help="Harvesting stops when the folder holds this many MB.", rich_help_panel=_PANEL)
]
