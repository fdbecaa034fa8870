"""Fitting the delay model, and telling three things apart that all scatter the tracks' delays.

Within a window, θv is θ times a complex ratio, whose size is A and whose phase is the delay.

- Errors of measurement shake the ratio's size and its phase equally, however many frames they last.
- A delay that changes along a track shakes the phase alone. So the excess of phase over size measures the process:
  its spread, and from how that excess grows with the time between two windows, its τ.
- Differences between people are what then remains of the scatter between whole tracks.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from yawline._internal.arrays import Floats
from yawline.analysis import resampling, segments
from yawline.analysis.delay import near_mean_phase
from yawline.analysis.delay_model import DelayModel
from yawline.analysis.envelopes import Envelopes, envelopes_of, swaying
from yawline.analysis.resampling import Estimate, root_of
from yawline.analysis.walks import Walks

MIN_WALKS, MOST_WALKS = 30, 5000
MIN_DURATION_S, MAX_DURATION_S = 3.0, 12.0
LAGS = (1, 2, 3, 5, 8)
"""How many hops apart the windows are that are compared."""
TAUS_S = 1.2 * 2.0 ** np.arange(-3, 3.01, 0.125)
PUBLISHED_TAU_S = 1.2
UNSEEN_TAUS_S = (0.3, 5.0)
"""Where no process shows, the limit on its spread holds for a τ in this range."""
PROCESS_Z = 2.5
"""A process is claimed if the excess is this many standard errors above zero."""
LEAST_ERROR_S2 = 0.005**2
"""No excess is trusted further than this, however many the tracks."""
POOR_FIT_CHANCE = 0.001
MAX_DELAY_RANGE_S = 0.05
MAX_RATIO = {"gain": 1.5, "tau_s": 4.0, "xi_sqrt_s": 2.5, "spread_s": 2.0, "between_people_s": 2.0}
"""A parameter is pinned down if the ends of its interval are within this factor."""


@dataclass(frozen=True, slots=True)
class Parameter:
    value: float
    low: float
    high: float
    """`low` and `high` bound a 95% interval, from resampling people."""
    pinned_down: bool


@dataclass(frozen=True, slots=True)
class DelayFit:
    model: DelayModel
    parameters: dict[str, Parameter]
    """By the names of the model's fields, with `spread_s` (within a track) and `between_people_s`."""
    tracks: int
    chi2: float
    has_process: bool = True
    """Whether the delay is seen to change along a track. If not, ξ and the spread are 0, and τ is NaN."""
    degrees_of_freedom: int = 2
    noise_deg2_hz: float = 0.0
    """The density of all errors at the stride frequency, as if they were all in θ."""

    @property
    def fits(self) -> bool:
        """False where no choice of the parameters reproduces what was measured."""
        return bool(special.chdtrc(max(self.degrees_of_freedom, 1), self.chi2) > POOR_FIT_CHANCE)


class _Moments(NamedTuple):
    """Means over people. Each has a row for the crowd itself, and then one for each resampled crowd."""

    log_gain: Floats
    delay_s: Floats
    scatter_s2: Floats
    """The variance of whole tracks' delays, less what errors of measurement explain."""
    excess_s2: Floats
    """[rows, lags]: the mean square of the change of phase, less that of size, as a delay."""


def fit_walks(walks: Walks, seed: int = 0) -> DelayFit | None:
    """Fit the model to the walks that are long enough and sway in the band. None if fewer than `MIN_WALKS` do."""
    walks = walks[walks.length >= round(MIN_DURATION_S * walks.rate_hz)].cut(MAX_DURATION_S)
    if len(walks) < MIN_WALKS:
        return None
    walks, stride_hz = swaying(walks[np.sort(np.random.default_rng(seed).permutation(len(walks))[:MOST_WALKS])])
    if len(walks) < MIN_WALKS:
        return None
    sways = envelopes_of(walks, stride_hz)
    lags = [lag for lag in LAGS if np.count_nonzero(sways.inside.sum(axis=1) > lag) >= MIN_WALKS / 2]
    moments, noise_deg2_hz = _measure(sways, lags)
    people, mean_pace2 = len(sways.stride_hz), np.mean((2 * np.pi * sways.stride_hz) ** 2)

    # For each τ, and a process of unit variance: the excess at each lag, and what is left in a whole track's mean.
    memory = np.exp(-np.arange(sways.longest_lag) / sways.rate_hz / TAUS_S[:, None])
    covariance = sways.windowed_covariance(memory, conjugate=False)
    shapes, kept = 2 * (covariance[:, :1] - covariance[:, lags]), sways.variance_of_mean(covariance).mean(axis=1)
    # A phase that wanders lowers the amplitude of a whole track's θv. Its trend lowers θ's instead, as far as the
    # frequency was fitted to θv.
    lowering = mean_pace2 / 2 * (1 - kept - 2 * sways.direction_share * sways.variance_of_trend(covariance))

    errors = np.atleast_2d(np.cov(moments.excess_s2[1:].T)) + LEAST_ERROR_S2**2 * np.eye(len(lags))
    whiten = np.linalg.inv(np.linalg.cholesky(errors)).T
    excess, shapes = moments.excess_s2 @ whiten, shapes @ whiten
    precision = (shapes**2).sum(axis=1)
    variance_s2 = excess @ shapes.T / precision  # [rows, taus]
    published = np.abs(TAUS_S - PUBLISHED_TAU_S).argmin()
    has_process = bool(variance_s2[0, published] * np.sqrt(precision[published]) > PROCESS_Z)

    if has_process:
        variance_s2 = np.maximum(variance_s2, 0)
        chi2 = ((excess[:, None] - variance_s2[..., None] * shapes) ** 2).sum(axis=2)
        between_s2 = moments.scatter_s2[:, None] - variance_s2 * kept
        chi2 += (np.minimum(between_s2, 0) / between_s2[1:].std(axis=0)) ** 2  # no variance is below zero
        best = chi2.argmin(axis=1)
        within_s2, tau_s, misfit = variance_s2[np.arange(len(best)), best], TAUS_S[best], chi2[0].min()
    else:
        best = np.zeros(len(excess), dtype=int)
        within_s2, tau_s, misfit = np.zeros(len(best)), np.full(len(best), np.nan), (excess[0] ** 2).sum()

    def over_people(rows: Floats) -> Estimate:
        return resampling.estimate(rows[0], rows[1:], people)

    found = {
        "gain": over_people(np.exp(moments.log_gain + within_s2 * lowering[best])),
        "mean_delay_s": over_people(moments.delay_s),
        "tau_s": Estimate(*np.exp(over_people(np.log(tau_s))).tolist()),
        "xi_sqrt_s": root_of(2 * within_s2 / np.nan_to_num(tau_s, nan=1), people),
        "spread_s": root_of(within_s2, people),
        "between_people_s": root_of(moments.scatter_s2 - within_s2 * kept[best], people),
    }
    if not has_process:
        # A process may be there and too faint to show. The intervals reach as far as it would take them.
        faint_s2 = np.maximum(variance_s2[:, published], 0)
        gain_high = over_people(np.exp(moments.log_gain + faint_s2 * lowering[published])).high
        between_low = root_of(moments.scatter_s2 - faint_s2 * kept[published], people).low
        found["gain"] = found["gain"]._replace(high=gain_high)
        found["between_people_s"] = found["between_people_s"]._replace(low=between_low)
        limits_s2 = np.maximum(variance_s2[0], 0) + 2 / np.sqrt(precision)
        searched = (UNSEEN_TAUS_S[0] <= TAUS_S) & (UNSEEN_TAUS_S[1] >= TAUS_S)
        found["spread_s"] = Estimate(0.0, 0.0, float(np.sqrt(limits_s2[searched].max())))
        found["xi_sqrt_s"] = Estimate(0.0, 0.0, float(np.sqrt((2 * limits_s2 / TAUS_S)[searched].max())))
    gain, mean_delay_s, model_tau_s, xi_sqrt_s, *_ = (each.value for each in found.values())
    model = DelayModel(gain, mean_delay_s, model_tau_s if has_process else PUBLISHED_TAU_S, xi_sqrt_s)
    freedom = len(lags) - 2 * has_process
    return DelayFit(model, _judged(found), people, float(misfit), has_process, freedom, noise_deg2_hz)


def _measure(sways: Envelopes, lags: list[int]) -> tuple[_Moments, float]:
    """The moments, and the density of the errors."""
    inside, count, pace_rad_s = sways.inside, sways.inside.sum(axis=1), 2 * np.pi * sways.stride_hz
    ratio = sways.mean_deg[1] / sways.mean_deg[0]
    delay_s = near_mean_phase(-np.angle(ratio)) / pace_rad_s
    shoulders, direction = sways.sway_deg[0], sways.sway_deg[1] / ratio[:, None]
    power = (np.abs(shoulders) ** 2 + np.abs(direction) ** 2).sum(axis=1, keepdims=True) / count[:, None] / 2
    # Products, unlike angles and logarithms, stay well behaved where the noise is as large as the sway.
    cross = direction * shoulders.conj() / power
    phase, size = cross.imag, (np.abs(direction) ** 2 - np.abs(shoulders) ** 2) / power / 2
    weight = (cross.real.sum(axis=1) / count) ** 2

    white = sways.windowed_covariance(np.arange(sways.longest_lag) == 0, conjugate=True)
    white_of_mean = sways.variance_of_mean(white)
    noise = ((size**2).sum(axis=1) / count - (size.sum(axis=1) / count) ** 2) / (white[0] - white_of_mean)
    excess = [
        (((phase[:, lag:] - phase[:, :-lag]) ** 2 - (size[:, lag:] - size[:, :-lag]) ** 2) * inside[:, lag:]).sum(1)
        for lag in lags
    ]
    # Where one angle is much the noisier, the square of its noise shakes the size too. That is put back.
    noisier = [
        ((shoulders[:, lag:] * shoulders[:, : -lag or None].conj()).real / power).sum(axis=1)
        - ((direction[:, lag:] * direction[:, : -lag or None].conj()).real / power).sum(axis=1)
        for lag in (0, *lags)
    ]
    windows = [np.maximum(count - lag, 0) for lag in (0, *lags)]
    pairs = [np.maximum(count - lag, 0) * weight * pace_rad_s**2 for lag in lags]
    whole = [np.ones(len(count)), np.log(np.abs(ratio)), delay_s, weight, weight * delay_s, weight * delay_s**2]
    per_person = np.column_stack([*whole, noise * white_of_mean / pace_rad_s**2, *excess, *pairs, *noisier, *windows])
    sums = np.vstack([per_person.sum(axis=0), resampling.resampled_sums(per_person)])
    people, log_gain, total_s, weights, first, second, noise_s2 = sums[:, :7].T
    scatter_s2 = ((second - first**2 / weights) * people / (people - 1) - noise_s2) / weights
    excesses, all_pairs, gaps, counts = np.split(sums[:, 7:], np.cumsum([len(lags), len(lags), len(lags) + 1]), axis=1)
    squares = (gaps / np.maximum(counts, 1)) ** 2
    excess_s2 = (excesses + counts[:, 1:] * (squares[:, :1] - squares[:, 1:]) / 2) / np.maximum(all_pairs, 1e-9)
    unfiltered = power[:, 0] / segments.smoothing_gain(sways.stride_hz, sways.rate_hz) ** 2
    noise_deg2_hz = float(np.median(noise * unfiltered) / sways.rate_hz)
    return _Moments(log_gain / people, total_s / people, scatter_s2, excess_s2), noise_deg2_hz


def _judged(found: dict[str, Estimate]) -> dict[str, Parameter]:
    tau_is_bounded = TAUS_S[0] < found["tau_s"].low and found["tau_s"].high < TAUS_S[-1]
    parameters = {}
    for name, (value, low, high) in found.items():
        narrow = high - low < MAX_DELAY_RANGE_S if name == "mean_delay_s" else high < MAX_RATIO[name] * low
        bounded = tau_is_bounded or name not in ("tau_s", "xi_sqrt_s")
        parameters[name] = Parameter(value, low, high, bool(narrow and bounded))
    return parameters
