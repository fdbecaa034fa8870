"""The amplitude and phase of each walk's sway, followed through time in overlapping windows."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from yawline import filters
from yawline._internal.arrays import Bools, Floats
from yawline.analysis import segments
from yawline.analysis.delay import BAND_HZ, LEAST_SWAY_DEG, RESOLUTION_HZ, TAPERED_SHARE
from yawline.analysis.signals import Vectors
from yawline.analysis.walks import Walks

WINDOW_S, HOP_S = 2.0, 0.5
FLANKS_HZ = (0.45, 1.35)
"""Either side of the band, where the power tells how noisy an angle is."""
REFINED_HZ = np.linspace(-0.12, 0.12, 49)


@dataclass(frozen=True)
class Envelopes:
    rate_hz: float
    hop: int
    """Samples from one window to the next."""
    stride_hz: Floats
    sway_deg: Vectors
    """[2, walks, windows]: the complex amplitudes of θ and θv. A steady sway has the same one in every window."""
    inside: Bools
    """[walks, windows]: false after a walk's end."""
    response: Vectors
    """How much each sample in and around a window counts towards its amplitude. It adds up to 1."""
    direction_share: float
    """How far it was θv, and not θ, that the frequencies were fitted to."""

    @property
    def mean_deg(self) -> Vectors:
        """[2, walks]: the sway of each whole walk."""
        return np.asarray(self.sway_deg.sum(axis=2) / self.inside.sum(axis=1))

    def windowed_covariance(self, covariance: Floats, *, conjugate: bool) -> Floats:
        """What the windows leave of an autocovariance. [..., lags] in samples become [..., windows] in hops."""
        other = self.response if conjugate else self.response.conj()
        overlap = np.correlate(self.response, other, "full").real
        apart = np.arange(self.inside.shape[1])[:, None] * self.hop + np.arange(len(overlap)) - len(overlap) // 2
        return np.asarray(covariance[..., np.abs(apart)] @ overlap)

    @property
    def longest_lag(self) -> int:
        return int(self.inside.shape[1]) * self.hop + len(self.response)

    def variance_of_mean(self, covariance: Floats) -> Floats:
        """[..., walks]: the variance of each walk's mean over its windows, given their [..., windows] covariance."""
        count, apart = self.inside.sum(axis=1), np.arange(self.inside.shape[1])[:, None]
        return np.asarray(covariance @ (np.where(apart, 2, 1) * np.maximum(count - apart, 0) / count**2))

    def variance_of_trend(self, covariance: Floats) -> Floats:
        """[...]: the variance that a straight line through the windows explains, in a walk of the usual length."""
        steps = np.arange(round(self.inside.sum(axis=1).mean()))
        line = steps - steps.mean()
        return np.asarray(covariance[..., np.abs(steps[:, None] - steps)] @ line @ line / (line @ line) / len(line))


def swaying(walks: Walks) -> tuple[Walks, Floats]:
    """The walks that have a peak in the band, and its frequency.

    The cleaner angle has the greater say. Choosing by the noisier would favour walks in which noise swells its sway.
    """
    band_hz = np.arange(BAND_HZ[0] - RESOLUTION_HZ, BAND_HZ[1] + 1.5 * RESOLUTION_HZ, RESOLUTION_HZ)
    power = np.empty((2, len(walks), len(band_hz) + len(FLANKS_HZ)), np.float32)
    for batch, amplitudes_deg, _ in walks.transform(np.concatenate([band_hz, FLANKS_HZ]), TAPERED_SHARE):
        power[:, batch] = np.abs(amplitudes_deg) ** 2
    power, noise = power[..., : len(band_hz)], np.median(power[..., len(band_hz) :].mean(axis=2), axis=1) + 1e-9
    peak = (power / noise[:, None, None]).sum(axis=0).argmax(axis=1)
    kept = (peak > 0) & (peak < len(band_hz) - 1) & (power.max(axis=2).min(axis=0) > LEAST_SWAY_DEG**2)
    return walks[kept], band_hz[peak[kept]]


def envelopes_of(walks: Walks, stride_hz: Floats) -> Envelopes:
    """Each walk must be at least one window long."""
    size, hop = round(WINDOW_S * walks.rate_hz), round(HOP_S * walks.rate_hz)
    time_s = (np.arange(size) - (size - 1) / 2) / walks.rate_hz
    angles_deg, inside = walks.padded()
    inside = inside[:, size - 1 :: hop]
    window_s = np.arange(inside.shape[1]) * hop / walks.rate_hz
    windows_deg = sliding_window_view(angles_deg, size, axis=2)[:, :, ::hop]
    sway_deg = np.einsum("awkt,wt->awk", windows_deg, _sine_fit(stride_hz, time_s))
    sway_deg *= inside * np.exp(-2j * np.pi * np.outer(stride_hz, window_s))

    power = np.abs(sway_deg @ np.exp(-2j * np.pi * np.outer(window_s, REFINED_HZ))) ** 2 / inside.sum(1)[:, None]
    noise = np.median((np.abs(sway_deg) ** 2).sum(axis=2) - power.max(axis=2), axis=1) + 1e-9
    change_hz = REFINED_HZ[(power / noise[:, None, None]).sum(axis=0).argmax(axis=1)]
    sway_deg *= np.exp(-2j * np.pi * np.outer(change_hz, window_s))
    stride_hz, say = stride_hz + change_hz, power.max(axis=2) / noise[:, None]
    sway_deg[1] /= np.sinc(2 * stride_hz / walks.rate_hz)[:, None]  # what central differences take off a velocity
    response, direction_share = _response(stride_hz, time_s, walks.rate_hz), float(np.mean(say[1] / say.sum(axis=0)))
    return Envelopes(walks.rate_hz, hop, stride_hz, sway_deg, inside, response, direction_share)


def _sine_fit(stride_hz: Floats, time_s: Floats) -> Vectors:
    """[walks, T] weights that give a window's complex amplitude, by least squares beside a straight line."""
    phase_rad = 2 * np.pi * np.outer(stride_hz, time_s)
    basis = np.stack(np.broadcast_arrays(np.cos(phase_rad), np.sin(phase_rad), 1.0, time_s), axis=1)
    weighted = basis * np.cos(np.pi * time_s / WINDOW_S)
    solved = np.linalg.solve(weighted @ basis.transpose(0, 2, 1), weighted)
    return np.asarray(solved[:, 0] - 1j * solved[:, 1])


def _response(stride_hz: Floats, time_s: Floats, rate_hz: float) -> Vectors:
    """At the crowd's usual stride frequency, and with the 2 Hz filter that the angles have been through."""
    usual_hz = np.median(stride_hz, keepdims=True)
    taps = filters.zero_phase_taps(rate_hz, filters.CUTOFF_HZ)
    weights = np.convolve(_sine_fit(usual_hz, time_s)[0], np.concatenate([taps[:0:-1], taps]))
    carrier = np.exp(2j * np.pi * usual_hz * (np.arange(len(weights)) - (len(weights) - 1) / 2) / rate_hz)
    return np.asarray(weights * carrier / 2 / segments.smoothing_gain(usual_hz, rate_hz))
