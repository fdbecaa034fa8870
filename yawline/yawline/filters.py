"""First-order Butterworth low-pass filters for evenly spaced samples, in which NaN marks a gap.

An angle is filtered as the vector (cos 2θ, sin 2θ) / σ. So the ±90° seam does not exist, an uncertain frame counts
for little and a missing one for nothing, and where σ is constant the causal filter is the textbook one. So is the
zero-phase one, up to a σ of `SURE_SIGMA_DEG`: beyond that it averages over a time that grows in proportion.

1 / σ² would suit a constant angle with independent errors. For people who turn, it clings to a few sure frames.
"""

import numpy as np
from numpy.typing import ArrayLike

from yawline._internal.arrays import Floats, Records
from yawline._internal.compiled import kernel
from yawline.errors import InputError

__all__ = ["CUTOFF_HZ", "low_pass", "smooth", "smooth_values", "velocity"]

CUTOFF_HZ = 2.0
LEAST_SIGMA_DEG = 0.5  # no frame is trusted more than this
SURE_SIGMA_DEG = 6.0
WILD_SIGMA_DEG = 20.0  # beyond this a frame is nearly a guess, and its weight falls steeply
SMOOTHING_FIELDS = [
    ("line", np.complex64),  # from `line_vector`; 0 in a gap
    ("pace", np.float32),  # from `pace`
    ("age_ticks", np.float32),  # how long before its place in the series the angle was measured
]
_LEAST_TAP = 1e-4  # of the middle one
_MOST_TAPS = 100_000


def butterworth_pole(rate_hz: float, cutoff_hz: float) -> float:
    """The pole, by the bilinear transform. The cutoff is held to a quarter of the rate: above that the filter rings."""
    if not (0 < cutoff_hz < np.inf and 0 < rate_hz < np.inf):
        raise InputError(f"A cutoff of {cutoff_hz} Hz at a rate of {rate_hz} Hz is no filter. Give both above 0.")
    warped = np.tan(np.pi * min(cutoff_hz / rate_hz, 0.25))
    return float((1 - warped) / (1 + warped))


def zero_phase_taps(rate_hz: float, cutoff_hz: float) -> Floats:
    """The response to an impulse of the filter run forwards and then backwards, from its middle outwards."""
    pole = butterworth_pole(rate_hz, cutoff_hz)
    count = int(min(np.log(_LEAST_TAP) / np.log(max(pole, _LEAST_TAP)), _MOST_TAPS))
    return np.asarray(np.concatenate([[1.0], (1 + pole) / 2 * pole ** np.arange(count)]) * (1 - pole) / 2)


@kernel
def unit_vector(angle_deg: float) -> complex:
    angle_rad = angle_deg * (np.pi / 180)
    return complex(np.cos(angle_rad), np.sin(angle_rad))


@kernel
def line_vector(theta_deg: float, sigma_deg: float) -> complex:
    doubt = max(sigma_deg, LEAST_SIGMA_DEG) * (1 + (sigma_deg / WILD_SIGMA_DEG) ** 4)
    return unit_vector(2.0 * theta_deg) * (1 / doubt)


@kernel
def line_angle(vector: complex) -> float:
    """Undoes `line_vector`. The result is in [-90, 90), in single precision too."""
    theta_deg = np.degrees(np.arctan2(vector.imag, vector.real)) / 2
    return -90.0 if np.float32(theta_deg) >= 90 else float(theta_deg)


@kernel
def low_pass_step(memory: complex, vector: complex, pole: float, missed: int) -> tuple[complex, complex]:
    """Take one sample after `missed` absent ones, and give the output and the next memory, which starts at 0."""
    fresh = (1 - pole) / 2 * vector
    output = fresh + memory * pole**missed
    return output, fresh + pole * output


@kernel
def _low_pass(theta_deg: Floats, sigma_deg: Floats, pole: float) -> Floats:
    filtered_deg = np.empty(len(theta_deg))
    memory, latest_deg, missed = 0j, np.nan, 0
    for index in range(len(theta_deg)):
        if np.isfinite(theta_deg[index] + sigma_deg[index]):
            output, memory = low_pass_step(memory, line_vector(theta_deg[index], sigma_deg[index]), pole, missed)
            latest_deg, missed = line_angle(output), 0
        else:
            missed += 1
        filtered_deg[index] = latest_deg
    return filtered_deg


@kernel
def pace(sigma_deg: float) -> float:
    """The share of a tick by which a sample moves the zero-phase filter on."""
    return SURE_SIGMA_DEG / max(sigma_deg, SURE_SIGMA_DEG)


@kernel
def smooth_at(ring: Records, tick: int, first: int, last: int, taps: Floats) -> float:
    """The zero-phase angle at one tick. Ticks `first` to `last` are in a ring of records with `SMOOTHING_FIELDS`."""
    x = y = 0.0
    for way, end in (1, last), (-1, first):
        at, edge = tick % len(ring), -ring[tick % len(ring)]["pace"] / 2
        for step in range((end - tick) * way + 1):
            sample = ring[np.uint64(at)]
            distance = abs(edge + sample["pace"] * (0.5 - way * min(max(sample["age_ticks"], -1.0), 1.0)))
            index = int(distance)
            if index >= len(taps):
                break
            if way == 1 or step:
                tap, further = taps[np.uint64(index)], taps[np.uint64(index + 1)] if index + 1 < len(taps) else 0.0
                tap += (distance - index) * (further - tap)
                x, y = x + tap * sample["line"].real, y + tap * sample["line"].imag
            at, edge = at + way, edge + sample["pace"]
            at = 0 if at == len(ring) else len(ring) - 1 if at < 0 else at
    return line_angle(complex(x, y)) if x or y else np.nan


@kernel
def _smooth(theta_deg: Floats, sigma_deg: Floats, taps: Floats, ring: Records) -> Floats:
    for index, sample in enumerate(ring):
        sample["pace"] = 1.0
        if np.isfinite(theta_deg[index] + sigma_deg[index]):
            sample["line"], sample["pace"] = line_vector(theta_deg[index], sigma_deg[index]), pace(sigma_deg[index])
    smooth_deg = np.empty(len(ring))
    for index in range(len(ring)):
        smooth_deg[index] = smooth_at(ring, index, 0, len(ring) - 1, taps)
    return smooth_deg


def _series(theta_deg: ArrayLike, sigma_deg: ArrayLike) -> tuple[Floats, Floats]:
    theta = np.array(theta_deg, dtype=np.float64, ndmin=1)
    return theta, np.full(theta.shape, sigma_deg, dtype=np.float64)


def low_pass(
    theta_deg: ArrayLike, rate_hz: float, *, cutoff_hz: float = CUTOFF_HZ, sigma_deg: ArrayLike = 1.0
) -> Floats:
    """[N] shoulder lines, filtered causally, as the live feed's are. It holds its value through a gap."""
    return _low_pass(*_series(theta_deg, sigma_deg), butterworth_pole(rate_hz, cutoff_hz))


def smooth_values(
    values: ArrayLike, rate_hz: float, *, cutoff_hz: float = CUTOFF_HZ, weights: ArrayLike = 1.0
) -> Floats:
    """[N] plain numbers, filtered without lag. A gap is bridged as far as the filter reaches, and NaN beyond."""
    series, weight = _series(values, weights)
    taps = zero_phase_taps(rate_hz, cutoff_hz)[: len(series)]
    if not len(series):
        return series
    known = np.isfinite(series) & np.isfinite(weight)
    series, weight = np.where(known, series, 0), np.where(known, weight, 0)
    window, middle = np.concatenate([taps[:0:-1], taps]), slice(len(taps) - 1, len(taps) - 1 + len(series))
    with np.errstate(invalid="ignore"):
        return np.asarray(np.convolve(series * weight, window)[middle] / np.convolve(weight, window)[middle])


def smooth(theta_deg: ArrayLike, rate_hz: float, *, cutoff_hz: float = CUTOFF_HZ, sigma_deg: ArrayLike = 1.0) -> Floats:
    """[N] shoulder lines, filtered forwards and backwards, and so without lag."""
    theta, sigma = _series(theta_deg, sigma_deg)
    ring = np.zeros(len(theta), SMOOTHING_FIELDS)
    return _smooth(theta, sigma, zero_phase_taps(rate_hz, cutoff_hz), ring)


def velocity(position_m: ArrayLike, rate_hz: float, *, cutoff_hz: float = CUTOFF_HZ) -> Floats:
    """The rate of change of [N] positions along one axis, through the same filter as `smooth`."""
    position = np.asarray(position_m, dtype=np.float64)
    change = np.gradient(position) if len(position) > 1 else np.full(len(position), np.nan)
    return smooth_values(change * rate_hz, rate_hz, cutoff_hz=cutoff_hz)
