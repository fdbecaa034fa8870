"""How long walking direction lags the shoulders, from their phases at the stride frequency."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import fft, signal

from yawline import angles
from yawline._internal.arrays import Floats
from yawline.analysis.walks import Walk

BAND_HZ = (0.6, 1.2)
PEAK_TOLERANCE_HZ = 0.1
RESOLUTION_HZ = 0.01
TAPERED_SHARE = 0.5
LEAST_SWAY_DEG = 0.01
"""Below this amplitude a peak is rounding error."""
SPEED_CLASS_M_S = 0.2
IN_STEP_Z = 3.0
"""Rayleigh's statistic n R² exceeds this for one set of random phases in twenty."""

NO_PEAK = "no peak in the band"
PEAKS_DISAGREE = "peaks disagree"
USED = "used"


def stride_peak(walk: Walk) -> tuple[str, float, float]:
    """Whether the walk can be used, the frequency of the shoulders' peak in Hz, and the phase lag there in radians."""
    window = signal.windows.tukey(len(walk.theta_deg), TAPERED_SHARE)
    size = fft.next_fast_len(max(len(window), round(walk.rate_hz / RESOLUTION_HZ)), real=True)
    frequency_hz = fft.rfftfreq(size, 1 / walk.rate_hz)
    band = (frequency_hz > BAND_HZ[0] - 1.5 * RESOLUTION_HZ) & (frequency_hz < BAND_HZ[1] + 1.5 * RESOLUTION_HZ)
    both = fft.rfft(signal.detrend([walk.theta_deg, walk.theta_v_deg]) * window, size)[:, band]
    amplitude_deg = 2 * np.abs(both) / window.sum()
    peaks = amplitude_deg.argmax(axis=1)
    shoulders_hz, direction_hz = frequency_hz[band][peaks]
    if np.isin(peaks, (0, band.sum() - 1)).any() or amplitude_deg.max(axis=1).min() < LEAST_SWAY_DEG:
        return NO_PEAK, np.nan, np.nan
    status = USED if abs(shoulders_hz - direction_hz) <= PEAK_TOLERANCE_HZ else PEAKS_DISAGREE
    return status, float(shoulders_hz), float(np.angle(both[0, peaks[0]] * both[1, peaks[0]].conj()))


def delays(walks: Sequence[Walk]) -> pd.DataFrame:
    """A row a walk: track_id, status, speed_m_s, duration_s, frequency_hz, and delay_s = phase lag / 2πf.

    A phase gives a delay only up to whole strides. Each is taken within half a stride of the crowd's mean
    phase, so that noisy tracks do not pull the mean towards zero.
    """
    table = pd.DataFrame(
        [(w.track_id, w.speed_m_s, len(w.theta_deg) / w.rate_hz, *stride_peak(w)) for w in walks],
        columns=["track_id", "speed_m_s", "duration_s", "status", "frequency_hz", "phase_rad"],
    )
    phase_rad = table.pop("phase_rad").where(table["status"] == USED).to_numpy(float)
    centre_rad = np.angle(np.nansum(np.exp(1j * phase_rad)))
    phase_rad = centre_rad + angles.difference(phase_rad, centre_rad, 2 * np.pi)
    return table.assign(delay_s=phase_rad / (2 * np.pi * table["frequency_hz"].to_numpy(float)))


def in_step(used: pd.DataFrame) -> bool:
    """Whether the tracks' phases agree more than chance would make them. If not, their mean says nothing."""
    resultant = np.exp(2j * np.pi * (used["frequency_hz"] * used["delay_s"]).to_numpy(float)).sum()
    return bool(abs(resultant) ** 2 > IN_STEP_Z * len(used))


def speed_class(speed_m_s: "pd.Series[float]") -> "pd.Series[float]":
    return ((speed_m_s / SPEED_CLASS_M_S).round() * SPEED_CLASS_M_S).round(2)


def by_speed(used: pd.DataFrame) -> pd.DataFrame:
    """The delay's mean, standard deviation and standard error in each class of walking speed."""
    classes = used.groupby(speed_class(used["speed_m_s"]))["delay_s"]
    return classes.agg(tracks="size", mean_delay_s="mean", sd_delay_s="std", sem_delay_s="sem").reset_index()


def residuals(walks: Sequence[Walk], delay_s: float) -> Floats:
    """θv(t) - θ(t - delay) in degrees, over all samples for which both are known."""
    shifted = (w.theta_v_deg - np.interp(w.time_s - delay_s, w.time_s, w.theta_deg, np.nan, np.nan) for w in walks)
    difference_deg = np.concatenate([np.empty(0), *shifted])
    return angles.wrap(difference_deg[~np.isnan(difference_deg)])


def spectra(walks: Sequence[Walk]) -> pd.DataFrame:
    """The one-sided power spectral densities of θ and θv in deg²/Hz, averaged over the walks."""
    frequency_hz = np.arange(0.1, min(5.0, walks[0].rate_hz / 2), 2 * RESOLUTION_HZ)
    total = np.zeros((2, len(frequency_hz)))
    for walk in walks:
        both = np.array([walk.theta_deg, walk.theta_v_deg])
        own_hz, density = signal.periodogram(both, walk.rate_hz, "hann", fft.next_fast_len(4 * both.shape[1]))
        total += [np.interp(frequency_hz, own_hz, row) for row in density]
    theta, theta_v = total / len(walks)
    return pd.DataFrame({"frequency_hz": frequency_hz, "theta_deg2_hz": theta, "theta_v_deg2_hz": theta_v})
