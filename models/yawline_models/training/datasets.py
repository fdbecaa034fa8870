"""What a network can be trained on: a harvest, a simulated set, or the paper's ellipses."""

import logging
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from yawline._internal.frames import IMAGELET_PX
from yawline._internal.output import whole_file
from yawline.errors import InputError
from yawline_models.harvest.checks import doubts
from yawline_models.harvest.shards import find_shards, is_held_out, read_shards, turned
from yawline_models.training.ellipses import draw_ellipses
from yawline_models.training.orientation import Labelled

SIMULATED_PATTERN = "imagelets-*.npz"
SIMULATED_VERSION = 1
EXACT_IMAGELETS = 3000
VALIDATION_RANGE = (200, 5000)
LABEL_NOISE_DEG = 18.0
LEAST_FROM_NOTHING, LEAST_TO_FINE_TUNE = 2000, 500
LEAST_TRACKS, LEAST_HELD_OUT_TRACKS = 50, 3
NOTED_SHARDS = "checkpoint-files.txt"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Dataset:
    training: Labelled
    validation: Labelled
    """Labelled as `training` is, with none of its tracks. It picks the best epoch."""
    exact: Labelled
    """With true angles, and never trained on. It calibrates sigma."""
    description: dict[str, Any]
    """For the model's card."""

    @property
    def noisy(self) -> bool:
        return bool(self.description["labels"] != "exact")

    @property
    def harvested(self) -> bool:
        return bool(self.description["source"] == "harvest")


def require_enough(source: object, count: int, least: int, what: str = "imagelets") -> None:
    if count < least:
        raise InputError(f"Too little data: {source} has {count} {what}, and this takes at least {least}. Gather more.")


def harvested(folder: Path, least: int, exact: Callable[[], Labelled], run_folder: Path) -> Dataset:
    """A live harvest grows, so its files are noted in `run_folder`: a run that is resumed takes the same ones."""
    noted = run_folder / NOTED_SHARDS
    shards = find_shards(folder)
    names = set(noted.read_text(errors="replace").splitlines()) if noted.is_file() else set()
    shards = [path for path in shards if path.name in names] or shards
    examples = read_shards(shards)
    held_out, warnings = is_held_out(examples), doubts(examples)
    tracks, held_out_tracks = (len(np.unique(examples["track"][rows])) for rows in (slice(None), held_out))
    require_enough(folder, len(examples), least)
    require_enough(folder, tracks, LEAST_TRACKS, "tracks")
    require_enough(folder, held_out_tracks, LEAST_HELD_OUT_TRACKS, "held-out tracks (one in ten is held out)")
    examples[held_out] = turned(examples[held_out])
    everything = Labelled(examples["imagelets"], examples["facing_deg"])
    description: dict[str, Any] = {
        "source": "harvest",
        "labels": "walking direction",
        "tracks": tracks,
        "validation_tracks": held_out_tracks,
        "warnings": warnings,
    }
    for warning in warnings:
        log.warning(warning)
    with whole_file(noted) as partial:
        partial.write_text("\n".join(path.name for path in shards))
    return Dataset(everything[~held_out], everything[held_out], exact(), description)


def read_simulated(folder: Path) -> Labelled:
    """The imagelets and exact angles that `yawline simulate --imagelets` wrote."""
    parts = []
    for path in sorted(folder.glob(SIMULATED_PATTERN)):
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                version, part = int(archive["version"]), Labelled(archive["imagelets"], archive["facing_deg"])
            shape = (len(part.facing_deg), IMAGELET_PX, IMAGELET_PX)
        except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is damaged. Remove it, and run `yawline simulate` again.") from error
        if version > SIMULATED_VERSION:
            raise InputError(f"{path} is a training set of format {version}, from a later yawline. Upgrade.")
        if part.imagelets.shape != shape or part.imagelets.dtype != np.uint8 or not np.isfinite(part.facing_deg).all():
            raise InputError(f"{path} must hold uint8{list(shape)} imagelets, each with a facing_deg. Write it again.")
        parts.append(part)
    if not parts:
        raise InputError(f"{folder} holds no {SIMULATED_PATTERN}. Write some with `yawline simulate --imagelets`.")
    return Labelled(np.concatenate([p.imagelets for p in parts]), np.concatenate([p.facing_deg for p in parts]))


def simulated(folder: Path, least: int) -> Dataset:
    everything = read_simulated(folder)
    require_enough(folder, len(everything), least)
    held = _validation_size(len(everything))
    return Dataset(everything[held:], everything[:held], everything[:held], {"source": "simulator", "labels": "exact"})


def ellipses(count: int, label_noise_deg: float, seed: int | Sequence[int]) -> Dataset:
    """`count` ellipse imagelets to train on. Those for validation have noisy labels too, as a harvest's would."""
    rng = np.random.default_rng(seed)
    held = _validation_size(count)
    imagelets, facing_deg = draw_ellipses(held + count, rng)
    noisy = Labelled(imagelets, facing_deg + rng.normal(0, label_noise_deg, len(facing_deg)))
    labels = f"{label_noise_deg:g}° of noise" if label_noise_deg else "exact"
    exact = Labelled(*draw_ellipses(min(held, EXACT_IMAGELETS), rng))
    return Dataset(noisy[held:], noisy[:held], exact, {"source": "ellipses", "labels": labels})


def _validation_size(count: int) -> int:
    return int(np.clip(count // 10, *VALIDATION_RANGE))
