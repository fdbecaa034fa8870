"""Options of the commands that simulate a corridor."""

from typing import Annotated

import typer

Rows = Annotated[int, typer.Option(min=1, max=26, help="Rows of sensors across the corridor, 2 m apart.")]
Columns = Annotated[int, typer.Option(min=1, max=26, help="Sensors in each row, 3 m apart.")]
Density = Annotated[float, typer.Option(min=0, max=3, help="People a square metre.")]
