"""The paper's experiments, on its ellipse imagelets or on a venue's harvest.

Each is many trials, whose results are kept as they come.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import ClassVar, Literal, get_args

import numpy as np
import pandas as pd
import torch

from yawline import angles
from yawline._internal.arrays import Floats
from yawline._internal.cluster import Cluster
from yawline._internal.output import whole_file
from yawline.errors import InputError
from yawline_models.card import CARD_FILE
from yawline_models.estimator import Estimator
from yawline_models.runtime import Device
from yawline_models.symmetry import Sampling
from yawline_models.training import datasets
from yawline_models.training.ellipses import draw_ellipses
from yawline_models.training.orientation import Labelled, predict, rms_error_deg
from yawline_models.training.plan import Trained, TrainingPlan, choose_device, remove_checkpoints, train_network
from yawline_models.training.release import release
from yawline_models.training.venue_sets import Venue

Name = Literal["size", "samples", "noise"]
Advance = Callable[[int], None]
Rows = list[dict[str, object]]

TRIAL_VERSION = 1
SMALLEST_SET, SMALLEST_AT_A_VENUE = 2000, 250
MOST_NOISE_DEG = 20
SAMPLE_COUNTS = (1, 2, 4, 8, 16, 32, 64)
TEST_SEED = 2020


@dataclass(frozen=True)
class Study:
    name: Name
    plan: TrainingPlan
    imagelets: int
    """In the training set; for the size study, in the largest."""
    networks: int
    """M: how many are trained, on independent sets, for each point."""
    test_imagelets: int
    label_noise_deg: float = datasets.LABEL_NOISE_DEG
    noise_step_deg: int = 4
    venue: Venue | None = None
    """The harvest to train and test on, in place of ellipses."""

    @property
    def file_name(self) -> str:
        return f"venue-{self.name}" if self.venue else self.name

    def trials(self) -> list["Trial"]:
        sizes, noises_deg = [self.imagelets], [self.label_noise_deg]
        while self.name == "size" and sizes[0] // 2 >= (SMALLEST_AT_A_VENUE if self.venue else SMALLEST_SET):
            sizes.insert(0, sizes[0] // 2)
        if self.name == "noise":
            noises_deg = [*range(0, MOST_NOISE_DEG + 1, self.noise_step_deg)]
        trial: Callable[..., Trial] = partial(VenueTrial, venue=self.venue) if self.venue else Trial
        return [
            trial(self.name, self.plan, size, float(noise_deg), member, self.test_imagelets)
            for member in range(self.networks)
            for size in sizes
            for noise_deg in noises_deg
        ]


_PAPER = TrainingPlan("paper", "paper")
SMALL = {
    "size": Study("size", TrainingPlan("strided", epochs=3), 16_000, 3, 10_000),
    "samples": Study("samples", TrainingPlan("symmetric", epochs=1), 200_000, 1, 10_000),
    "noise": Study("noise", TrainingPlan("strided", epochs=2), 16_000, 1, 10_000),
}
FULL = {
    "size": Study("size", _PAPER, 512_000, 32, 25_000),
    "samples": Study("samples", _PAPER, 512_000, 32, 25_000),
    "noise": Study("noise", _PAPER, 512_000, 16, 10_000, noise_step_deg=2),
}


@dataclass(frozen=True)
class Trial:
    """One network, trained on a set of its own. Its result depends on these fields alone."""

    study: Name
    plan: TrainingPlan
    imagelets: int
    label_noise_deg: float
    member: int
    test_imagelets: int
    model_name: ClassVar[str] = "ellipses"

    @property
    def key(self) -> str:
        return f"{self.study}-{hashlib.sha256(repr((TRIAL_VERSION, self)).encode()).hexdigest()[:12]}"

    @property
    def work(self) -> int:
        return self.imagelets * self.plan.epoch_count

    def folder(self, out: Path) -> Path:
        return out / "trials" / self.key

    def measure(self, out: Path, device: torch.device, advance: Advance = lambda imagelets: None) -> Rows:
        folder = self.folder(out)
        rows = (self._by_samples if self.study == "samples" else self._alone)(folder, device, advance)
        remove_checkpoints(folder)
        return [{"imagelets": self.imagelets, "label_noise_deg": self.label_noise_deg} | row for row in rows]

    def training_set(self, seeds: list[int]) -> datasets.Dataset:
        return datasets.ellipses(self.imagelets, self.label_noise_deg, seeds)

    def test_set(self) -> tuple[Labelled, Floats]:
        """With the angles that errors are measured from; and labels for it like those of the training set."""
        test = _test_set(self.test_imagelets)
        return test, test.facing_deg + np.random.default_rng(TEST_SEED).normal(0, self.label_noise_deg, len(test))

    def _train(self, folder: Path, device: torch.device, advance: Advance) -> tuple[Trained, datasets.Dataset]:
        seeds = [self.plan.seed, self.member, self.imagelets, round(100 * self.label_noise_deg)]
        data = self.training_set(seeds)
        plan = replace(self.plan, seed=int(np.random.default_rng(seeds).integers(2**31)))
        return train_network(data, plan, folder, device, advance), data

    def _alone(self, folder: Path, device: torch.device, advance: Advance) -> Rows:
        test, noisy_deg = self.test_set()
        found = predict(self._train(folder, device, advance)[0].network.to(device), test.imagelets)
        return [
            {
                "rmse_deg": rms_error_deg(found.theta_deg, test.facing_deg),
                "noisy_rmse_deg": rms_error_deg(found.theta_deg, noisy_deg),
                "bias_deg": float(angles.difference(found.theta_deg, test.facing_deg).mean()),
                "spread_deg": float(found.spread_deg.mean()),
            }
        ]

    def _by_samples(self, folder: Path, device: torch.device, advance: Advance) -> Rows:
        """Through the estimator itself, as the model would be served. The model is kept."""
        test, model = self.test_set()[0], folder / self.model_name
        if (model / CARD_FILE).exists():
            advance(self.work)
        else:
            release(*self._train(model, device, advance), model)
        views = Estimator(model, "cpu").card.views
        rows: Rows = []
        for sampling in get_args(Sampling):
            for samples in (count for count in SAMPLE_COUNTS if count >= views):
                estimator = Estimator(model, "cpu", samples, sampling)
                frames = np.array_split(test.imagelets, -(-len(test) // 32))  # each call draws its own transforms
                theta_deg = np.concatenate([estimator.estimate(frame).theta_deg for frame in frames])
                error_deg = rms_error_deg(theta_deg, test.facing_deg)
                rows.append({"sampling": sampling, "samples": samples, "rmse_deg": error_deg})
        return rows


@dataclass(frozen=True)
class VenueTrial(Trial):
    """Its labels are walking directions, and its errors are measured from the filtered reference."""

    venue: Venue
    model_name = "venue"

    def training_set(self, seeds: list[int]) -> datasets.Dataset:
        return self.venue.training_set(self.imagelets, self.member, seeds)

    def test_set(self) -> tuple[Labelled, Floats]:
        return self.venue.test_set(self.test_imagelets)


@lru_cache(maxsize=1)
def _test_set(count: int) -> Labelled:
    return Labelled(*draw_ellipses(count, np.random.default_rng([TEST_SEED, count])))


def run_study(
    study: Study, out: Path, device: Device, advance: Advance, cluster: Cluster | None = None
) -> pd.DataFrame:
    """A row for each measurement of each trial. Results are kept here, wherever the trials run."""
    results = {trial: trial.folder(out) / "result.json" for trial in study.trials()}
    left = [trial for trial, result in results.items() if not result.exists()]
    advance(sum(trial.work for trial in results if trial not in left))
    if cluster:
        gpu = cluster.uses_gpus(device)
        measure = partial(Trial.measure, out=out.absolute(), device=torch.device("cuda" if gpu else "cpu"))
        finished = cluster.spread(measure, sorted(left, key=lambda trial: -trial.work), gpu=gpu)
    else:
        here = choose_device(device)
        finished = ((trial, trial.measure(out, here, advance)) for trial in left)
    for trial, rows in finished:
        with whole_file(results[trial]) as unfinished:
            unfinished.write_text(json.dumps(rows))
        advance(trial.work if cluster else 0)
    return pd.DataFrame([row for result in results.values() for row in _read_rows(result)])


def _read_rows(result: Path) -> Rows:
    try:
        return list(json.loads(result.read_bytes()))
    except ValueError as error:
        raise InputError(f"{result} is damaged. Remove it, and that trial is run again.") from error
