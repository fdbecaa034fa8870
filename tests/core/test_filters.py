import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from yawline import angles, filters
from yawline.errors import InputError

RATE_HZ = 30
TIME_S = np.arange(600) / RATE_HZ
WANDER_DEG = np.random.default_rng(0).normal(0, 8, 600).cumsum()
BOTH = pytest.mark.parametrize("apply", [filters.low_pass, filters.smooth])


@pytest.mark.parametrize("cutoff_hz", [0.5, 2, 7.5])
@pytest.mark.parametrize(("ours", "scipys"), [(filters.low_pass, signal.lfilter), (filters.smooth, signal.filtfilt)])
def test_they_are_scipys_butterworth_on_the_doubled_angle(ours, scipys, cutoff_hz):
    vector = scipys(*signal.butter(1, cutoff_hz, fs=RATE_HZ), np.exp(2j * np.radians(WANDER_DEG)))
    error_deg = angles.difference(ours(WANDER_DEG, RATE_HZ, cutoff_hz=cutoff_hz), np.angle(vector, deg=True) / 2)
    assert np.abs(error_deg[120:-120]).max() < 0.05


@BOTH
@given(turn_deg=st.floats(-180, 180))
def test_no_angle_is_special(apply, turn_deg):
    turned_deg = apply(angles.wrap(WANDER_DEG + turn_deg), RATE_HZ)
    assert np.abs(angles.difference(turned_deg, apply(WANDER_DEG, RATE_HZ) + turn_deg)).max() < 1e-4
    assert ((turned_deg >= -90) & (turned_deg < 90)).all()


@BOTH
def test_flicker_across_the_seam_stays_at_the_seam(apply):
    assert np.abs(angles.difference(apply([89.0, -89.0] * 30, RATE_HZ), 90)).max() <= 1.0001


@BOTH
def test_an_uncertain_frame_does_not_bend_the_signal(apply):
    theta_deg, sigma_deg = np.zeros(60), np.full(60, 3.0)
    theta_deg[30], sigma_deg[30] = 45, 30
    assert np.abs(apply(theta_deg, RATE_HZ)).max() > 4
    assert np.abs(apply(theta_deg, RATE_HZ, sigma_deg=sigma_deg)).max() < 0.2


def test_an_uncertain_stretch_is_smoothed_over_longer():
    noise_deg = np.random.default_rng(0).normal(0, 5, 600)
    sure, less_sure, unsure = (filters.smooth(noise_deg, RATE_HZ, sigma_deg=sigma).std() for sigma in (1, 4, 16))
    assert sure == pytest.approx(less_sure, rel=1e-4)
    assert unsure == pytest.approx(sure / 2, rel=0.25)


def test_the_past_fades_during_a_gap():
    filtered_deg = filters.low_pass([10.0] * 30 + [np.nan] * 30 + [50.0], RATE_HZ)
    assert filtered_deg[:60] == pytest.approx(10)
    assert filtered_deg[60] == pytest.approx(50, abs=0.01)


def test_a_cutoff_too_high_for_the_rate_does_not_ring():
    assert filters.low_pass([0.0] * 5 + [40.0] * 5, 5) == pytest.approx([0] * 5 + [20] + [40] * 4, abs=1e-6)


def test_smoothing_bridges_a_short_gap_and_not_a_long_one():
    assert filters.smooth([85, 85, np.nan, -85, -85], RATE_HZ)[2] == pytest.approx(-90)
    assert np.isnan(filters.smooth([0.0] + [np.nan] * 200 + [0.0], RATE_HZ)[100])


def test_neither_the_smooth_angle_nor_the_velocity_lags():
    wave = np.exp(2j * np.pi * TIME_S)
    for series in filters.smooth(10 * wave.real, RATE_HZ), filters.velocity(wave.imag, RATE_HZ):
        assert np.angle(np.vdot(wave[60:-60], series[60:-60])) == pytest.approx(0, abs=1e-4)


def test_a_steady_walk_has_its_speed_from_end_to_end():
    assert filters.velocity(1.3 * TIME_S, RATE_HZ) == pytest.approx(1.3)


@pytest.mark.parametrize("apply", [filters.low_pass, filters.smooth, filters.smooth_values, filters.velocity])
@pytest.mark.parametrize("length", [0, 1, 2])
def test_very_short_series(apply, length):
    assert apply(np.ones(length), RATE_HZ).shape == (length,)


@pytest.mark.parametrize("cutoff_hz", [0, -1, np.nan, np.inf])
def test_a_cutoff_that_makes_no_filter_is_refused(cutoff_hz):
    with pytest.raises(InputError, match="cutoff"):
        filters.low_pass([0.0], RATE_HZ, cutoff_hz=cutoff_hz)
