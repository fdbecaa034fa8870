"""What the report must not claim."""

import numpy as np
import pandas as pd
import pytest

from support.crowds import DELAY_S, GAIN, SWAY_DEG, delayed_crowd, seen, walk, with_events
from yawline import filters
from yawline.analysis import Conventions, analyze, find_events, measure_gait, nematic_order, segments, track_delays
from yawline.analysis.resampling import mean_of
from yawline.errors import InputError


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def holds(interval, value):
    return interval.low <= value <= interval.high


@pytest.mark.parametrize("per_cell", [1, 16])
def test_people_who_stand_facing_at_random_make_no_ordered_map(rng, per_cell):
    cell = np.arange(64 * per_cell) % 64
    place_m = ((cell % 8 + 0.5) / 2 + 0.5j * (cell // 8 + 0.5))[:, None] + np.zeros(150)
    cells = nematic_order(seen(rng, 5 * (np.arange(len(cell)) // 64), place_m, rng.uniform(0, 360, (len(cell), 1))))
    assert (cells.over_space.people == per_cell).all()
    assert cells.over_space.order.isna().all() if per_cell == 1 else cells.over_space.order.mean() < 0.15
    assert holds(cells.mean_pair_order, 0)


def test_more_frames_of_the_same_people_do_not_narrow_an_interval(rng):
    place_m, facing_deg = rng.uniform(0, 9, (30, 2)) @ [[1], [1j]], rng.normal(0, 25, (30, 1))
    brief, long = (nematic_order(seen(rng, 0, place_m + np.zeros(n), facing_deg)).mean_pair_order for n in (60, 900))
    assert long.high - long.low == pytest.approx(brief.high - brief.low, rel=0.1)


@pytest.mark.parametrize("people", [8, 1000])
def test_intervals_of_a_mean_hold_it_19_times_in_20(rng, people):
    assert 0.9 <= np.mean([holds(mean_of(rng.normal(size=people)), 0) for _ in range(150)]) <= 0.99


def test_unsure_angles_make_no_events(rng):
    table = with_events(rng, 30)
    assert set(find_events(table.assign(theta_sigma_deg=3)).kind) == {"sidestep", "turn on the spot"}
    hidden = (table.time_s % 10).between(2.9, 5.4)
    assert find_events(table.assign(theta_sigma_deg=np.where(hidden, 30, 3))).empty


def test_steady_delays_with_lasting_errors_are_put_down_to_people(rng):
    analysis = analyze(delayed_crowd(rng, between_s=0.05, error_deg=2.2, error_lasts_s=0.2))
    summary, parameters = analysis.summary(), analysis.fit.parameters
    assert not summary["delay_model"]["has_process"]
    assert "no delay process" in " ".join(summary["notes"])
    assert (summary["delay_sd_within_track_s"], summary["delay_model"]["tau_s"]["value"]) == (0, None)
    assert not parameters["xi_sqrt_s"].pinned_down
    assert summary["delay_sd_between_people_s"] == pytest.approx(0.05, abs=0.007)
    assert holds(parameters["gain"], GAIN)


def test_a_process_is_told_from_differences_between_people(rng):
    fit = analyze(delayed_crowd(rng, between_s=0.04, within_s=0.06, tau_s=1.2)).fit
    assert fit.has_process
    assert fit.model.gain == pytest.approx(GAIN, rel=0.025)
    for name, planted in {"between_people_s": 0.04, "spread_s": 0.06, "tau_s": 1.2}.items():
        assert holds(fit.parameters[name], planted), name


def test_another_convention_is_refused_until_it_is_converted_or_trusted(rng, caplog):
    table = delayed_crowd(rng, 20).drop(columns="facing_deg")
    clockwise = table.assign(theta_deg=-table.theta_deg)
    with pytest.raises(InputError, match="--clockwise"):
        analyze(clockwise)
    track_delays(clockwise)
    assert "--clockwise" in caplog.text
    converted = analyze(clockwise, conventions=Conventions(clockwise=True))
    assert converted.mean_delay_s == pytest.approx(track_delays(table).delay_s.mean())
    assert len(analyze(clockwise, trust_angles=True).delays) == 20


def test_motion_capture_keeps_its_delay_and_shows_no_process(data):
    analysis = analyze(pd.read_csv(data / "gait/walks.csv"))
    assert analysis.mean_delay_s == pytest.approx(0.063, abs=0.005)
    assert holds(analysis.fit.parameters["gain"], 1.26)
    assert not analysis.fit.has_process


def test_a_smoothed_angle_is_not_filtered_twice_and_a_lagging_one_is_refused(rng):
    table = delayed_crowd(rng, 40).drop(columns="facing_deg")
    by_track = table.groupby("track_id").theta_deg
    table["theta_smooth_deg"] = by_track.transform(filters.smooth, 30)
    table["theta_filtered_deg"] = by_track.transform(filters.low_pass, 30)
    sway_deg = measure_gait(table).means["shoulder_sway_deg"].value
    mapped = Conventions(columns={"theta_deg": "theta_smooth_deg"}).apply(table)
    for smoothed in (table.assign(theta_deg=table.theta_smooth_deg), table.drop(columns="theta_deg"), mapped):
        assert measure_gait(smoothed).means["shoulder_sway_deg"].value == pytest.approx(sway_deg, rel=0.01)
    with pytest.raises(InputError, match="theta_filtered_deg"):
        analyze(table.assign(theta_deg=table.theta_filtered_deg))


@pytest.mark.parametrize(
    ("stride_hz", "cutoff_hz", "lost"), [(0.7, 2, 0.11), (0.9, 2, 0.17), (1.1, 2, 0.23), (0.9, 4, 0.04)]
)
def test_smoothing_takes_off_as_much_sway_as_the_docs_say(stride_hz, cutoff_hz, lost):
    sway = filters.smooth_values(np.sin(2 * np.pi * stride_hz * np.arange(900) / 30), 30, cutoff_hz=cutoff_hz)
    assert 1 - sway[100:-100].max() == pytest.approx(lost, abs=0.006)


def test_a_point_ahead_of_the_axis_shortens_the_delay_as_the_docs_say(rng):
    place_m, facing_deg = walk(rng, np.zeros(10), 8, speed_m_s=1.25)
    ahead = 1j * np.exp(1j * np.radians(facing_deg))
    delays_s = [
        track_delays(seen(np.random.default_rng(0), 0, place_m + ahead_m * ahead, facing_deg)).delay_s.mean()
        for ahead_m in (0, 0.01)
    ]
    assert delays_s[0] - delays_s[1] == pytest.approx(0.01 * np.cos(2 * np.pi * 0.9 * DELAY_S) / (GAIN * 1.25), rel=0.1)


def test_the_filter_of_many_tracks_at_once_is_the_public_one(rng):
    values, bounds = rng.normal(0, SWAY_DEG, 150), np.array([0, 3, 50, 150])
    each = [filters.smooth_values(part, 30) for part in np.split(values, bounds[1:-1])]
    np.testing.assert_allclose(segments.smooth(values, bounds, 30), np.concatenate(each), atol=0.002)


def test_an_id_that_is_used_again_counts_as_two_people(rng):
    table = delayed_crowd(rng, 12, every_s=100)
    analysis = analyze(table.assign(track_id=table.track_id // 2), tracks=[3])
    assert len(analysis.used) == 12
    assert "used again" in analysis.notes[0]
