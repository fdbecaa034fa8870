"""Signs that, in this venue, walking direction is not right about the shoulders even on average."""

import numpy as np

from yawline import angles
from yawline._internal.arrays import Floats, Ints
from yawline_models.harvest.shards import Examples

MIN_TRACKS = 20
CURVING_DEG_S = 8.0
ONE_WAY_EXCESS = 0.4
"""The share of all tracks that curve one way, less the share that curve the other."""
OFFSET_DEG = 5.0
STANDARD_ERRORS = 3.0
CLOSE_AGREEMENT_DEG = 30.0
"""A model that differs from the labels by more than this, as a circular spread, is no witness against them."""


def doubts(examples: Examples) -> list[str]:
    """Warnings for the user: none where the assumption seems to hold, or where the tracks are too few to tell."""
    return _curving(examples) + _turned(examples[np.isfinite(examples["estimate_deg"])])


def _curving(examples: Examples) -> list[str]:
    tracks, track_of = np.unique(examples["track"], return_inverse=True)
    if len(tracks) < MIN_TRACKS:
        return []
    curve_deg_s = _by_track(examples["curve_deg_s"], track_of)
    left, right = (curve_deg_s > CURVING_DEG_S).mean(), (curve_deg_s < -CURVING_DEG_S).mean()
    if abs(left - right) > max(ONE_WAY_EXCESS, STANDARD_ERRORS * np.sqrt((left + right) / len(tracks))):
        return [
            f"Paths mostly curve one way: {left:.0%} to the left and {right:.0%} to the right. Shoulders lead in a "
            "bend, so these labels are off. Harvest from sensors over a straight stretch."
        ]
    return []


def _turned(examples: Examples) -> list[str]:
    tracks, track_of = np.unique(examples["track"], return_inverse=True)
    if len(tracks) < MIN_TRACKS:
        return []
    off_deg = angles.difference(examples["estimate_deg"], examples["facing_deg"])
    mean_deg = float(angles.mean(off_deg))
    error_deg = _by_track(angles.difference(off_deg, mean_deg), track_of).std() / np.sqrt(len(tracks))
    if abs(mean_deg) > max(OFFSET_DEG, STANDARD_ERRORS * error_deg) and angles.spread(off_deg) < CLOSE_AGREEMENT_DEG:
        return [
            f"By the model that was serving, shoulders are turned {abs(mean_deg):.0f}° to the "
            f"{'left' if mean_deg > 0 else 'right'} of the walking direction on average. Something may draw people "
            "to one side: harvest from sensors where nothing does."
        ]
    return []


def _by_track(values: Floats, track_of: Ints) -> Floats:
    return np.asarray(np.bincount(track_of, values) / np.bincount(track_of))
