"""How a head moves: a Kalman filter of constant velocity, for compiled loops.

A state is a record with the fields of `MOTION_FIELDS`. Both axes share one covariance.
"""

import numpy as np

from yawline._internal.arrays import Record
from yawline._internal.compiled import kernel

MOTION_FIELDS = [
    (name, np.float64)
    for name in ("x_m", "y_m", "vx_m_s", "vy_m_s", "position_variance", "covariance", "velocity_variance")
]
WANDER_M2_S3 = 0.6  # How freely walkers change velocity: the spectral density of their acceleration.
NEWCOMER_SPEED_M_S = 1.2  # The standard deviation of vx and vy before they have been measured.


@kernel
def begin(state: Record, x_m: float, y_m: float, variance: float) -> None:
    state["x_m"], state["y_m"] = x_m, y_m
    state["vx_m_s"], state["vy_m_s"] = 0.0, 0.0
    state["position_variance"], state["covariance"] = variance, 0.0
    state["velocity_variance"] = NEWCOMER_SPEED_M_S**2


@kernel
def predict(state: Record, step_s: float) -> None:
    state["x_m"] += state["vx_m_s"] * step_s
    state["y_m"] += state["vy_m_s"] * step_s
    wander = WANDER_M2_S3 * step_s
    state["position_variance"] += step_s * (
        2 * state["covariance"] + step_s * (state["velocity_variance"] + wander / 3)
    )
    state["covariance"] += step_s * (state["velocity_variance"] + wander / 2)
    state["velocity_variance"] += wander


@kernel
def correct(state: Record, x_m: float, y_m: float, variance: float) -> None:
    total = state["position_variance"] + variance
    position_gain, velocity_gain = state["position_variance"] / total, state["covariance"] / total
    miss_x_m, miss_y_m = x_m - state["x_m"], y_m - state["y_m"]
    state["x_m"] += position_gain * miss_x_m
    state["y_m"] += position_gain * miss_y_m
    state["vx_m_s"] += velocity_gain * miss_x_m
    state["vy_m_s"] += velocity_gain * miss_y_m
    state["velocity_variance"] -= velocity_gain * state["covariance"]
    state["covariance"] *= 1 - position_gain
    state["position_variance"] *= 1 - position_gain


@kernel
def copy(source: Record, target: Record) -> None:
    begin(target, source["x_m"], source["y_m"], source["position_variance"])
    target["vx_m_s"], target["vy_m_s"] = source["vx_m_s"], source["vy_m_s"]
    target["covariance"], target["velocity_variance"] = source["covariance"], source["velocity_variance"]
