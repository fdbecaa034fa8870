"""Walking direction as the shoulders' angle, scaled, and late by a random delay.

θv(t) = A θ(t - d(t)),  with the Ornstein-Uhlenbeck process  dd = (d̂ - d) / τ dt + ξ dW
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from yawline._internal.arrays import Floats
from yawline.errors import InputError


@dataclass(frozen=True, slots=True)
class DelayModel:
    """Willems et al. print A = 1.85, d̂ = 0.08 s, τ = 1.2 s and ξ = 1.85.

    That ξ would spread the delay by 1.4 s around 0.08 s, and is probably a misprint: fit it to your data.
    """

    gain: float
    """A"""
    mean_delay_s: float
    """d̂"""
    tau_s: float
    """τ, the time over which the delay forgets its value."""
    xi_sqrt_s: float
    """ξ, the strength of the noise, in s^½."""

    def __post_init__(self) -> None:
        if not (self.tau_s > 0 and self.xi_sqrt_s >= 0):
            raise InputError(f"{self} is no process. Give a tau_s above 0, and an xi_sqrt_s of 0 or more.")

    @property
    def spread_s(self) -> float:
        """The standard deviation of the delay: ξ √(τ / 2)."""
        return float(self.xi_sqrt_s * np.sqrt(self.tau_s / 2))

    def delay(self, shape: int | tuple[int, ...], rate_hz: float, seed: int = 0) -> Floats:
        """Paths of d(t) in seconds, with time along the last axis: exact, and stationary from the first sample."""
        memory = np.exp(-1 / (rate_hz * self.tau_s))
        kicks = np.random.default_rng(seed).standard_normal(shape)
        kicks[..., 1:] *= np.sqrt(1 - memory**2)
        return np.asarray(self.mean_delay_s + self.spread_s * signal.lfilter([1], [1, -memory], kicks))

    def simulate(self, theta_deg: ArrayLike, rate_hz: float, seed: int = 0) -> Floats:
        """θv for evenly sampled shoulder angles [..., T], which are taken from the track's main direction."""
        theta = np.asarray(theta_deg, dtype=np.float64)
        place = np.indices(theta.shape, dtype=np.float64)
        place[-1] -= self.delay(theta.shape, rate_hz, seed) * rate_hz
        return np.asarray(self.gain * ndimage.map_coordinates(theta, place, order=1, mode="nearest"))
