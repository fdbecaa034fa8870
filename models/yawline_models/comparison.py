"""Models side by side on a harvest's held-out tracks, which `yawline train` never trains on."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from yawline import angles
from yawline.errors import InputError
from yawline_models.estimator import Estimator
from yawline_models.harvest.shards import find_shards, read_shards, turned

LEAST_TRACKS = 3
MOST_IMAGELETS = 50_000
FACING_TOLERANCE = 0.03


@dataclass(frozen=True, slots=True)
class Score:
    """Against walking direction, whose own error of 15 to 20° is in every model's figures alike."""

    model_id: str
    tracks: int
    rmse_deg: float
    bias_deg: float
    facing_right: float
    change_deg: float
    """`rmse_deg` less the first model's."""
    change_error_deg: float
    """The standard error of that, with tracks as the independent units."""

    def worse_than(self, first: "Score") -> str | None:
        """In what it is worse, if in anything."""
        if not self.rmse_deg <= first.rmse_deg:
            return f"{self.rmse_deg:.2f}° RMS from walking direction, against {first.rmse_deg:.2f}°"
        if self.facing_right < first.facing_right - FACING_TOLERANCE:
            return f"front told from back in {self.facing_right:.1%}, against {first.facing_right:.1%}"
        return None


def compare(estimators: Sequence[Estimator], harvest: Path) -> list[Score]:
    examples = turned(read_shards(find_shards(harvest), only_held_out=True)[:MOST_IMAGELETS])
    tracks, track_of = np.unique(examples["track"], return_inverse=True)
    if len(tracks) < LEAST_TRACKS:
        raise InputError(f"{harvest} has {len(tracks)} held-out tracks, too few to compare models on. Harvest more.")
    found = [estimator.estimate(examples["imagelets"]) for estimator in estimators]
    errors_deg = np.array([angles.difference(each.theta_deg, examples["facing_deg"]) for each in found])
    rmse_deg = np.sqrt(np.mean(errors_deg**2, axis=1))
    scores = []
    for estimator, estimates, error_deg, own_deg in zip(estimators, found, errors_deg, rmse_deg, strict=True):
        change_deg2 = error_deg**2 - errors_deg[0] ** 2
        change_error_deg2 = np.linalg.norm(np.bincount(track_of, change_deg2 - change_deg2.mean())) / len(examples)
        front = np.abs(angles.difference(estimates.facing_deg, examples["facing_deg"], 360)) < 90
        figures = [own_deg, angles.mean(error_deg), front.mean(), own_deg - rmse_deg[0]]
        figures.append(change_error_deg2 / max(own_deg + rmse_deg[0], 1e-9))
        scores.append(Score(estimator.model_id, len(tracks), *map(float, figures)))
    return scores
