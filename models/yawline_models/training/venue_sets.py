"""A venue's harvest, cut into the training sets and the test set of a study.

Nobody knows the true angles at a venue. As in the paper, a good model's estimate stands in for them, once it has been
low-passed along the track: the filtered reference.
"""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from yawline import angles, filters
from yawline._internal.arrays import Floats
from yawline.errors import InputError
from yawline_models.harvest.checks import doubts
from yawline_models.harvest.labels import EVERY_S
from yawline_models.harvest.shards import Examples, find_shards, is_held_out, read_shards, turned
from yawline_models.training.datasets import LEAST_TRACKS, Dataset, require_enough
from yawline_models.training.orientation import Labelled

log = logging.getLogger(__name__)

LEAST_TRAINING, LEAST_TESTED = 200, 50
VALIDATION_SHARE, MOST_VALIDATION = 0.1, 5000
OLD_HARVEST = (
    "This harvest is from an earlier yawline, which kept no filtered reference. One is made from its estimates, which "
    "are half a second apart. That smooths the shoulders' sway away, and so adds a few degrees to every error. "
    "Harvest again to avoid that."
)


@dataclass(frozen=True)
class Venue:
    """A harvest as it was when a study began."""

    digest: str
    """Of its files' names, which are digests of their tracks. A harvest that has grown is another one."""
    training_imagelets: int
    test_imagelets: int
    shards: tuple[Path, ...] = field(repr=False)

    def training_set(self, count: int, member: int, seeds: Sequence[int]) -> Dataset:
        """Whole tracks. The members of a point take consecutive sets, which overlap only once the harvest runs out."""
        training, validation, _ = _parts(self.shards)
        first = np.random.default_rng([seeds[0], count]).integers(len(training)) + member * count
        chosen = training[(first + np.arange(count)) % len(training)]
        labelled = [Labelled(part["imagelets"], part["facing_deg"]) for part in (chosen, validation)]
        description = {"source": "harvest", "labels": "walking direction"}
        return Dataset(labelled[0], labelled[1], self.test_set(self.test_imagelets)[0], description)

    def test_set(self, count: int) -> tuple[Labelled, Floats]:
        """Imagelets of tracks that are never trained on, with the filtered reference; and their walking directions."""
        test = _parts(self.shards)[2][:count]
        reference_deg = test["facing_deg"] + angles.difference(test["reference_deg"], test["facing_deg"])
        return Labelled(np.ascontiguousarray(test["imagelets"]), reference_deg), test["facing_deg"]


def open_venue(folder: Path) -> Venue:
    shards = tuple(find_shards(folder.absolute()))
    training, _, test = _parts(shards)
    require_enough(folder, len(training), LEAST_TRAINING, "imagelets to train on")
    require_enough(folder, len(np.unique(training["track"])), LEAST_TRACKS, "tracks to train on")
    require_enough(folder, len(test), LEAST_TESTED, "imagelets with an estimate to test on (one track in ten)")
    digest = hashlib.sha256(" ".join(sorted(path.name for path in shards)).encode()).hexdigest()[:12]
    return Venue(digest, len(training), len(test), shards)


@lru_cache(maxsize=1)
def _parts(shards: tuple[Path, ...]) -> tuple[Examples, Examples, Examples]:
    """For training, for choosing the best epoch, and for testing. No track is in two of them."""
    if gone := [path for path in shards if not path.is_file()]:
        raise InputError(f"{gone[0]} cannot be found. On a cluster, every machine needs the harvest at that path.")
    examples = read_shards(shards)
    for doubt in doubts(examples):
        log.warning(doubt)
    held_out = is_held_out(examples)
    rest, test = examples[~held_out], _with_reference(examples[held_out])
    wanted = min(int(VALIDATION_SHARE * len(rest)), MOST_VALIDATION)
    cut = np.searchsorted(rest["track"], rest["track"][wanted]) if len(rest) else 0
    return rest[cut:], turned(rest[:cut]), _turned_with_reference(test)


def _with_reference(examples: Examples) -> Examples:
    """Those that have a reference. The examples are in order of track and age."""
    starts = np.unique(examples["track"], return_index=True)[1]
    tracks = [examples[start:stop] for start, stop in pairwise([*starts, len(examples)])]
    old = [each for each in tracks if np.isnan(each["reference_deg"]).all() and np.isfinite(each["estimate_deg"]).any()]
    if old:
        log.warning(OLD_HARVEST)
    for track in old:
        steps = np.round((track["age_s"] - track["age_s"][0]) / EVERY_S).astype(int)
        even_deg = np.full(steps[-1] + 1, np.nan)
        even_deg[steps] = track["estimate_deg"]
        track["reference_deg"] = filters.smooth(even_deg, 1 / EVERY_S)[steps]
    return np.asarray(examples[np.isfinite(examples["reference_deg"])])


def _turned_with_reference(examples: Examples) -> Examples:
    """`turned` gives each example the same turn every time, so the reference can go through it as a label."""
    as_label = examples.copy()
    as_label["facing_deg"] = examples["reference_deg"]
    result = turned(examples)
    result["reference_deg"] = turned(as_label)["facing_deg"]
    return result
