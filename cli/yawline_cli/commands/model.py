"""yawline model"""

import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from yawline.errors import InputError
from yawline_cli.store_options import DEFAULT_DATA, DataOption

if TYPE_CHECKING:
    from yawline_models.comparison import Score
    from yawline_models.registry import Change

command = typer.Typer(
    help="List, compare, promote and roll back a store's models. A running service follows at once.",
    epilog="Example: yawline model promote models/hall --harvest harvest --data campaign",
    no_args_is_help=True,
)

_MODEL = "A model's folder, an id from `yawline model list`, or `shipped`."
HeldOutOption = Annotated[
    Path | None, typer.Option(help="The harvest to compare models on. By default, the running service's.")
]


@command.command("list")
def list_models(data: DataOption = DEFAULT_DATA) -> None:
    """Show the models. A star marks the one that serves.

    Example: yawline model list --data campaign
    """
    from yawline_models.card import read_card
    from yawline_models.registry import Registry

    _mention_if_new(data)
    registry = Registry(data)
    try:
        current = read_card(registry.current()).model_id
    except InputError:
        current = None  # The model is damaged, and `registry.models()` warns of that below.
    _print_table(
        ["", "model", "network", "data", "imagelets", "started from"],
        (
            [
                "*" if card.model_id == current else "",
                card.model_id,
                card.network,
                card.data.get("source", ""),
                card.data.get("training", ""),
                card.recipe.get("start") or "nothing",
            ]
            for card in registry.models().values()
        ),
    )


@command.command()
def compare(
    models: Annotated[list[str], typer.Argument(help=_MODEL)],
    harvest: HeldOutOption = None,
    data: DataOption = DEFAULT_DATA,
) -> None:
    """Score models against walking direction on held-out tracks. One alone is set beside the model that serves.

    Example: yawline model compare shipped models/hall --harvest harvest
    """
    from yawline_models import comparison
    from yawline_models.registry import Registry, open_model

    registry = Registry(data)
    folders = ([registry.current()] if len(models) == 1 else []) + [registry.resolve(model) for model in models]
    _scores(comparison.compare([open_model(folder) for folder in folders], registry.harvest(harvest)))


@command.command()
def promote(
    model: Annotated[str, typer.Argument(help=_MODEL)],
    harvest: HeldOutOption = None,
    data: DataOption = DEFAULT_DATA,
    compared: Annotated[
        bool, typer.Option("--compare/--no-compare", help="Without the comparison, only the files are checked.")
    ] = True,
) -> None:
    """Make a model the one that serves, unless it is corrupt, for another geometry, or worse on held-out tracks.

    Example: yawline model promote models/hall --harvest harvest --data campaign
    """
    from yawline_models.registry import Registry

    _mention_if_new(data)
    registry = Registry(data)
    _tell(registry.promote(registry.resolve(model), harvest, compared=compared), data)


@command.command()
def rollback(data: DataOption = DEFAULT_DATA) -> None:
    """Go back to the model that served before the latest promotion.

    Example: yawline model rollback --data campaign
    """
    from yawline_models.registry import Registry

    if not data.is_dir():
        raise InputError(f"{data} is not a store. Give the service's folder with --data.")
    _tell(Registry(data).roll_back(), data)


def _mention_if_new(data: Path) -> None:
    if not data.exists():
        typer.echo(f"No service has run in {data}. If you meant another folder, give it with --data.", err=True)


def _tell(change: "Change", data: Path) -> None:
    if change.scores:
        _scores(change.scores)
    serve = shlex.join(["yawline", "serve", "--data", str(data)])
    when = "now serves" if change.live else f"will serve from the next `{serve}`"
    typer.echo(f"{change.model_id} {when}.")


def _scores(scores: Sequence["Score"]) -> None:
    typer.echo(f"Against walking direction, on {scores[0].tracks} held-out tracks:")
    _print_table(
        ["model", "RMS", "change", "bias", "facing right"],
        (
            [
                score.model_id,
                f"{score.rmse_deg:.2f}°",
                f"{score.change_deg:+.2f} ± {score.change_error_deg:.2f}°" if index else "",
                f"{score.bias_deg:+.2f}°",
                f"{score.facing_right:.1%}",
            ]
            for index, score in enumerate(scores)
        ),
    )


def _print_table(header: list[str], rows: Iterable[Sequence[object]]) -> None:
    from yawline._internal.text_table import text_table

    typer.echo(text_table(header, rows))
