"""Rebuild the two shipped networks from the simulator: `make models`. It resumes where it was stopped."""

from pathlib import Path
from typing import Annotated

import torch
import typer

from yawline_bridge.vision.heads import NETWORK_PATH
from yawline_cli.progress import progress
from yawline_models.card import SHIPPED
from yawline_models.training import shipped
from yawline_models.training.loop import Recipe, fit
from yawline_sim.gatherings import EVERYDAY
from yawline_sim.trainingset import read_circumstances, write_training_set

IMAGELETS = 475_000
HEADS = Recipe(epochs=3, batch=256, learning_rate=6e-3, muon=True)
# What the head network learns last sets how readily it takes a doubtful shape for a head, so that is everyday crowds.
EVERYDAY_IMAGELETS, EVERYDAY_SEED = 103_000, 1000
EVERYDAY_HEADS = Recipe(epochs=2, batch=256, learning_rate=1.2e-3, muon=True)
ORIENTATION = Recipe(epochs=7, learning_rate=5e-3, muon=True)


def build_heads(work: Path) -> None:
    network = shipped.new_head_network(HEADS.seed)
    for folder, held_out, recipe in ((work, 0, HEADS), (work / "everyday", -1, EVERYDAY_HEADS)):
        task = shipped.head_task(folder, held_out)
        with progress("Training heads", recipe.epochs * len(task)) as advance:
            fit(network, task, recipe, folder / "heads.pt", advance)
    shipped.write_heads(network, task, NETWORK_PATH)


def build_orientation(work: Path) -> None:
    task = shipped.orientation_task(work)
    with progress("Training orientation", ORIENTATION.epochs * len(task)) as advance:
        network = shipped.train_orientation(task, ORIENTATION, work / "orientation.pt", advance)
    circumstances = read_circumstances(min(work.glob("imagelets-*.npz")))  # the shard that is held out
    print(shipped.write_orientation(network, task, ORIENTATION, circumstances, SHIPPED).model_dump_json(indent=2))


def simulate(work: Path) -> None:
    with progress("Simulating", IMAGELETS + EVERYDAY_IMAGELETS) as advance:
        write_training_set(work, IMAGELETS, 0, advance)
        write_training_set(work / "everyday", EVERYDAY_IMAGELETS, EVERYDAY_SEED, advance, EVERYDAY)


def main(
    work: Annotated[Path, typer.Option(help="For the training sets and the checkpoints.")] = Path("build/models"),
    threads: Annotated[int, typer.Option(min=1)] = 1,
) -> None:
    torch.set_num_threads(threads)
    simulate(work)
    build_heads(work)
    build_orientation(work)


if __name__ == "__main__":
    typer.run(main)
