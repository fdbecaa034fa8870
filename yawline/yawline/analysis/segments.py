"""Many short series laid end to end in one array. `bounds` [S + 1] holds where each begins, and where the last ends."""

import numpy as np

from yawline import filters
from yawline._internal.arrays import Bools, Floats, Ints
from yawline._internal.compiled import kernel


def bounds_of(lengths: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The indices of several ranges, one range after another."""
    bounds = bounds_of(lengths)
    return np.asarray(np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], lengths))


def runs(mask: Bools, bounds: Ints) -> tuple[Ints, Ints]:
    """Where each unbroken run of true values starts and stops. No run goes on from one series into the next."""
    joined = np.zeros(len(mask) + 1, dtype=bool)
    joined[1:-1] = mask[1:] & mask[:-1]
    joined[bounds] = False
    return np.flatnonzero(mask & ~joined[:-1]), np.flatnonzero(mask & ~joined[1:]) + 1


def sums(values: Floats | Bools, starts: Ints, stops: Ints) -> Floats:
    """The sum over each of some ranges, which are in order, not empty, and do not overlap."""
    edges = np.column_stack([starts, stops]).ravel()
    if not len(edges):
        return np.zeros(0, np.result_type(values, float))
    values = values.astype(np.float32) if values.dtype == bool else values
    return np.asarray(np.add.reduceat(values, edges[edges < len(values)])[::2], np.result_type(values, float))


def changes(values: Floats, bounds: Ints) -> Floats:
    """`np.gradient` of each series. Each has two values or more."""
    change = np.empty_like(values)
    change[1:-1] = (values[2:] - values[:-2]) / 2
    first, last = bounds[:-1], bounds[1:] - 1
    change[first], change[last] = values[first + 1] - values[first], values[last] - values[last - 1]
    return change


def smooth(values: Floats, bounds: Ints, rate_hz: float, cutoff_hz: float = filters.CUTOFF_HZ) -> Floats:
    """`filters.smooth_values` of each series, in single precision. The values may be complex, but not NaN."""
    if np.iscomplexobj(values):
        return smooth(values.real, bounds, rate_hz, cutoff_hz) + 1j * smooth(values.imag, bounds, rate_hz, cutoff_hz)
    return _smooth(np.ascontiguousarray(values, np.float32), bounds, filters.butterworth_pole(rate_hz, cutoff_hz))


def smoothing_gain(frequency_hz: Floats, rate_hz: float) -> Floats:
    """The share of a sway's amplitude that passes `smooth`."""
    pole = filters.butterworth_pole(rate_hz, filters.CUTOFF_HZ)
    return np.asarray(1 / (1 + (np.tan(np.pi * frequency_hz / rate_hz) * (1 + pole) / (1 - pole)) ** 2))


@kernel
def _smooth(values: Floats, bounds: Ints, pole: float) -> Floats:
    """The filter's taps fall off geometrically, so one pass each way gives their sums."""
    total, weight = values.copy(), np.ones_like(values)
    for series in range(len(bounds) - 1):
        for way in (1, -1):
            at = bounds[series] if way == 1 else bounds[series + 1] - 1
            carried, carried_weight = 0.0, 0.0
            for _ in range(bounds[series + 1] - bounds[series]):
                total[at] += carried
                weight[at] += carried_weight
                carried = pole * carried + (1 + pole) / 2 * values[at]
                carried_weight = pole * carried_weight + (1 + pole) / 2
                at += way
    for at in range(len(total)):
        total[at] /= weight[at]
    return total
