"""yawline train"""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, echo

from yawline.errors import InputError
from yawline_cli.progress import progress
from yawline_cli.training_options import (
    PANEL,
    DeviceOption,
    EpochsOption,
    NetworkOption,
    RecipeOption,
    SeedOption,
    require_training_extra,
)

if TYPE_CHECKING:
    from yawline_models.card import Card
    from yawline_models.training.loop import Epoch
    from yawline_models.training.orientation import Labelled

CALIBRATION_SEED = 900_000  # far from the seeds of any set that is trained on


def command(
    out: Annotated[Path, Option(help="The folder for the model. Give it again to go on after an interruption.")],
    data: Annotated[Path | None, Argument(help="A harvest, or a set from `yawline simulate --imagelets`.")] = None,
    start: Annotated[Path | None, Option("--from", help="Fine-tune this model: a folder, or `shipped`.")] = None,
    ellipses: Annotated[int | None, Option(min=1, help="Train on this many of the paper's ellipses instead.")] = None,
    label_noise: Annotated[float, Option(min=0, max=90, help="Degrees of noise on the ellipses' labels.")] = 18.0,
    calibrate_on: Annotated[
        Path | None, Option(help="Imagelets with true angles, to calibrate sigma. Without it, some are simulated.")
    ] = None,
    network: NetworkOption = None,
    recipe: RecipeOption = None,
    epochs: EpochsOption = None,
    batch: Annotated[int | None, Option(min=2, help="In place of the recipe's.", rich_help_panel=PANEL)] = None,
    learning_rate: Annotated[
        float | None, Option(min=1e-7, max=1, help="In place of the recipe's.", rich_help_panel=PANEL)
    ] = None,
    seed: SeedOption = 0,
    device: DeviceOption = "auto",
) -> None:
    """Train an orientation model, from nothing or from an existing one.

    Example: yawline train harvest --from shipped --out models/hall
    """
    if (data is None) == (ellipses is None):
        raise InputError("Give either a folder of data or --ellipses, as in: yawline train harvest --out models/hall")
    if start and network:
        raise InputError("--from goes on with that model's own network. Leave out --network.")
    if data and not data.is_dir():
        raise InputError(f"{data} is not a folder. Give the one that --harvest wrote into.")
    require_training_extra()
    from yawline_models.card import CARD_FILE, model_folder, read_card

    if (out / CARD_FILE).exists() or out.is_file():
        raise InputError(f"{out} is already {'a file' if out.is_file() else 'a model'}. Give a new folder with --out.")
    if start:
        read_card(start := model_folder(start))

    from dataclasses import replace

    from yawline_models.training import datasets
    from yawline_models.training.plan import TrainingPlan, choose_device, train_network
    from yawline_models.training.release import release, write_curve

    network = network or ("closeup" if data else "symmetric")  # the grey levels of ellipses are no heights
    plan = TrainingPlan(network, recipe or TrainingPlan.recipe, start, epochs, batch, learning_rate, seed)
    chosen = choose_device(device)
    least = datasets.LEAST_TO_FINE_TUNE if start else datasets.LEAST_FROM_NOTHING
    exact = datasets.read_simulated(calibrate_on) if calibrate_on else None
    if exact is not None:
        datasets.require_enough(calibrate_on, len(exact), datasets.VALIDATION_RANGE[0])
    if data is None:
        datasets.require_enough("--ellipses", ellipses or 0, least)
        dataset = datasets.ellipses(ellipses or 0, label_noise, seed)
    elif any(data.glob(datasets.SIMULATED_PATTERN)):
        dataset = datasets.simulated(data, least)
    else:
        dataset = datasets.harvested(data, least, lambda: exact or _simulate_exact(), out)
    dataset = replace(dataset, exact=exact or dataset.exact)

    def on_epoch(curve: "list[Epoch]") -> None:
        write_curve(curve, out)
        echo(f"Epoch {len(curve)} of {plan.epoch_count}: {curve[-1]['error']:.2f}° from validation labels.", err=True)

    echo(
        f"Training on {len(dataset.training)} imagelets, on the {'GPU' if chosen.type == 'cuda' else 'CPU'}.", err=True
    )
    with progress("Training", plan.epoch_count * len(dataset.training)) as advance:
        trained = train_network(dataset, plan, out, chosen, advance, on_epoch)
    _tell(release(trained, dataset, out), out)


def _simulate_exact() -> "Labelled":
    from yawline_models.training.datasets import EXACT_IMAGELETS, read_simulated
    from yawline_sim.trainingset import write_training_set

    with tempfile.TemporaryDirectory() as folder, progress("Simulating, for sigma", EXACT_IMAGELETS) as advance:
        write_training_set(Path(folder), EXACT_IMAGELETS, CALIBRATION_SEED, advance)
        return read_simulated(Path(folder))


def _tell(card: "Card", out: Path) -> None:
    figures = card.figures
    error_deg, start_deg = figures["validation_rmse_deg"], figures.get("start_validation_rmse_deg")
    echo(f"Wrote the model {card.model_id} to {out}, from epoch {figures['best_epoch']:.0f}.")
    echo(f"It is {error_deg:.2f}° RMS from the validation labels ({card.data['labels']}), their own error included.")
    if start_deg is not None:
        verdict = "This is closer." if error_deg < start_deg else "This is no better: gather more data."
        echo(f"The model that it started from is {start_deg:.2f}° from them. {verdict}")
