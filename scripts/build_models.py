"""Rebuild the two shipped networks from the simulator: `make models`. It resumes where it was stopped."""

from pathlib import Path
from typing import Annotated

import torch
import typer

from yawline_bridge.vision.heads import NETWORK_PATH
from yawline_cli.progress import progress
from yawline_models.card import SHIPPED
from yawline_models.training import shipped
from yawline_models.training.loop import Recipe
from yawline_sim.trainingset import write_training_set

IMAGELETS = 425_000
HEADS = Recipe(epochs=2, batch=256, learning_rate=6e-3, muon=True)
ORIENTATION = Recipe(epochs=5, learning_rate=5e-3, muon=True)


def main(
    work: Annotated[Path, typer.Option(help="For the training set and the checkpoints.")] = Path("build/models"),
    threads: Annotated[int, typer.Option(min=1)] = 1,
) -> None:
    torch.set_num_threads(threads)
    with progress("Simulating", IMAGELETS) as advance:
        write_training_set(work, IMAGELETS, 0, advance)

    heads = shipped.head_task(work)
    with progress("Training heads", HEADS.epochs * len(heads)) as advance:
        shipped.train_heads(heads, HEADS, work / "heads.pt", NETWORK_PATH, advance)
    del heads

    orientation = shipped.orientation_task(work)
    with progress("Training orientation", ORIENTATION.epochs * len(orientation)) as advance:
        card = shipped.train_orientation(orientation, ORIENTATION, work / "orientation.pt", SHIPPED, advance)
    print(card.model_dump_json(indent=2))


if __name__ == "__main__":
    typer.run(main)
