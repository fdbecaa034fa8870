"""The O(2) average: undo each transform on the network's answer to it, then average on doubled angles."""

from typing import NamedTuple

import numpy as np

from yawline import angles
from yawline.arrays import Floats
from yawline_models.symmetry import Transforms

_DOUBLED_RAD = 2 * np.radians(angles.BIN_CENTRES_DEG)
_MOMENTS = np.stack([np.cos(_DOUBLED_RAD), np.sin(_DOUBLED_RAD), np.ones(angles.BINS)], axis=1).astype(np.float32)


class Average(NamedTuple):
    theta_deg: Floats
    spread_deg: Floats
    """How wide the network's own distributions are."""
    disagreement_deg: Floats
    """How far its answers to the transforms lie apart."""
    front_log_odds: Floats
    """That the chest points to `theta_deg`, and not the opposite way."""


def average(outputs: Floats, transforms: Transforms) -> Average:
    """From float32[N, K, 47] outputs for K transforms. Surer answers weigh more."""
    logits = outputs[..., : angles.BINS]
    weights = np.exp(logits - logits.max(axis=-1, keepdims=True))
    moments = (weights.reshape(-1, angles.BINS) @ _MOMENTS).reshape(*outputs.shape[:2], 3).astype(np.float64)
    unturn = np.exp(-1j * np.radians(transforms.turn_deg))
    doubled = (moments[..., 0] + 1j * transforms.sign * moments[..., 1]) / moments[..., 2] * unturn**2
    chest = ((outputs[..., -1] - 1j * transforms.sign * outputs[..., -2]) * unturn).mean(axis=1)

    mean, sureness = doubled.mean(axis=1), np.maximum(np.abs(doubled).mean(axis=1), 1e-9)
    theta_rad = np.angle(mean) / 2
    return Average(
        theta_deg=np.degrees(theta_rad),
        spread_deg=angles.spread_of_resultant(sureness),
        disagreement_deg=angles.spread_of_resultant(np.abs(mean) / sureness),
        front_log_odds=(chest * np.exp(-1j * theta_rad)).real,
    )
