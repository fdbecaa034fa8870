"""Calibrating `theta_sigma_deg` against true errors, on imagelets that were not trained on."""

from collections.abc import Iterable

import numpy as np
from scipy.optimize import minimize
from scipy.stats import t as student

from yawline import angles
from yawline._internal.arrays import Bools, Floats
from yawline_models.averaging import Average
from yawline_models.card import Calibration

WITHIN_TWO_SIGMA = 0.9545
LEAST_IN_A_KIND = 0.94
TAIL_DEGREES_OF_FREEDOM = 5
SCALING_VALUES = 3  # the floor and the two gains, to which σ is proportional


def _calibration(values: Floats) -> Calibration:
    return Calibration(**dict(zip(Calibration.model_fields, np.abs(values).round(4).tolist(), strict=False)))


def calibrate(
    found: Average, truth_deg: Floats, *, noisy_labels: bool = False, kinds: Iterable[Bools] = ()
) -> Calibration:
    """The mix of the two signs of doubt that explains the errors best, scaled so that 2σ covers what it should.

    Each of the `kinds` picks out some of the imagelets. The scale is raised until none of them falls far short.
    """
    error_deg = angles.difference(found.theta_deg, truth_deg)

    def sigma_deg(values: Floats) -> Floats:
        return _calibration(values).sigma_deg(found.spread_deg, found.disagreement_deg) + 1e-6

    def surprise(values: Floats) -> float:
        return float(-student.logpdf(error_deg, TAIL_DEGREES_OF_FREEDOM, scale=sigma_deg(values)).mean())

    start = [3.0, 0.5, 0.5, np.median(found.spread_deg)] if noisy_labels else [1.0, 0.5, 0.5]
    best = minimize(surprise, start, method="Nelder-Mead").x
    sigmas = np.abs(error_deg) / sigma_deg(best)
    in_kinds = (np.quantile(sigmas[rows], LEAST_IN_A_KIND) for rows in kinds)
    best[:SCALING_VALUES] *= max([np.quantile(sigmas, WITHIN_TWO_SIGMA), *in_kinds]) / 2
    return _calibration(best)
