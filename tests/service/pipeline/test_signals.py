"""The angles and velocity of a track."""

import numpy as np
import pytest

from support.sightings import Camera, Person, run, walker, watch
from yawline import angles, filters
from yawline._internal.samples import COLUMNS

SPINNING = Person(lambda t: (0, 0), lambda t: 120 * t)


def facing_error_deg(rows, person):
    return np.abs(angles.difference(rows["facing_deg"], [person.facing_deg(t) for t in rows["time_s"]], 360))


@pytest.mark.parametrize("cutoff_hz", [1.0, 2.0])
def test_the_rows_are_filtered_as_the_public_functions_filter(cutoff_hz):
    shots = Camera(noise_deg=5).film([SPINNING], 8)
    for number, (_, estimates) in enumerate(shots):
        estimates.theta_sigma_deg[:] = 3 + number % 7
    theta_deg, sigma_deg = np.array([(found.theta_deg[0], found.theta_sigma_deg[0]) for _, found in shots]).T
    rows = run([Camera()], shots, cutoff_hz=cutoff_hz)
    settings = {"rate_hz": 30, "cutoff_hz": cutoff_hz, "sigma_deg": sigma_deg}
    for column, expected_deg in {
        "theta_deg": theta_deg,
        "theta_sigma_deg": sigma_deg,
        "theta_filtered_deg": filters.low_pass(theta_deg, **settings),
        "theta_smooth_deg": filters.smooth(theta_deg, **settings),
    }.items():
        assert np.abs(angles.difference(rows.settled[column], expected_deg)).max() < 1e-3
    for column in "theta_deg", "theta_sigma_deg", "theta_filtered_deg":
        assert (rows.live[column] == rows.settled[column][rows.live["frame"]]).all()
    assert np.isnan(rows.live["theta_smooth_deg"]).all()


def test_facing_follows_a_turn_on_the_spot_though_a_fifth_of_the_frames_have_it_backwards():
    shots = Camera(noise_deg=5).film([SPINNING], 8)
    for number, (_, estimates) in enumerate(shots):
        if number % 30 < 6:
            estimates.facing_deg[:] = angles.wrap(estimates.facing_deg + 180, 360)
    rows = run([Camera()], shots)
    assert facing_error_deg(rows.settled, SPINNING).max() < 25
    assert facing_error_deg(rows.live[10:], SPINNING).max() < 25
    assert np.abs(angles.difference(rows.settled["facing_deg"], rows.settled["theta_deg"])).max() < 1e-3
    assert ((rows.settled["facing_deg"] >= -180) & (rows.settled["facing_deg"] < 180)).all()


@pytest.mark.parametrize("facing_deg", [0.0, 90.0])
def test_facing_comes_from_the_image_for_someone_who_steps_sideways_or_backwards(facing_deg):
    person = Person(lambda t: (t, 0), lambda t: facing_deg)
    rows = watch([Camera()], [person], 2).settled
    assert facing_error_deg(rows, person).max() < 1e-3
    assert np.abs(angles.difference(rows["theta_v_deg"], -90)).max() < 1e-3


def test_someone_who_turns_round_unseen_is_soon_seen_to_have():
    person = Person(lambda t: None if 2 < t < 3 else (0, 0), lambda t: 0 if t < 2.5 else 180)
    rows = watch([Camera()], [person], 5).live
    assert facing_error_deg(rows[rows["time_s"] > 3.3], person).max() < 1


def test_someone_standing_has_no_walking_direction():
    rows = watch([Camera(noise_m=0.008)], [Person(lambda t: (0, 0))], 5)
    assert np.isnan(rows.settled["theta_v_deg"]).all()
    assert np.isnan(rows.live["theta_v_deg"]).mean() > 0.98


def test_velocity_and_walking_direction():
    rows = watch([Camera()], [walker(velocity=(-0.5, 1.0))], 2)
    for table in rows.settled, rows.live[10:]:
        assert table["vx_m_s"] == pytest.approx(-0.5, abs=0.002)
        assert table["vy_m_s"] == pytest.approx(1.0, abs=0.002)
        assert table["theta_v_deg"] == pytest.approx(26.565, abs=0.01)


@pytest.mark.parametrize("start_s", [0.0, 0.015, 0.02])
@pytest.mark.parametrize("delay_s", [0.0, 0.1])
def test_the_delay_from_shoulders_to_walking_direction_is_unbiased_wherever_frames_fall_between_ticks(delay_s, start_s):
    person = Person(lambda t: (-0.02 * np.sin(2 * np.pi * (t - delay_s)), 1.3 * t), lambda t: 6 * np.cos(2 * np.pi * t))
    rows = watch([Camera(start_s=start_s)], [person], 9).settled[30:240]
    wave = np.exp(2j * np.pi * rows["time_s"])
    phase = np.angle(np.vdot(wave, rows["theta_smooth_deg"]) / np.vdot(wave, rows["theta_v_deg"]))
    assert phase / (2 * np.pi) == pytest.approx(delay_s, abs=0.004)


def test_the_surer_of_two_sensors_decides_the_angle():
    cameras = [Camera("a"), Camera("b", error_deg=30)]
    sure, unsure = (camera.film([walker()], 1) for camera in cameras)
    for _, estimates in unsure:
        estimates.theta_sigma_deg[:] = 25
    rows = run(cameras, [shot for pair in zip(sure, unsure, strict=True) for shot in pair]).settled
    assert np.abs(angles.difference(rows["theta_deg"], -90)).max() < 0.5
    assert rows["theta_sigma_deg"] == pytest.approx(3, abs=0.3)


def test_a_value_that_is_not_a_number_spoils_nobody():
    shots = Camera().film([walker((0, 0)), walker((0, 1))], 2)
    shots[20][0].position_m[0, 0] = np.nan
    shots[30][1].theta_deg[0] = np.inf
    shots[40][1].theta_sigma_deg[0] = 0
    shots[50][0].quality[0] = 0
    rows = run([Camera()], shots)
    assert rows.ids == [1, 2]
    assert len(rows.settled) == 120
    assert all(np.isfinite(rows.settled[column]).all() for column in COLUMNS)
