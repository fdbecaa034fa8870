"""Samples of people whose paths are known exactly."""

import numpy as np

from yawline import angles
from yawline._internal.samples import SAMPLE_DTYPE

FPS = 30


def walk(track_id, start_m, velocity_m_s, seconds, *, from_s=0.0, facing_deg=None, origin_s=0.0):
    """One person at a steady velocity, facing the way they walk unless told otherwise."""
    samples = np.zeros(round(seconds * FPS), SAMPLE_DTYPE)
    elapsed_s = np.arange(len(samples)) / FPS
    samples["frame"] = round(from_s * FPS) + np.arange(len(samples))
    samples["time_s"] = origin_s + samples["frame"] / FPS
    samples["track_id"] = track_id
    samples["x_m"], samples["y_m"] = (np.add(start_m, np.outer(elapsed_s, velocity_m_s))).T
    samples["vx_m_s"], samples["vy_m_s"] = velocity_m_s
    samples["height_m"], samples["theta_sigma_deg"] = 1.75, 3.0
    heading_deg = angles.heading(*velocity_m_s)
    samples["theta_v_deg"] = angles.wrap(heading_deg) if any(velocity_m_s) else np.nan
    samples["facing_deg"] = heading_deg if facing_deg is None else facing_deg
    for name in ("theta_deg", "theta_filtered_deg", "theta_smooth_deg"):
        samples[name] = angles.wrap(samples["facing_deg"])
    return samples


def together(*walks):
    """Several people's samples, in frame order."""
    return np.sort(np.concatenate(walks), order=["frame", "track_id"])
