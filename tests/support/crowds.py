"""Whole crowds with planted behaviour, seen through errors like yawline's own."""

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.special import j0, j1

from yawline import angles
from yawline.analysis import DelayModel

RATE_HZ = 30
SPEED_M_S, STRIDE_HZ, SWAY_DEG, GAIN, DELAY_S = 1.25, 0.9, 5.0, 1.5, 0.1
HEADING_SD_DEG = 20.0
FORWARD_M_S = SPEED_M_S * j0(np.radians(GAIN * SWAY_DEG))
"""A little of the speed goes into the sway."""
HEAD_SWAY_M = SPEED_M_S * 2 * j1(np.radians(GAIN * SWAY_DEG)) / (2 * np.pi) * np.log(1.0 / 0.8) / 0.2
"""The mean over strides of 0.8 to 1 Hz."""


def wander(rng, shape, sd, tau_s):
    """An Ornstein-Uhlenbeck process along the last axis."""
    return DelayModel(1, 0, tau_s, sd * np.sqrt(2 / tau_s)).delay(shape, RATE_HZ, rng.integers(2**32))


def seen(rng, start_s, place_m, facing_deg, error_deg=2.2, error_lasts_s=0.2, error_m=0.003):
    """The table of [people, T] places (x + iy) and facings, whose tracks begin at `start_s`."""
    people, frames = place_m.shape
    facing_deg = facing_deg + wander(rng, place_m.shape, error_deg, error_lasts_s) + rng.normal(0, 1, place_m.shape)
    x_m, y_m = (part + wander(rng, place_m.shape, error_m, 0.05) for part in (place_m.real, place_m.imag))
    time_s = (np.round(np.reshape(start_s, (-1, 1)) * RATE_HZ) + np.arange(frames)) / RATE_HZ
    columns = {"time_s": time_s, "track_id": np.arange(people)[:, None], "x_m": x_m, "y_m": y_m}
    columns |= {"theta_deg": angles.wrap(facing_deg), "facing_deg": angles.wrap(facing_deg, 360)}
    return pd.DataFrame({name: np.broadcast_to(values, place_m.shape).ravel() for name, values in columns.items()})


def walk(rng, heading_deg, seconds, *, speed_m_s=None, phase_rad=None, delay_s=DELAY_S, sway_deg=SWAY_DEG):
    """[people, T] places and facings of people who sway as they walk, and pass the origin at half time."""
    heading_deg, time_s = np.reshape(heading_deg, (-1, 1)), np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    speed_m_s = rng.uniform(SPEED_M_S - 0.1, SPEED_M_S + 0.1, heading_deg.shape) if speed_m_s is None else speed_m_s
    pace_rad_s, first_rad = phase_rad or strides(rng, len(heading_deg))
    late_deg = GAIN * sway_deg * np.sin(pace_rad_s * (time_s - delay_s) + first_rad)
    late_deg *= np.tan(pace_rad_s / RATE_HZ / 2) / (pace_rad_s / RATE_HZ / 2)  # which the trapezoid rule takes off
    velocity_m_s = 1j * speed_m_s * np.exp(1j * np.radians(heading_deg + late_deg))
    place_m = cumulative_trapezoid(velocity_m_s, time_s, initial=0)
    return place_m - place_m.mean(1, keepdims=True), heading_deg + sway_deg * np.sin(pace_rad_s * time_s + first_rad)


def strides(rng, people):
    """Each person's pace in radians a second, and first phase."""
    return 2 * np.pi * rng.uniform(0.8, 1.0, (people, 1)), rng.uniform(0, 2 * np.pi, (people, 1))


def delayed_crowd(rng, people=200, seconds=8, *, between_s=0.05, within_s=0.0, tau_s=1.2, every_s=1.5, **errors):
    """Walkers whose delays differ between people, and change along a track by an Ornstein-Uhlenbeck process."""
    delay_s = rng.normal(DELAY_S, between_s, (people, 1)) + wander(rng, (people, seconds * RATE_HZ), within_s, tau_s)
    place_m, facing_deg = walk(rng, rng.normal(0, HEADING_SD_DEG, people), seconds, delay_s=delay_s)
    return seen(rng, every_s * np.arange(people), place_m + rng.uniform(-2, 2, (people, 1)), facing_deg, **errors)


def turn(seconds, turn_deg, lead_s):
    """A turn that is greatest at half time, and reaches half of that `lead_s` before."""
    from_middle_s = np.arange(seconds * RATE_HZ) / RATE_HZ - (seconds - 1 / RATE_HZ) / 2
    return turn_deg * np.cos(np.pi / 4 * np.clip(from_middle_s / lead_s, -2, 2)) ** 2


def passing_pairs(rng, pairs=60, *, turn_deg=40.0, lead_s=0.6):
    """Pairs who meet head on. Those who pass within 0.6 m turn, each either way."""
    gap_m = np.repeat(rng.choice([0.5, 0.9, 1.3], pairs), 2)[:, None]
    heading_deg = np.repeat(rng.uniform(0, 360, pairs), 2) + 180 * (np.arange(2 * pairs) % 2)
    place_m, facing_deg = walk(rng, heading_deg, 8)
    place_m += gap_m / 2 * np.exp(1j * np.radians(heading_deg))[:, None]
    facing_deg += turn(8, turn_deg * (gap_m < 0.6) * rng.choice([-1, 1], gap_m.shape), lead_s)
    return seen(rng, 10 * (np.arange(2 * pairs) // 2), place_m, facing_deg)


def through_a_door(rng, people=90, *, turn_deg=40.0, lead_s=0.6):
    """People who walk between edges at (-1, 0) and (1, 0). Those within 0.4 m of one turn their chests to it."""
    x_m, way = rng.choice([-0.7, -0.3, 0.3, 0.7], (people, 1)), rng.choice([-1, 1], (people, 1))
    place_m, facing_deg = walk(rng, 90 - 90 * way, 8)
    facing_deg += turn(8, -turn_deg * way * np.sign(x_m) * (np.abs(x_m) > 0.6), lead_s)
    return seen(rng, 10 * np.arange(people), place_m + x_m, facing_deg)


def abreast(rng, pairs=60, *, together=0.4, in_step=0.0):
    """Pairs who are side by side at half time. A share are companions; of the others, one overtakes the other.

    The share `in_step` of the pairs has one stride between them.
    """
    second = (np.arange(2 * pairs) % 2)[:, None]
    strangers, locked = (np.repeat(rng.random(pairs), 2)[:, None] for _ in range(2))
    speed_m_s = np.repeat(rng.normal(SPEED_M_S, 0.1, pairs), 2)[:, None] + 0.3 * second * (strangers >= together)
    phase_rad = [np.where(locked < in_step, np.repeat(own[::2], 2, axis=0), own) for own in strides(rng, 2 * pairs)]
    place_m, facing_deg = walk(rng, np.zeros(2 * pairs), 8, speed_m_s=speed_m_s, phase_rad=phase_rad)
    return seen(rng, 10 * (np.arange(2 * pairs) // 2), place_m + 0.7 * second, facing_deg)


def standing_pairs(rng, pairs=60, *, facing=0.4):
    """Pairs who stand 1 m apart for 6 s: a share face to face, and the rest in a queue, back to back or abreast."""
    others_deg = np.array([[0, 0], [180, 0], [90, 90]])[rng.integers(3, size=pairs)]
    facing_deg = np.where(rng.random((pairs, 1)) < facing, [0, 180], others_deg)
    axis_deg = rng.uniform(0, 360, (pairs, 1))
    place_m = (1j * np.exp(1j * np.radians(axis_deg)) * [-0.5, 0.5]).reshape(-1, 1) + np.zeros(6 * RATE_HZ)
    return seen(rng, 10 * (np.arange(2 * pairs) // 2), place_m, (axis_deg + facing_deg).reshape(-1, 1))


def with_events(rng, people=100, *, sidestepping=0.2, turning=0.2):
    """Plain walkers, among whom some walk sideways for two seconds, and others stand and turn by 120°."""
    luck, time_s = rng.random((people, 1)), np.arange(8 * RATE_HZ) / RATE_HZ
    turns = luck > 1 - turning
    place_m, facing_deg = walk(rng, rng.uniform(0, 360, people), 8, speed_m_s=SPEED_M_S * ~turns)
    facing_deg += np.interp(time_s, [3, 3.3, 5, 5.3], [0, 70, 70, 0]) * (luck < sidestepping)
    facing_deg += np.interp(time_s, [3, 5], [0, 120]) * turns
    return seen(rng, 10 * np.arange(people), place_m, facing_deg)
