"""The walks as they would have been measured, had their direction followed their shoulders by the fitted model."""

from dataclasses import replace

import numpy as np

from yawline import angles, filters
from yawline._internal.arrays import Floats
from yawline.analysis.delay_fit import DelayFit
from yawline.analysis.delay_model import DelayModel
from yawline.analysis.signals import Signals
from yawline.analysis.walks import Walks

MAD_TO_SIGMA = 1.4826
ERROR_LASTS_S = 0.2
STRIDE_RAD_S = 2 * np.pi * 0.9


def simulated_walks(fit: DelayFit, walks: Walks, signals: Signals, seed: int) -> Walks:
    """Each walk gets a mean delay of its own, and white noise of the size found in it.

    What white noise does not explain of the errors that the fit found is added to θ, as an error that lasts.
    """
    rng, rate_hz = np.random.default_rng(seed), walks.rate_hz
    simulated = []
    for start, first, length, speed_m_s in zip(
        walks.start, walks.first_sample, walks.length, walks.speed_m_s, strict=True
    ):
        steps_m = np.diff(signals.position_m[first : first + length])
        noise_m = _white_noise(np.array([steps_m.real, steps_m.imag]))
        noise_deg = _white_noise(angles.wrap(np.diff(signals.measured_deg[first : first + length])))
        as_shoulders_deg = np.degrees(noise_m * STRIDE_RAD_S / speed_m_s) / fit.model.gain
        lasting_deg2_hz = max(fit.noise_deg2_hz - 2 * (noise_deg**2 + as_shoulders_deg**2) / rate_hz, 0)
        # An Ornstein-Uhlenbeck process has the density 2ξ² / (1/τ² + ω²).
        strength = np.sqrt(lasting_deg2_hz * (ERROR_LASTS_S**-2 + STRIDE_RAD_S**2) / 2)
        error_deg = DelayModel(1, 0, ERROR_LASTS_S, strength).delay(int(length), rate_hz, int(rng.integers(2**32)))
        error_deg += rng.normal(0, noise_deg, length)
        sideways_m_s = filters.velocity(rng.normal(0, noise_m, length), rate_hz)

        theta_deg = walks.angles_deg[0, start : start + length]
        own_delay_s = rng.normal(fit.model.mean_delay_s, fit.parameters["between_people_s"].value)
        own = replace(fit.model, mean_delay_s=own_delay_s)
        theta_v_deg = own.simulate(theta_deg - theta_deg.mean(), rate_hz, int(rng.integers(2**32)))
        theta_v_deg += np.degrees(np.arctan2(sideways_m_s, speed_m_s))
        simulated.append([theta_deg + filters.smooth_values(error_deg, rate_hz), theta_v_deg])
    angles_deg = np.concatenate(simulated, axis=1, dtype=np.float32)
    return replace(walks, angles_deg=angles_deg, start=np.cumsum(walks.length) - walks.length)


def _white_noise(steps: Floats) -> float:
    """The size of the white noise in a smooth signal, from its steps. Third differences have 20 times its variance."""
    return float(MAD_TO_SIGMA * np.median(np.abs(np.diff(steps, n=2))) / np.sqrt(20))
