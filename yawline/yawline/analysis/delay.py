"""How long walking direction lags the shoulders, from their phases at the stride frequency."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from yawline import angles
from yawline._internal.arrays import Floats
from yawline.analysis.resampling import Estimate, mean_of, sd_of
from yawline.analysis.walks import Walks

BAND_HZ = (0.6, 1.2)
PEAK_TOLERANCE_HZ = 0.1
RESOLUTION_HZ = 0.01
TAPERED_SHARE = 0.5
LEAST_SWAY_DEG = 0.01
"""Below this amplitude a peak is rounding error."""
SPEED_CLASS_M_S = 0.2
CHANCE_Z = 3.0
"""Rayleigh's statistic n R² exceeds this for one set of random phases in twenty."""

NO_ANGLES = "no angles"
NO_PEAK = "no peak in the band"
PEAKS_DISAGREE = "peaks disagree"
USED = "used"


@dataclass(frozen=True, slots=True)
class Observables:
    """What is compared between measured walks and the model's."""

    delay_s: Floats
    """Of each track that could be used."""
    residual_deg: Floats
    """θv(t) - θ(t - d̂), for each sample."""
    spectra: pd.DataFrame
    """frequency_hz, theta_deg2_hz, theta_v_deg2_hz"""


def delays(walks: Walks) -> pd.DataFrame:
    """A row a walk: speed_m_s, duration_s, status, frequency_hz, and delay_s = phase lag / 2πf.

    A phase gives a delay only up to whole strides. Each is taken within half a stride of the crowd's mean
    phase, so that noisy tracks do not pull the mean towards zero.
    """
    band_hz = np.arange(BAND_HZ[0] - RESOLUTION_HZ, BAND_HZ[1] + 1.5 * RESOLUTION_HZ, RESOLUTION_HZ).round(6)
    status = np.full(len(walks), USED, dtype=object)
    frequency_hz, phase_rad = np.full((2, len(walks)), np.nan)
    for batch, amplitudes_deg, _ in walks.transform(band_hz, TAPERED_SHARE):
        peaks, largest_deg = np.abs(amplitudes_deg).argmax(axis=2), np.abs(amplitudes_deg).max(axis=2).min(axis=0)
        none = np.isin(peaks, (0, len(band_hz) - 1)).any(axis=0) | (largest_deg < LEAST_SWAY_DEG)
        apart = np.abs(peaks[0] - peaks[1]) > round(PEAK_TOLERANCE_HZ / RESOLUTION_HZ)
        status[batch] = np.select([np.isnan(largest_deg), none, apart], [NO_ANGLES, NO_PEAK, PEAKS_DISAGREE], USED)
        shoulders, direction = amplitudes_deg[:, np.arange(len(batch)), peaks[0]]
        frequency_hz[batch] = np.where(none, np.nan, band_hz[peaks[0]])
        phase_rad[batch] = np.where(none | apart, np.nan, np.angle(shoulders * direction.conj()))
    return pd.DataFrame(
        {
            "speed_m_s": walks.speed_m_s,
            "duration_s": walks.length / walks.rate_hz,
            "status": status,
            "frequency_hz": frequency_hz,
            "delay_s": near_mean_phase(phase_rad) / (2 * np.pi * frequency_hz),
        }
    )


def of_every_track(
    of_walks: pd.DataFrame, walks: Walks, reasons: NDArray[np.object_], track_ids: pd.Index
) -> pd.DataFrame:
    """What `delays` gives, with the tracks' ids, and a row for each track that has no walk too."""
    table = of_walks.set_axis(walks.track).reindex(range(len(track_ids)))
    table["status"] = np.where(reasons == "", table["status"], reasons)
    return table.set_axis(track_ids).reset_index()


def near_mean_phase(phase_rad: Floats) -> Floats:
    centre_rad = np.angle(np.nansum(np.exp(1j * phase_rad)))
    return np.asarray(centre_rad + angles.difference(phase_rad, centre_rad, 2 * np.pi))


def phases_agree(used: pd.DataFrame) -> bool:
    """Whether the tracks' phases agree more than chance would make them. If not, their mean says nothing."""
    resultant = np.exp(2j * np.pi * (used["frequency_hz"] * used["delay_s"]).to_numpy(float)).sum()
    return bool(abs(resultant) ** 2 > CHANCE_Z * len(used))


def speed_class(speed_m_s: "pd.Series[float]") -> "pd.Series[float]":
    return ((speed_m_s / SPEED_CLASS_M_S).round() * SPEED_CLASS_M_S).round(2)


def by_speed(used: pd.DataFrame) -> pd.DataFrame:
    """The delay's mean, its standard deviation and standard error, and the mean's interval, in classes of speed."""
    classes = used.groupby(speed_class(used["speed_m_s"]))["delay_s"]
    table = classes.agg(tracks="size", mean_delay_s="mean", sd_delay_s="std", sem_delay_s="sem").reset_index()
    ends_s = np.reshape([mean_of(delay_s.to_numpy())[1:] for _, delay_s in classes], (-1, 2))
    return table.assign(mean_delay_s_low=ends_s[:, 0], mean_delay_s_high=ends_s[:, 1])


def observe(walks: Walks, delay_s: Floats, mean_delay_s: float) -> tuple[Observables, Estimate]:
    """The observables of some walks, given their delays, and the standard deviation of their residuals."""
    steps = mean_delay_s * walks.rate_hz
    whole, share = int(np.floor(steps)), steps % 1
    residuals_deg, sums = [], np.zeros((3, len(walks)))
    for batch in walks.batches():
        (theta_deg, theta_v_deg), inside = walks[batch].padded()
        earlier_deg = (1 - share) * np.roll(theta_deg, whole, 1) + share * np.roll(theta_deg, whole + 1, 1)
        earlier = np.arange(inside.shape[1]) - steps
        known = inside & (earlier >= 0) & (earlier <= walks.length[batch, None] - 1)
        residual_deg = ((theta_v_deg - earlier_deg + 90) % 180 - 90) * known
        sums[:, batch] = known.sum(1), residual_deg.sum(1), (residual_deg**2).sum(1)
        residuals_deg.append(residual_deg[known])
    return Observables(delay_s, np.concatenate(residuals_deg, dtype=float), _spectra(walks)), sd_of(*sums)


def _spectra(walks: Walks) -> pd.DataFrame:
    """The one-sided power spectral densities of θ and θv in deg²/Hz, averaged over the walks."""
    frequency_hz = np.arange(0.1, min(5.0, walks.rate_hz / 2), 2 * RESOLUTION_HZ)
    total = np.zeros((2, len(frequency_hz)))
    for _, amplitudes_deg, bandwidth_hz in walks.transform(frequency_hz, 1.0):
        total += (np.abs(amplitudes_deg) ** 2 / 2 / bandwidth_hz[:, None]).sum(axis=1)
    theta, theta_v = total / len(walks)
    return pd.DataFrame({"frequency_hz": frequency_hz, "theta_deg2_hz": theta, "theta_v_deg2_hz": theta_v})
