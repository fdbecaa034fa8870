"""Each track's stride frequency, sway and speed, and how far neighbours fall into step.

A stride is two steps. The head swings from side to side once in it, so a table with no angles has a gait too.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from yawline._internal.arrays import Floats
from yawline.analysis import segments
from yawline.analysis.delay import LEAST_SWAY_DEG, RESOLUTION_HZ, TAPERED_SHARE
from yawline.analysis.resampling import PAIRED, Estimate, PersonMeans, mean_of, within
from yawline.analysis.snapshots import Snapshots
from yawline.analysis.walks import Walks

SEARCHED_HZ, STRIDES_HZ = (0.4, 2.0), (0.5, 1.4)
PROMINENCE = 10.0
"""A stride's peak has this many times the median power of the band that is searched."""
LEAST_STRIDING_SHARE = 0.2
"""Noise alone gives a peak in a few walks. The crowd's means are given only if this share has one."""
LONGEST_S = 12.0
"""Over a longer time the frequency drifts, which would lower the peak."""
PHASE_CUTOFF_HZ = 0.3
SAME_WAY_DEG = 30.0
DISTANCE_CLASS_M, NEIGHBOUR_M, FARTHEST_M = 0.5, 1.0, 3.0
MEASURES = ("speed_m_s", "stride_hz", "stride_m", "head_sway_m", "shoulder_sway_deg")


@dataclass(frozen=True, slots=True)
class Gait:
    tracks: pd.DataFrame
    """A row a track: track_id, duration_s, speed_m_s, stride_hz, stride_m, head_sway_m, shoulder_sway_deg.

    The sways are amplitudes, from the middle to one side. All but the speed are NaN where no stride shows.
    """
    in_step_by_distance: pd.DataFrame
    """distance_m, people, in_step and same_foot, with their intervals, for two people who walk the same way.

    `in_step` is 1 if their feet always land together, 0 by chance, and -1 if they alternate. `same_foot` is 1 if left
    lands with left, and -1 if with right.
    """
    means: dict[str, Estimate]
    """Over people: each column of `tracks` from the speed on, and `in_step` within 1 m."""


def gait_of(snapshots: Snapshots, walks: Walks) -> Gait:
    signals = snapshots.signals
    samples = np.bincount(signals.track, minlength=len(signals.track_ids))
    speed_m_s = np.bincount(signals.track, signals.speed_m_s, len(samples)) / np.where(samples > 0, samples, np.nan)
    strides = _strides(walks.cut(LONGEST_S))
    tracks = pd.DataFrame({"track_id": signals.track_ids, "duration_s": samples / signals.rate_hz})
    tracks = tracks.assign(speed_m_s=speed_m_s).join(strides.set_axis(walks.track))
    stride_hz = strides["stride_hz"].to_numpy()
    striding = ~np.isnan(stride_hz)
    enough = np.count_nonzero(striding) >= LEAST_STRIDING_SHARE * len(walks)
    striding &= enough
    in_step, same_foot = _in_step(snapshots, _phases_rad(snapshots, walks[striding], stride_hz[striding]))
    table = in_step.correlations("in_step").join(same_foot.correlations("same_foot").iloc[:, 2:])
    table.insert(0, "distance_m", (table.index + 0.5) * DISTANCE_CLASS_M)
    means = {name: mean_of(tracks[name].to_numpy()) if enough else Estimate() for name in MEASURES}
    means["speed_m_s"] = mean_of(speed_m_s)
    means["in_step"] = within(in_step.over(slice(round(NEIGHBOUR_M / DISTANCE_CLASS_M)), PAIRED), -1, 1)
    return Gait(tracks, table[table["people"] > 0].reset_index(drop=True), means)


def _strides(walks: Walks) -> pd.DataFrame:
    """A row a walk. What the filter and central differences take off a sway is put back."""
    band_hz = np.arange(SEARCHED_HZ[0], min(SEARCHED_HZ[1], 0.45 * walks.rate_hz), RESOLUTION_HZ).round(6)
    stride_hz, sway_deg = np.full(len(walks), np.nan), np.full((2, len(walks)), np.nan)
    for batch, amplitudes_deg, _ in walks.transform(band_hz, TAPERED_SHARE):
        power = np.abs(amplitudes_deg) ** 2
        peak, usual = power[1].argmax(axis=1), np.median(power, axis=2)
        at_peak = power[:, np.arange(len(batch)), peak]
        clear = (at_peak[1] > PROMINENCE * usual[1]) & (at_peak[1] > LEAST_SWAY_DEG**2)
        clear &= (STRIDES_HZ[0] <= band_hz[peak]) & (band_hz[peak] <= STRIDES_HZ[1])
        stride_hz[batch] = np.where(clear, band_hz[peak], np.nan)
        sway_deg[:, batch] = np.sqrt(np.maximum(at_peak - usual, 0))
    shoulders_deg, direction_deg = sway_deg / segments.smoothing_gain(stride_hz, walks.rate_hz)
    swing_rad = np.radians(direction_deg) / np.sinc(2 * stride_hz / walks.rate_hz)
    sideways_m_s = walks.speed_m_s * swing_rad * (1 + swing_rad**2 / 8)  # the speed is of the path, not along its bends
    return pd.DataFrame({"stride_hz": stride_hz, "stride_m": walks.speed_m_s / stride_hz}).assign(
        head_sway_m=sideways_m_s / (2 * np.pi * stride_hz), shoulder_sway_deg=shoulders_deg
    )


def _phases_rad(snapshots: Snapshots, walks: Walks, stride_hz: Floats) -> Floats:
    """Where each sample of the snapshots is in its stride, or NaN."""
    phase_rad = np.full(len(snapshots.signals.tick), np.nan, np.float32)
    for batch in walks.batches():
        some = walks[batch]
        bounds, steps = segments.bounds_of(some.length), segments.ranges(0 * some.start, some.length)
        slow = partial(segments.smooth, bounds=bounds, rate_hz=walks.rate_hz, cutoff_hz=PHASE_CUTOFF_HZ)
        theta_v_deg = walks.angles_deg[1, segments.ranges(some.start, some.length)]
        steady_rad = (2 * np.pi * steps * np.repeat(stride_hz[batch], some.length) / walks.rate_hz).astype(np.float32)
        sway = slow(slow((theta_v_deg - slow(theta_v_deg)) * (np.cos(steady_rad) - 1j * np.sin(steady_rad))))
        phase_rad[segments.ranges(some.first_sample, some.length)] = steady_rad + np.angle(sway)
    return phase_rad[snapshots.samples]


def _in_step(snapshots: Snapshots, phase_rad: Floats) -> tuple[PersonMeans, PersonMeans]:
    signals, count = snapshots.signals, round(FARTHEST_M / DISTANCE_CLASS_M)
    in_step, same_foot = (PersonMeans(len(signals.track_ids), count) for _ in range(2))
    snapshots, phase_rad = snapshots.only(~np.isnan(phase_rad)), phase_rad[~np.isnan(phase_rad)]
    person, place_m = signals.track[snapshots.samples], signals.position_m[snapshots.samples]
    course = np.exp(1j * np.angle(signals.path_velocity_m_s[snapshots.samples]))
    for one, other in snapshots.pairs(FARTHEST_M):
        same_way = (course[one] * course[other].conj()).real > np.cos(np.radians(SAME_WAY_DEG))
        one, other = one[same_way], other[same_way]
        classes = np.minimum(np.abs(place_m[one] - place_m[other]) / DISTANCE_CLASS_M, count - 1).astype(int)
        agreement = np.cos(phase_rad[one] - phase_rad[other])
        for each in (one, other):
            in_step.add(person[each], classes, 2 * agreement**2 - 1)
            same_foot.add(person[each], classes, agreement)
    return in_step, same_foot
