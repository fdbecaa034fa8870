"""Rebuild the shipped networks from the simulator: `make models`. It resumes where it was stopped.

The head network learns in stages. A stage goes on from the weights of the one before, with other simulated people.
"""

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import torch
import typer
from torch import nn

from yawline_bridge.vision.head_networks import NETWORK_PATH, SCREEN_PATH
from yawline_cli.progress import progress
from yawline_models.card import SHIPPED
from yawline_models.training import shipped
from yawline_models.training.loop import Recipe, Task, fit
from yawline_sim.gatherings import BUSY_HANDS, DIFFICULT, EVERYDAY, FAMILIES, WALKERS
from yawline_sim.stills import Mix
from yawline_sim.trainingset import read_circumstances, write_training_set

TRAINING_SETS = {  # by folder: the number of imagelets, the first seed, and what is simulated
    ".": (475_000, 0, Mix(DIFFICULT)),
    "everyday": (103_000, 1000, Mix(EVERYDAY)),
    "families": (400_000, 2000, Mix(FAMILIES, oblique=0.1, cut_heads=True)),
    "hands": (400_000, 3000, Mix(BUSY_HANDS, oblique=0.3, stereo=0.15, cut_heads=True)),
    "walkers": (600_000, 4000, Mix(WALKERS, oblique=0.1, stereo=0.17, cut_heads=True, candidates=False)),
}
HEADS = Recipe(epochs=3, batch=256, learning_rate=6e-3, muon=True)
EVERYDAY_HEADS = Recipe(epochs=2, batch=256, learning_rate=1.2e-3, muon=True)
HARD_HEADS = Recipe(epochs=4, batch=512, learning_rate=2.5e-3, muon=True)
RESIZED_HEADS = Recipe(epochs=4, batch=512, learning_rate=1.8e-3, muon=True, seed=1)
RESIZED_SHARE = 0.2
SCREEN = Recipe(epochs=3, batch=512, learning_rate=4e-3, muon=True)
ORIENTATION = Recipe(epochs=5, batch=256, learning_rate=4e-3, weight_decay=0.02, muon=True)


class Part(StrEnum):
    SIMULATE = "simulate"
    HEADS = "heads"
    ORIENTATION = "orientation"


def train(label: str, network: nn.Module, task: Task, recipe: Recipe, checkpoint: Path) -> None:
    with progress(label, recipe.epochs * len(task)) as advance:
        fit(network, task, recipe, checkpoint, advance)


def shards(folder: Path, kind: str) -> list[Path]:
    return sorted(folder.glob(f"{kind}-*.npz"))


def simulate(work: Path) -> None:
    with progress("Simulating", sum(count for count, _, _ in TRAINING_SETS.values())) as advance:
        for folder, (count, seed, mix) in TRAINING_SETS.items():
            write_training_set(work / folder, count, seed, advance, mix)


def build_heads(work: Path) -> None:
    difficult, everyday, families, hands = (
        shards(work / folder, "candidates") for folder, (_, _, mix) in TRAINING_SETS.items() if mix.candidates
    )
    network = shipped.new_head_network(HEADS.seed)
    train("Training heads", network, shipped.head_task(difficult[1:], difficult[0]), HEADS, work / "heads.pt")
    task = shipped.head_task(everyday[:-1], everyday[-1])
    train("Training heads on everyday crowds", network, task, EVERYDAY_HEADS, work / "everyday/heads.pt")

    task = shipped.head_task([*hands[1:], *everyday, *families[1:4]], hands[0], hard_for=network)
    train("Training heads on hard cases", network, task, HARD_HEADS, work / "hands/heads.pt")
    # The mix of the last stage sets how readily a doubtful shape is taken for a child's head, and not for a pack.
    task = shipped.head_task([*hands[1:], *everyday, *families[4:12]], hands[0], hard_for=network)
    task = replace(task, resized_share=RESIZED_SHARE)
    train("Training heads on resized people", network, task, RESIZED_HEADS, work / "hands/resized-heads.pt")
    shipped.write_heads(network, task.validation, NETWORK_PATH)

    screen = shipped.new_screen(SCREEN.seed)
    screen_task = shipped.screen_task([*hands[1:9], *difficult[1:9]], hands[0], network)
    train("Training the screen", screen, screen_task, SCREEN, work / "hands/screen.pt")
    shipped.write_screen(screen, screen_task.validation, SCREEN_PATH)


def build_orientation(work: Path) -> None:
    held_out, *others = (shard for folder in TRAINING_SETS for shard in shards(work / folder, "imagelets"))
    network, task = shipped.new_orientation_network(ORIENTATION.seed), shipped.orientation_task(others, held_out)
    train("Training orientation", network, task, ORIENTATION, work / "orientation.pt")
    card = shipped.write_orientation(network, task, ORIENTATION, read_circumstances(held_out), SHIPPED)
    print(card.model_dump_json(indent=2))


def main(
    work: Annotated[Path, typer.Option(help="For the training sets and the checkpoints.")] = Path("build/models"),
    threads: Annotated[int, typer.Option(min=1)] = 1,
    only: Annotated[Part | None, typer.Option(help="Stop after simulating, or build only this network.")] = None,
) -> None:
    torch.set_num_threads(threads)
    simulate(work)
    if only in (None, Part.HEADS):
        build_heads(work)
    if only in (None, Part.ORIENTATION):
        build_orientation(work)


if __name__ == "__main__":
    typer.run(main)
