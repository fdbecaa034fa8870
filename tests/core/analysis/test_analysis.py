import numpy as np
import pandas as pd
import pytest

from support.planted import planted_tracks, track
from yawline import angles
from yawline.analysis import DelayModel, analyze, find_events, nematic_order, track_delays
from yawline.errors import InputError

TIME_S = np.arange(300) / 30


def sway(frequency_hz):
    return 8 * np.sin(2 * np.pi * frequency_hz * TIME_S)


@pytest.mark.parametrize("delay_ms", [0, 80, 120, 160, -100])
def test_planted_delays_come_back_within_10_ms(delay_ms):
    delays = track_delays(planted_tracks(delay_ms / 1000, tracks=100, seed=abs(delay_ms)))
    assert (delays.status == "used").mean() > 0.9
    print(f"\nPlanted {delay_ms} ms, found {delays.delay_s.mean() * 1000:.1f} ms")
    assert delays.delay_s.mean() * 1000 == pytest.approx(delay_ms, abs=10)


@pytest.mark.parametrize(
    "conditions",
    [{"rate_hz": 10}, {"rate_hz": 100}, {"lost": 0.4}, {"noise_deg": 15, "noise_m": 0.03}, {"seconds": 5}],
    ids=str,
)
def test_the_delay_holds_in_other_conditions(conditions):
    delays = track_delays(planted_tracks(0.12, tracks=150, **conditions))
    assert delays.delay_s.mean() == pytest.approx(0.12, abs=0.01)


@pytest.mark.parametrize("main_deg", [0, 45, 88, 90, -90, 135, 180])
def test_any_corridor_gives_the_same_delay(main_deg):
    late_deg = 8 * np.sin(2 * np.pi * 0.9 * (TIME_S - 0.1))
    [delay_s] = track_delays(track(1, TIME_S, main_deg + late_deg, 1.2, main_deg + sway(0.9))).delay_s
    assert delay_s == pytest.approx(0.1, abs=0.002)


def test_row_order_repeats_unknown_values_and_the_clock_change_nothing():
    table = planted_tracks(0.1, tracks=8)
    blank = table.iloc[::7].assign(time_s=lambda rows: rows.time_s + 0.01, theta_deg=np.nan)
    untidy = pd.concat([table, table.iloc[::5], blank]).sample(frac=1, random_state=0)
    untidy["time_s"] += 1.8e9
    np.testing.assert_allclose(track_delays(untidy).delay_s, track_delays(table).delay_s, atol=0.001)


def test_times_rounded_by_a_spreadsheet_keep_the_delay():
    table = planted_tracks(0.1, tracks=30)
    rounded = track_delays(table.round({"time_s": 2, "x_m": 2, "y_m": 2, "theta_deg": 0}))
    assert rounded.delay_s.mean() == pytest.approx(track_delays(table).delay_s.mean(), abs=0.003)


@pytest.mark.parametrize("decimals", [2, 3])
def test_rows_repeated_with_rounded_times_count_once(decimals):
    table = planted_tracks(0.1, tracks=8)
    twice = pd.concat([table, table.round({"time_s": decimals})])
    np.testing.assert_allclose(track_delays(twice).delay_s, track_delays(table).delay_s, atol=0.003)


def test_two_people_with_one_id_and_a_delay_without_angles_are_refused():
    table = planted_tracks(0.1, tracks=2)
    with pytest.raises(InputError, match="is in two places"):
        analyze(pd.concat([table, table.assign(x_m=table["x_m"] + 1)]))
    with pytest.raises(InputError, match="theta_deg is empty in every row"):
        track_delays(table.assign(theta_deg=np.nan))


def test_each_discarded_track_is_counted_with_its_reason():
    bend_deg = np.linspace(-85, 85, len(TIME_S)) + sway(0.9)
    tracks = {
        "used": track(0, TIME_S, sway(0.9), 1.2, sway(0.9)),
        "peaks disagree": track(1, TIME_S, sway(0.7), 1.2, sway(1.1)),
        "no peak in the band": track(2, TIME_S, 30, 1.2, 30 + 0 * TIME_S),
        "not walking": track(3, TIME_S, 0, 0.0, sway(0.9)),
        "turns too far": track(4, TIME_S, bend_deg, 1.2, bend_deg),
        "too short": track(5, TIME_S, sway(0.9), 1.2, sway(0.9)).query("not 3 < time_s < 7"),
    }
    summary = analyze(pd.concat(tracks.values())).summary()
    assert (summary["tracks"], summary["tracks_used"], summary["mean_delay_s"]) == (6, 1, None)
    assert summary["tracks_discarded"] == dict.fromkeys(list(tracks)[1:], 1)
    assert "Too few usable tracks" in summary["notes"][0]


def test_unrelated_signals_give_no_delay():
    table = planted_tracks(lambda track_id, *_: np.random.default_rng(track_id).uniform(0, 20), tracks=60)
    analysis = analyze(table)
    assert analysis.mean_delay_s is None
    assert "chance" in analysis.notes[0]


def test_a_missing_column_is_named():
    with pytest.raises(InputError, match="no theta_deg"):
        track_delays(planted_tracks(0.1, tracks=1).drop(columns="theta_deg"))
    with pytest.raises(InputError, match="no column x_m"):
        analyze(planted_tracks(0.1, tracks=1).drop(columns="x_m"))


def test_delay_by_speed_residuals_and_spectra():
    table = planted_tracks(lambda _, speed_m_s, __: 0.2 - 0.08 * speed_m_s, tracks=25, noise_deg=0, noise_m=0, lost=0)
    analysis = analyze(table)
    classes = analysis.delay_by_speed
    np.testing.assert_allclose(classes.mean_delay_s, 0.2 - 0.08 * classes.speed_m_s, atol=0.01)
    assert analysis.measured.residual_deg.std() < 1
    spectra = analysis.measured.spectra.query("frequency_hz > 0.5")
    assert 0.7 <= spectra.frequency_hz[spectra.theta_v_deg2_hz.idxmax()] <= 1.1
    assert 10 < np.trapezoid(spectra.theta_deg2_hz, spectra.frequency_hz) < 22  # sines of 4 to 9°, a little filtered


def test_the_simulated_delay_has_its_mean_spread_and_memory():
    delay_s = DelayModel(1, 0.08, 1.2, 0.1).delay((4000, 37), 30)
    assert delay_s.mean() == pytest.approx(0.08, abs=0.004)
    np.testing.assert_allclose(delay_s.std(axis=0), 0.1 * np.sqrt(0.6), rtol=0.05)
    assert np.corrcoef(delay_s[:, 0], delay_s[:, 36])[0, 1] == pytest.approx(np.exp(-1), abs=0.04)


def test_a_steady_model_scales_and_shifts():
    np.testing.assert_allclose(DelayModel(2, 0.1, 1, 0).simulate(sway(0.9), 30)[3:], 2 * sway(0.9)[:-3], atol=1e-9)


def test_the_fit_recovers_a_planted_model():
    model = DelayModel(1.85, 0.08, 1.2, 0.1)
    fit = analyze(planted_tracks(lambda i, _, samples: model.delay(samples, 30, i), gain=model.gain)).fit
    assert fit.fits
    for name, tolerance in {"gain": 0.05, "mean_delay_s": 0.15, "spread_s": 0.2, "xi_sqrt_s": 0.35}.items():
        assert fit.parameters[name].value == pytest.approx(getattr(model, name), rel=tolerance)
        assert fit.parameters[name].pinned_down
    assert fit.parameters["tau_s"].low < model.tau_s < fit.parameters["tau_s"].high


def crowd(theta_deg, spacing_m=0.5):
    return pd.concat(
        track(person, TIME_S[:60], 0, 1.0, theta + 0 * TIME_S[:60], (spacing_m * person + 0.1, 0.1))
        for person, theta in enumerate(theta_deg)
    )


def test_order_is_whole_across_the_seam_and_none_at_right_angles():
    aligned = nematic_order(crowd([89, -89, 89, -89]))
    assert (aligned.over_time.order > 0.999).all()
    np.testing.assert_allclose(angles.difference(aligned.over_time.director_deg, 90), 0, atol=1e-6)
    np.testing.assert_allclose(aligned.over_time[["people", "speed_m_s"]], [[4, 1]] * 4)
    crossed = nematic_order(crowd([0, 90]))
    np.testing.assert_allclose(crossed.over_time[["order", "pair_order"]], [[0, -1]] * 4, atol=1e-9)
    np.testing.assert_allclose(crossed.by_density[["density_m2", "pair_order"]], [[2 / np.pi, -1]])


def test_pair_order_is_zero_by_chance_and_density_adds_up_to_the_crowd():
    order = nematic_order(crowd(np.random.default_rng(0).uniform(-90, 90, 300), spacing_m=0.3))
    assert abs(order.by_speed.pair_order.item()) < 0.07
    assert order.over_space.density_m2.sum() * order.cell_m**2 == pytest.approx(300)


@pytest.mark.parametrize("main_deg", [0, 80, -150])
def test_events_are_found_once_each_and_plain_walking_has_none(main_deg):
    rng = np.random.default_rng(0)
    aside_deg = np.interp(TIME_S, [3, 3.3, 5, 5.3], [0, 75, 75, 0])
    turn_deg = np.interp(TIME_S, [4, 6], [0, -150])
    table = pd.concat(
        [
            track(1, TIME_S, main_deg, 1.0, main_deg + aside_deg),
            track(2, TIME_S, main_deg, 0.0, main_deg + turn_deg),
            track(3, TIME_S, main_deg + turn_deg, 1.0, main_deg + turn_deg + sway(0.9)),
            track(4, TIME_S, main_deg, 0.0, main_deg + 0 * TIME_S),
        ]
    )
    table[["x_m", "y_m", "theta_deg"]] += rng.normal(0, [0.01, 0.01, 6], (len(table), 3))
    events = find_events(table)
    assert list(zip(events.track_id, events.kind, strict=True)) == [(1, "sidestep"), (2, "turn on the spot")]
    np.testing.assert_allclose(events[["start_s", "end_s"]], [[3.1, 5.2], [4, 6]], atol=0.7)
    np.testing.assert_allclose(events.angle_deg, [72, -150], atol=10)
