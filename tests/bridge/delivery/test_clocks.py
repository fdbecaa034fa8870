import numpy as np
import pytest

from yawline_bridge.delivery.clock_offset import ServiceClock, ServiceOffset
from yawline_bridge.sources.device_clock import DeviceClock

PERIOD_S = 1 / 30


def stamps(device_s, arrival_s):
    clock = DeviceClock()
    return np.array([clock.stamp(*pair) for pair in zip(device_s.tolist(), arrival_s.tolist(), strict=True)])


@pytest.mark.parametrize("drift", [400e-6, -400e-6])
def test_eight_hours_of_drift_stay_within_a_frame_of_the_host(drift):
    true_s = np.arange(0, 8 * 3600, 0.2)
    arrival_s = 1000 + true_s + np.random.default_rng(0).exponential(0.005, len(true_s))
    assert np.abs(stamps(true_s * (1 + drift), arrival_s) - 1000 - true_s).max() < PERIOD_S


def test_late_arrivals_change_no_speed():
    true_s = np.arange(0, 600, PERIOD_S)
    arrival_s = np.maximum.accumulate(1000 + true_s + np.random.default_rng(0).uniform(0, 0.5, len(true_s)))
    assert np.diff(stamps(true_s, arrival_s)) == pytest.approx(PERIOD_S, rel=0.0021)


@pytest.mark.parametrize("leap_s", [-10.0, 3600.0])
def test_a_device_clock_that_leaps_is_followed_at_once(leap_s):
    true_s = np.arange(0, 20, PERIOD_S)
    assert stamps(true_s + leap_s * (true_s >= 10), 1000 + true_s) == pytest.approx(1000 + true_s, abs=1e-6)


def test_a_host_that_slept_is_caught_up_with():
    device_s = np.arange(0, 60, PERIOD_S)
    arrival_s = device_s + 500 * (device_s > 10)
    result_s = stamps(device_s, arrival_s)
    assert (np.diff(result_s) > 0).all()
    assert result_s[-1] == pytest.approx(arrival_s[-1])


def test_the_first_measurement_of_the_service_is_taken_at_once():
    clock = ServiceClock()
    assert clock.stamp(1, 100, measured=False) == 101
    assert clock.stamp(2, 40, measured=True) == 42


def test_small_changes_of_the_offset_are_followed_gradually():
    clock = ServiceClock()
    offsets_s = [clock.stamp(host_s, 0.05 * (host_s > 0), measured=True) - host_s for host_s in range(40)]
    assert np.diff(offsets_s).max() < 0.0021
    assert offsets_s[-1] == pytest.approx(0.05)


def test_a_large_change_of_the_offset_counts_only_when_it_lasts():
    clock = ServiceClock()
    measured_s = [0] * 5 + [3600] * 2 + [0] * 5 + [7] * 30
    offsets_s = [clock.stamp(host_s, offset_s, measured=True) - host_s for host_s, offset_s in enumerate(measured_s)]
    assert set(offsets_s) == {0, 7}
    assert offsets_s[-1] == 7


def test_setting_the_hosts_wall_clock_does_not_move_the_service():
    offset = ServiceOffset()
    assert offset.from_wall_s(500, 10) == 0
    offset.observe(1009.999, 0.002, 10)
    assert [wall_s + offset.from_wall_s(wall_s, 11) for wall_s in (501, 4101)] == pytest.approx([1011, 1011])


@pytest.mark.parametrize("step_s", [-5, 3600])
def test_setting_the_services_clock_shows_in_the_next_exchange_however_good_the_last(step_s):
    offset = ServiceOffset()
    offset.observe(1010, 0.0001, 10)
    offset.observe(1010.1, 1.8, 11)
    assert offset.from_wall_s(11, 11) == pytest.approx(1000, abs=0.001)
    offset.observe(1012 + step_s, 0.004, 12)
    assert offset.from_wall_s(12, 12) == pytest.approx(1000 + step_s, abs=0.003)
