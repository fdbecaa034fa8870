"""Angles in degrees, counter-clockwise seen from above.

A shoulder line has no front, so it lives on the projective line: θ and θ + 180° are the same, and
sums are taken on the doubled angle. Facing has a front, and a period of 360°.
"""

import numpy as np
from numpy.typing import ArrayLike

from yawline._internal.arrays import Floats

__all__ = ["BINS", "BIN_CENTRES_DEG", "decode", "difference", "heading", "mean", "spread", "two_hot", "wrap"]

GUESS_SIGMA_DEG = 52.0  # the RMS error of a random line
BINS = 45
BIN_WIDTH_DEG = 180 / BINS
BIN_CENTRES_DEG = -88.0 + BIN_WIDTH_DEG * np.arange(BINS)


def wrap(angle_deg: ArrayLike, period_deg: float = 180.0) -> Floats:
    """The same angle in [-period / 2, period / 2)."""
    half = period_deg / 2
    wrapped = np.mod(np.asarray(angle_deg, dtype=np.float64) + half, period_deg) - half
    return np.where(wrapped >= half, -half, wrapped)[()]  # mod rounds a tiny negative number up to the period


def difference(a_deg: ArrayLike, b_deg: ArrayLike, period_deg: float = 180.0) -> Floats:
    """The shortest turn from b to a."""
    return wrap(np.subtract(a_deg, b_deg, dtype=np.float64), period_deg)


def heading(x: ArrayLike, y: ArrayLike) -> Floats:
    """Where a vector points, on the scale of `facing_deg`: +y is 0 and -x is 90."""
    return wrap(np.degrees(np.arctan2(np.negative(x), y)), 360)


def _resultant(theta_deg: ArrayLike, weights: ArrayLike | None, axis: int) -> tuple[Floats, Floats]:
    doubled, weight = np.broadcast_arrays(
        2 * np.radians(np.asarray(theta_deg, dtype=np.float64)), np.asarray(1.0 if weights is None else weights)
    )
    known = ~np.isnan(doubled + weight)
    total = weight.sum(axis, where=known)
    with np.errstate(invalid="ignore"):
        cosine, sine = ((weight * part(doubled)).sum(axis, where=known) / total for part in (np.cos, np.sin))
    return cosine, sine


def mean(theta_deg: ArrayLike, weights: ArrayLike | None = None, axis: int = -1) -> Floats:
    """The circular mean of shoulder lines: atan2(Σ w sin 2θ, Σ w cos 2θ) / 2. NaN is unknown, and left out."""
    cosine, sine = _resultant(theta_deg, weights, axis)
    return wrap(np.degrees(np.arctan2(sine, cosine)) / 2)


def spread(theta_deg: ArrayLike, weights: ArrayLike | None = None, axis: int = -1) -> Floats:
    """The circular standard deviation of shoulder lines: sqrt(-2 ln R) / 2, R being the mean resultant of 2θ."""
    return spread_of_resultant(np.hypot(*_resultant(theta_deg, weights, axis)))


def spread_of_resultant(length: Floats) -> Floats:
    return np.asarray(np.degrees(np.sqrt(np.abs(2 * np.log(np.clip(length, 1e-12, 1.0))))) / 2)[()]


def two_hot(theta_deg: ArrayLike) -> Floats:
    """[...] angles as [..., 45] distributions, each shared between its two nearest bins."""
    distance_deg = np.abs(difference(np.asarray(theta_deg)[..., None], BIN_CENTRES_DEG))
    return np.asarray(np.maximum(1 - distance_deg / BIN_WIDTH_DEG, 0.0))


def decode(distribution: ArrayLike) -> Floats:
    """[..., 45] distributions as [...] angles. Undoes `two_hot` to within 0.002°."""
    return mean(BIN_CENTRES_DEG, distribution)
