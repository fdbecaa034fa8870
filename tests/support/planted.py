"""Tracks whose walking direction follows their shoulders by a known delay."""

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

from yawline import angles


def track(track_id, time_s, heading_deg, speed_m_s, theta_deg, start_m=(0.0, 0.0)):
    """The rows of someone who moves as told."""
    heading_rad = np.radians(heading_deg) + np.zeros_like(time_s)
    velocity_m_s = speed_m_s * np.array([-np.sin(heading_rad), np.cos(heading_rad)])
    x_m, y_m = cumulative_trapezoid(velocity_m_s, time_s, initial=0) + np.reshape(start_m, (2, 1))
    return pd.DataFrame(
        {"time_s": time_s, "track_id": track_id, "x_m": x_m, "y_m": y_m, "theta_deg": angles.wrap(theta_deg)}
    )


def planted_tracks(
    delay, *, tracks=200, seconds=10.0, rate_hz=30.0, gain=1.0, noise_deg=6.0, noise_m=0.01, lost=0.05, seed=0
):
    """Walkers heading anywhere, who sway and wander. `delay` is seconds, or delay(track_id, speed_m_s, samples)."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    tables = []
    for track_id in range(tracks):
        main_deg, speed_m_s = rng.uniform(-180, 180), rng.uniform(0.6, 1.5)
        frequency_hz = np.array([rng.uniform(0.7, 1.1), rng.uniform(0.05, 0.25)])
        amplitude_deg, phase_rad = rng.uniform([4, 0], [9, 8]), rng.uniform(0, 2 * np.pi, 2)
        delay_s = delay(track_id, speed_m_s, len(time_s)) if callable(delay) else delay
        shoulders_deg, late_deg = (
            np.sin(2 * np.pi * frequency_hz * at_s[:, None] + phase_rad) @ amplitude_deg
            for at_s in (time_s, time_s - delay_s)
        )
        theta_deg = main_deg + shoulders_deg + rng.normal(0, noise_deg, len(time_s))
        rows = track(track_id, time_s, main_deg + gain * late_deg, speed_m_s, theta_deg)
        rows[["x_m", "y_m"]] += rng.normal(0, noise_m, (len(rows), 2)) - rows[["x_m", "y_m"]].mean().to_numpy()
        rows["time_s"] += rng.integers(round(tracks * rate_hz)) / rate_hz
        tables.append(rows[rng.random(len(rows)) >= lost])
    return pd.concat(tables, ignore_index=True)
