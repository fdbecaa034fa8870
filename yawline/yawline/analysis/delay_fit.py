"""Fitting the delay model by simulated moments, and saying which of its parameters the data pin down.

Around the stride frequency both angles are narrow-band signals, whose phase difference follows 2πf d(t).
The moments are the ratio of their amplitudes (for A), the mean of the phase difference (d̂), its
concentration (the spread), and how fast it changes along a track (τ, and so ξ).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize

from yawline._internal.arrays import Floats
from yawline.analysis.delay import stride_peak
from yawline.analysis.delay_model import DelayModel, measurement_noise
from yawline.analysis.walks import Walk

MIN_WALKS = 30
SIMULATED_WALKS = 400
MAX_DURATION_S = 12.0
BANDWIDTH_HZ = 0.3
LAGS_S = (0.5, 1.5, 3.0)
TAUS_S = 1.2 * 2.0 ** np.arange(-4, 4.5, 0.5)
MAX_SPREAD_S = 0.5
CHI2_95 = 3.84
"""The rise in χ² that bounds one parameter's 95% interval."""
POOR_FIT_CHI2 = 13.8
"""Six moments and four parameters: a true model exceeds this once in a thousand fits."""
LEAST_ERROR = 0.003
"""No moment is trusted further than this, however many the tracks."""
MAX_DELAY_RANGE_S = 0.05
MAX_RATIO = {"gain": 1.5, "tau_s": 4.0, "xi_sqrt_s": 2.5, "spread_s": 2.0}
"""A parameter is pinned down if the ends of its interval are within this factor."""


@dataclass(frozen=True, slots=True)
class Parameter:
    value: float
    low: float
    high: float
    """`low` and `high` bound an approximate 95% interval, within the range that was searched."""
    pinned_down: bool


@dataclass(frozen=True, slots=True)
class DelayFit:
    model: DelayModel
    parameters: dict[str, Parameter]
    """By the names of the model's fields, and `spread_s`."""
    tracks: int
    chi2: float

    @property
    def fits(self) -> bool:
        """False where no choice of the parameters reproduces the measured moments."""
        return self.chi2 < POOR_FIT_CHI2


class _Moments:
    """Walks padded to one array, and the moments of any pair of signals laid out in the same way."""

    def __init__(self, walks: Sequence[Walk], stride_hz: Floats) -> None:
        self.rate_hz = walks[0].rate_hz
        longest = min(max(len(walk.theta_deg) for walk in walks), round(MAX_DURATION_S * self.rate_hz))
        self.lengths = np.array([min(len(walk.theta_deg), longest) for walk in walks])
        self.inside = np.arange(longest) < self.lengths[:, None]
        self.size = fft.next_fast_len(longest + round(self.rate_hz / BANDWIDTH_HZ / 2))
        frequency_hz = fft.fftfreq(self.size, 1 / self.rate_hz)
        self.band = np.exp(-0.5 * ((frequency_hz - stride_hz[:, None]) / BANDWIDTH_HZ) ** 2)
        self.band *= np.clip(frequency_hz / stride_hz[:, None] * 2 - 0.5, 0, 1)  # slow turns stay out
        self.lags = [round(min(lag_s * self.rate_hz, 0.75 * self.lengths.min())) for lag_s in LAGS_S]

    def pad(self, signals: Sequence[Floats]) -> Floats:
        padded = np.zeros(self.inside.shape)
        for row, values, length in zip(padded, signals, self.lengths, strict=True):
            row[:length] = values[:length] - values[:length].mean()
        return padded

    def analytic(self, padded: Floats) -> Floats:
        return np.asarray(fft.ifft(fft.fft(padded * self.inside, self.size) * self.band)[:, : padded.shape[1]])

    def measure(self, shoulders: Floats, direction: Floats) -> Floats:
        """[walks, 6], from the analytic signals of θ and θv."""
        power = [(np.abs(each) ** 2).sum(1, where=self.inside) for each in (shoulders, direction)]
        cross = shoulders * direction.conj() * self.inside
        phase = cross.sum(1) / np.abs(cross).sum(1)
        pairs = [cross[:, lag:] * cross[:, :-lag].conj() for lag in self.lags]
        kept = [pair.real.sum(1) / np.abs(pair).sum(1) for pair in pairs]
        return np.column_stack([np.log(power[1] / power[0]) / 2, phase.real, phase.imag, *kept])


def fit_walks(walks: Sequence[Walk], seed: int = 0) -> DelayFit | None:
    """Fit the model to the walks that sway in the band. None if there are fewer than `MIN_WALKS`."""
    peaks_hz = np.array([stride_peak(walk)[1] for walk in walks])
    swaying = np.flatnonzero(~np.isnan(peaks_hz))
    if len(swaying) < MIN_WALKS:
        return None
    rng = np.random.default_rng(seed)
    chosen = rng.permutation(swaying)[: 5 * SIMULATED_WALKS]
    real = _Moments([walks[index] for index in chosen], peaks_hz[chosen])
    measured = real.measure(
        real.analytic(real.pad([walks[index].theta_deg for index in chosen])),
        real.analytic(real.pad([walks[index].theta_v_deg for index in chosen])),
    )
    covariance = np.cov(measured.T) * (1 / len(chosen) + 1 / SIMULATED_WALKS)
    whiten = np.linalg.inv(np.linalg.cholesky(covariance + LEAST_ERROR**2 * np.eye(len(covariance))))
    target = measured.mean(0)

    repeated = np.resize(chosen, SIMULATED_WALKS)
    made = _Moments([walks[index] for index in repeated], peaks_hz[repeated])
    theta_deg = made.pad([walks[index].theta_deg for index in repeated])
    noises = [measurement_noise(walks[index], rng) for index in repeated]
    shoulders = made.analytic(theta_deg + made.pad([noise[0] for noise in noises]))
    direction_noise = made.pad([noise[1] for noise in noises])

    def misfit(free: Floats, tau_s: float) -> Floats:
        theta_v_deg = _model(free, tau_s).simulate(theta_deg, made.rate_hz, seed) + direction_noise
        return np.asarray(whiten @ (made.measure(shoulders, made.analytic(theta_v_deg)).mean(0) - target))

    start = np.array(
        [np.exp(target[0]), np.arctan2(target[2], target[1]) / (2 * np.pi * peaks_hz[chosen].mean()), 0.01]
    )
    bounds = ([0, -np.inf, 0], [np.inf, np.inf, MAX_SPREAD_S**2])
    profile = []
    for tau_s in TAUS_S:
        found = optimize.least_squares(
            misfit, start, bounds=bounds, args=(tau_s,), x_scale=[1, 0.1, 0.01], ftol=0.01, xtol=0.001, max_nfev=8
        )
        profile.append(found)
        start = np.maximum(found.x, [0, -np.inf, 1e-4])
    return _read_profile(profile, len(chosen))


def _model(free: Floats, tau_s: float) -> DelayModel:
    """The search is over A, d̂ and the delay's variance, on which the moments depend smoothly down to zero."""
    gain, mean_delay_s, variance_s2 = map(float, free)
    return DelayModel(gain, mean_delay_s, float(tau_s), float(np.sqrt(2 * max(variance_s2, 0) / tau_s)))


def _read_profile(profile: list[optimize.OptimizeResult], tracks: int) -> DelayFit:
    """Each interval spans the models, at any τ, whose χ² is within `CHI2_95` of the best."""
    chi2 = np.array([2 * found.cost for found in profile])
    best = _model(profile[chi2.argmin()].x, TAUS_S[chi2.argmin()])
    plausible = []
    for found, tau_s, room in zip(profile, TAUS_S, chi2.min() + CHI2_95 - chi2, strict=True):
        if room > 0:
            reach = np.sqrt(room * np.abs(np.diag(np.linalg.pinv(found.jac.T @ found.jac))))
            plausible += [_model(found.x - reach, tau_s), _model(found.x + reach, tau_s)]
    ranges = {name: np.array([getattr(m, name) for m in plausible]) for name in ("mean_delay_s", *MAX_RATIO)}
    tau_is_bounded = TAUS_S[0] < ranges["tau_s"].min() and ranges["tau_s"].max() < TAUS_S[-1]
    half_step = np.sqrt(TAUS_S[1] / TAUS_S[0])
    ranges["tau_s"] = np.outer(ranges["tau_s"], [1 / half_step, half_step])
    ranges["xi_sqrt_s"] = np.outer(ranges["xi_sqrt_s"], np.sqrt([1 / half_step, half_step]))
    parameters = {}
    for name in ("gain", "mean_delay_s", "tau_s", "xi_sqrt_s", "spread_s"):
        low, high = float(ranges[name].min()), float(ranges[name].max())
        narrow = high - low < MAX_DELAY_RANGE_S if name == "mean_delay_s" else high < MAX_RATIO[name] * low
        bounded = tau_is_bounded or name not in ("tau_s", "xi_sqrt_s")
        parameters[name] = Parameter(getattr(best, name), low, high, bool(narrow and bounded))
    return DelayFit(best, parameters, tracks, float(chi2.min()))
