"""Rebuild the shipped networks from the simulator: `make models`. It resumes where it was stopped.

It uses a process for each core, or as many as `--jobs` says.
The head network learns in stages. A stage goes on from the weights of the one before, with other simulated people.
"""

import os
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import redirect_stderr
from dataclasses import replace
from enum import StrEnum
from multiprocessing import get_context
from pathlib import Path
from typing import Annotated

import cv2
import torch
import typer
from torch import nn

from yawline._internal.cores import usable_cores
from yawline_bridge.vision.head_networks import NETWORK_PATH, SCREEN_PATH
from yawline_cli.progress import progress
from yawline_models.card import SHIPPED
from yawline_models.training import shipped
from yawline_models.training.loop import Recipe, Task, fit
from yawline_sim.gatherings import BUSY_HANDS, COATS, DIFFICULT, EVERYDAY, FAMILIES, SCHOOLS, WALKERS
from yawline_sim.stills import Mix
from yawline_sim.trainingset import SHARD_IMAGELETS, read_circumstances, write_training_set

TRAINING_SETS = {  # by folder: the number of imagelets, the first seed, and what is simulated
    ".": (475_000, 0, Mix(DIFFICULT)),
    "everyday": (103_000, 1000, Mix(EVERYDAY)),
    "families": (400_000, 2000, Mix(FAMILIES, oblique=0.1, cut_heads=True)),
    "hands": (400_000, 3000, Mix(BUSY_HANDS, oblique=0.3, stereo=0.15, cut_heads=True)),
    "walkers": (600_000, 4000, Mix(WALKERS, oblique=0.1, stereo=0.17, cut_heads=True, candidates=False)),
    "schools": (200_000, 5000, Mix(SCHOOLS, oblique=0.03, stereo=0.1, candidates=False)),
    "matched": (150_000, 6000, Mix(COATS, oblique=0.05, cut_heads=True, candidates=False, matched=True)),
}
HEADS = Recipe(epochs=3, batch=256, learning_rate=6e-3, muon=True)
EVERYDAY_HEADS = Recipe(epochs=2, batch=256, learning_rate=1.2e-3, muon=True)
HARD_HEADS = Recipe(epochs=4, batch=512, learning_rate=2.5e-3, muon=True)
RESIZED_HEADS = Recipe(epochs=4, batch=512, learning_rate=1.8e-3, muon=True, seed=1)
RESIZED_SHARE = 0.2
SCREEN = Recipe(epochs=3, batch=512, learning_rate=4e-3, muon=True)
ORIENTATION = Recipe(epochs=4, batch=256, learning_rate=4e-3, weight_decay=0.02, muon=True)
KEEP_FREED_MEMORY = {"MALLOC_TRIM_THRESHOLD_": "4000000000", "MALLOC_MMAP_THRESHOLD_": "33000000"}
"""Otherwise glibc gives each batch's memory back to the system, and asks for it again for the next batch."""


class Part(StrEnum):
    SIMULATE = "simulate"
    HEADS = "heads"
    ORIENTATION = "orientation"


def train(label: str, network: nn.Module, task: Task, recipe: Recipe, checkpoint: Path) -> None:
    with progress(label, recipe.epochs * len(task)) as advance:
        fit(network, task, recipe, checkpoint, advance)


def shards(folder: Path, kind: str) -> list[Path]:
    return sorted(folder.glob(f"{kind}-*.npz"))


def simulate_shard(folder: Path, count: int, seed: int, mix: Mix) -> int:
    write_training_set(folder, count, seed, lambda done: None, mix)
    return count


def simulate(work: Path, workers: Executor) -> None:
    jobs = [
        workers.submit(simulate_shard, work / folder, min(SHARD_IMAGELETS, count - start), seed + index, mix)
        for folder, (count, seed, mix) in TRAINING_SETS.items()
        for index, start in enumerate(range(0, count, SHARD_IMAGELETS))
    ]
    with progress("Simulating", sum(count for count, _, _ in TRAINING_SETS.values())) as advance:
        for job in as_completed(jobs):
            advance(job.result())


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


def build(part: Part, work: Path) -> None:
    """Two parts may run at once, so each tells its progress to a file of its own."""
    log = work / f"{part}.log"
    print(f"Training the {part} part. Its progress is in {log}.", flush=True)
    with log.open("a", encoding="utf-8") as file, redirect_stderr(file):
        {Part.HEADS: build_heads, Part.ORIENTATION: build_orientation}[part](work)


def limit_threads(threads: int) -> None:
    torch.set_num_threads(threads)
    cv2.setNumThreads(threads)


def main(
    work: Annotated[Path, typer.Option(help="For the training sets and the checkpoints.")] = Path("build/models"),
    threads: Annotated[int, typer.Option(min=1, help="For each process.")] = 1,
    jobs: Annotated[int | None, typer.Option(min=1, help="The number of processes. By default, one a core.")] = None,
    only: Annotated[Part | None, typer.Option(help="Stop after simulating, or build only this network.")] = None,
) -> None:
    os.environ.update(KEEP_FREED_MEMORY, OPENBLAS_NUM_THREADS=str(threads))
    jobs = jobs or max(usable_cores() // threads, 1)
    workers = ProcessPoolExecutor(jobs, get_context("spawn"), initializer=limit_threads, initargs=(threads,))
    try:
        simulate(work, workers)
        parts = [part for part in (Part.ORIENTATION, Part.HEADS) if only in (None, part)]
        for job in as_completed(workers.submit(build, part, work) for part in parts):
            job.result()
    finally:
        workers.shutdown(cancel_futures=True)


if __name__ == "__main__":
    typer.run(main)
