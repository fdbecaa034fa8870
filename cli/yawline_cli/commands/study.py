"""yawline study"""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option, echo

from yawline.errors import InputError
from yawline_cli.model_options import RayOption
from yawline_cli.progress import progress
from yawline_cli.training_options import (
    DeviceOption,
    EpochsOption,
    NetworkOption,
    RecipeOption,
    SeedOption,
    require_training_extra,
)


def command(
    name: Annotated[
        Literal["size", "samples", "noise"],
        Argument(help="Error against training-set size or O(2) samples, or output spread against label noise."),
    ],
    out: Annotated[Path, Option(help="The folder for the table and figure. Give it again to go on.")] = Path("studies"),
    harvest: Annotated[
        Path | None, Option(help="Train and test on this harvest of a venue, in place of ellipses.")
    ] = None,
    full: Annotated[bool, Option("--full", help="The paper's network, recipe and sizes. It wants a GPU.")] = False,
    imagelets: Annotated[int | None, Option(min=200, help="The size of the (largest) training set.")] = None,
    networks: Annotated[int | None, Option(min=1, help="How many networks to train for each point.")] = None,
    test_imagelets: Annotated[int | None, Option(min=100, help="The size of the test set.")] = None,
    label_noise: Annotated[float | None, Option(min=0, max=90, help="Degrees, in place of the paper's 18.")] = None,
    network: NetworkOption = None,
    recipe: RecipeOption = None,
    epochs: EpochsOption = None,
    seed: SeedOption = 0,
    device: DeviceOption = "auto",
    ray: RayOption = None,
) -> None:
    """Repeat one of the paper's experiments on its ellipse imagelets or on your own harvest.

    Example: yawline study size --out studies
    """
    if name == "noise" and label_noise is not None:
        raise InputError("The noise study varies the label noise itself. Leave out --label-noise.")
    if harvest and (name == "noise" or label_noise is not None):
        raise InputError(
            "A harvest's labels have the noise that they have. Study size or samples, with no --label-noise."
        )
    require_training_extra()
    from dataclasses import replace

    from yawline._internal.cluster import connect
    from yawline_models.training.studies import FULL, SMALL, run_study
    from yawline_models.training.study_report import write_study
    from yawline_models.training.venue_sets import open_venue

    study = (FULL if full else SMALL)[name]
    plan = replace(study.plan, recipe=recipe, epochs=None) if recipe and recipe != study.plan.recipe else study.plan
    sizes = _given(imagelets=imagelets, networks=networks, test_imagelets=test_imagelets, label_noise_deg=label_noise)
    study = replace(study, plan=replace(plan, **_given(network=network, epochs=epochs, seed=seed)), **sizes)
    if harvest:
        venue = open_venue(harvest)
        for asked, held, use in (
            (imagelets, venue.training_imagelets, "train"),
            (test_imagelets, venue.test_imagelets, "test"),
        ):
            if asked and asked > held:
                raise InputError(
                    f"{harvest} has {held} imagelets to {use} on, not {asked}. Ask for fewer, or gather more."
                )
        largest, tested = (
            min(study.imagelets, venue.training_imagelets),
            min(study.test_imagelets, venue.test_imagelets),
        )
        study = replace(study, venue=venue, imagelets=largest, test_imagelets=tested)
        echo(f"Training on up to {largest} imagelets, and testing on {tested}.", err=True)
        if study.networks * largest > venue.training_imagelets:
            echo("The larger training sets overlap, so their networks are not quite independent.", err=True)
    trials = study.trials()
    echo(f"Networks to train: {len(trials)} ({study.plan.network}). Epochs: {study.plan.epoch_count}.", err=True)
    work = sum(trial.work for trial in trials)
    with connect(ray) if ray else nullcontext() as cluster, progress("Training", work) as advance:
        results = run_study(study, out, device, advance, cluster)
    echo(write_study(study, results, out))
    echo(f"Wrote {out / study.file_name}.csv, and the figure as .svg and .pdf.", err=True)


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
