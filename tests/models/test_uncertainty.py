"""Scaling sigma against true errors."""

import numpy as np

from yawline_models.averaging import Average
from yawline_models.training.uncertainty import calibrate


def test_sigma_is_widened_until_it_is_honest_for_a_kind_in_which_the_network_is_too_sure():
    rng, count = np.random.default_rng(0), 20_000
    spread_deg, too_sure, zeros = rng.uniform(1, 6, count), np.arange(count) < count / 10, np.zeros(count)
    error_deg = rng.normal(0, spread_deg * np.where(too_sure, 1.5, 1))

    def covered(**options):
        calibration = calibrate(Average(error_deg, spread_deg, zeros, zeros), zeros, **options)
        return np.abs(error_deg) < 2 * calibration.sigma_deg(spread_deg, zeros)

    assert abs(covered().mean() - 0.9545) < 0.002 and covered()[too_sure].mean() < 0.88
    assert abs(covered(kinds=[too_sure, ~too_sure])[too_sure].mean() - 0.94) < 0.002
