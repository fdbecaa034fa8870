"""What the commands that train share."""

from importlib.util import find_spec
from typing import Annotated, Literal

from typer import Option

from yawline.errors import InputError

PANEL = "Training"

NetworkOption = Annotated[
    Literal["closeup", "heights", "symmetric", "strided", "deep", "paper"] | None,
    Option(
        help="The network's design: `closeup` is the shipped one, `heights` sees more but less finely, "
        "`symmetric` suits any grey image, `strided` and `deep` are plain convolutional networks, "
        "and `paper` is the published one.",
        rich_help_panel=PANEL,
    ),
]
RecipeOption = Annotated[
    Literal["ours", "paper"] | None,
    Option(
        help="The training settings. `paper` has batches of 64, 25 epochs and a constant learning rate.",
        rich_help_panel=PANEL,
    ),
]
EpochsOption = Annotated[
    int | None, Option(min=1, help="Passes over the data, in place of the recipe's number.", rich_help_panel=PANEL)
]
SeedOption = Annotated[
    int, Option(min=0, max=2**32, help="The same seed gives the same result.", rich_help_panel=PANEL)
]
DeviceOption = Annotated[
    Literal["auto", "cpu", "cuda"],
    Option(help="Where to train. `auto` takes a CUDA GPU if there is one.", rich_help_panel=PANEL),
]


def require_training_extra() -> None:
    if missing := [name for name in ("torch", "onnx", "matplotlib") if find_spec(name) is None]:
        raise InputError(f'Training needs {", ".join(missing)}. In a clone of yawline, run: pip install ".[train]"')
