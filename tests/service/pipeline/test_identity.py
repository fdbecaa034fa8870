"""One person, one id: across sensors, gaps and time."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from support.sightings import Camera, Person, in_order, run, walker, watch
from yawline import angles
from yawline_service.pipeline import Pipeline


def overlapping(**second):
    return [Camera("a", (-1, 3), noise_m=0.003), Camera("b", (2, 9), noise_m=0.003, **second)]


@pytest.mark.parametrize("error_m", [(0.1, 0), (-0.1, 0), (0, 0.1)])
@pytest.mark.parametrize("turn_at_m", [2.5, 3.2, 4.0])
def test_a_walker_who_crosses_views_that_disagree_and_turns_back_sharply_is_counted_once(error_m, turn_at_m):
    turn_s = turn_at_m / 1.4
    person = Person(
        lambda t: (turn_at_m - 1.4 * abs(t - turn_s), 0), lambda t: np.interp(t - turn_s, [-0.2, 0.2], [-90, 90])
    )
    rows = watch(overlapping(error_m=error_m), [person], 2 * turn_s)
    assert rows.ids == rows.ended == [1]
    assert (np.diff(rows.settled["frame"]) == 1).all()


@pytest.mark.parametrize("second", [{}, {"start_s": 0.0166, "jitter_s": 0.002}, {"fps": 15}, {"fps": 25}, {"fps": 5}])
def test_a_handover_leaves_no_jump(second):
    rows = watch(overlapping(error_m=(0, 0.1), error_deg=4, **second), [walker()], 4)
    assert rows.ids == [1]
    for table in rows.live, rows.settled:
        assert (np.diff(table["frame"]) == 1).all()
        assert np.abs(np.diff(table["y_m"])).max() < (0.04 if second.get("fps") == 5 else 0.015)
        assert np.abs(table["x_m"] - 1.3 * table["time_s"]).max() < 0.02
        assert np.abs(angles.wrap(np.diff(table["theta_filtered_deg"]))).max() < (2.5 if second.get("fps") == 5 else 1)
        assert table["y_m"][-1] == pytest.approx(0.1, abs=0.02)


def test_a_sensor_that_stops_in_mid_view_leaves_no_jump():
    cameras = [Camera("a", stop_s=2), Camera("b", error_m=(0, 0.1))]
    rows = watch(cameras, [walker()], 4)
    assert rows.ids == [1]
    assert np.abs(np.diff(rows.live["y_m"])).max() < 0.008
    assert rows.live["y_m"][[40, -1]] == pytest.approx([0.05, 0.1], abs=0.003)


def test_the_better_view_counts_for_more():
    cameras = [Camera("a"), Camera("b", (-0.05, 9), error_m=(0, 0.1))]
    assert watch(cameras, [Person(lambda t: (0, 0))], 2).settled["y_m"].max() < 0.005


@pytest.mark.parametrize("fps", [5, 15])
def test_the_id_survives_five_blank_frames_of_a_slow_sensor(fps):
    assert watch([Camera(fps=fps, noise_m=0.01)], [walker(hidden=(1.99, 1.99 + 5 / fps))], 5).ids == [1]


@pytest.mark.parametrize("dropped", [False, True])
def test_the_id_survives_five_blank_or_dropped_frames(dropped):
    cameras = [Camera()]
    shots = in_order(cameras, [walker(hidden=(0.99, 1.15))], 2)
    rows = run(cameras, [shot for shot in shots if len(shot[0].local_id) or not dropped])
    assert rows.ids == [1]
    assert rows.settled["frame"].tolist() == list(range(60))
    assert rows.settled["x_m"] == pytest.approx(1.3 * rows.settled["time_s"], abs=0.002)
    assert np.flatnonzero(rows.filled).tolist() == [30, 31, 32, 33, 34]
    assert rows.settled["theta_sigma_deg"][32] > 1.5 * rows.settled["theta_sigma_deg"][20]


@pytest.mark.parametrize("gap_m", [0.2, 0.8, 1.6])
def test_neighbours_keep_their_own_ids_across_a_blind_gap(gap_m):
    cameras = [Camera("a", (-1, 2), noise_m=0.01), Camera("b", (2 + gap_m, 9), noise_m=0.01, error_m=(0, 0.1))]
    lanes_m = np.array([0, 0.55, 1.1])
    rows = watch(cameras, [walker((0.1 * lane_m, lane_m)) for lane_m in lanes_m], 4.5)
    assert len(rows.ids) == 3
    for track_id in rows.ids:
        track = rows.settled[rows.settled["track_id"] == track_id]
        assert len(track) == 135
        assert np.ptp(track["y_m"]) < 0.15


def test_someone_who_swerves_while_hidden_keeps_the_id():
    def place(time_s):
        if not 2 < time_s < 2.35:
            return 1.3 * time_s, abs(time_s - 2.3) * 0.9

    assert watch([Camera()], [Person(place, lambda t: -125 if t < 2.3 else -55)], 4).ids == [1]


@pytest.mark.parametrize("speed_m_s", [0.4, 1.3])
@pytest.mark.parametrize("pause_s", [0.3, 0.8, 1.5])
def test_an_id_never_passes_to_someone_who_comes_in_where_its_owner_left(speed_m_s, pause_s):
    leaving = walker((-2 * speed_m_s, 0), (speed_m_s, 0))
    entering = walker((0, 0.2), (-speed_m_s, 0), during=(2 + pause_s, 9))
    shots = Camera("a", (-5, 0)).film([leaving, entering], 5)
    for frame, _ in shots:
        frame.local_id[:] = 7  # even if the sensor's own tracker takes them for one
    assert run([Camera()], shots).ids == [1, 2]


def test_a_child_and_an_adult_whom_different_sensors_see_stay_two():
    cameras = [Camera("a", (-2, 0.1)), Camera("b", (0.1, 2))]
    assert watch(cameras, [Person(lambda t: (0, 0)), Person(lambda t: (0.22, 0), height_m=1.1)], 2).ids == [1, 2]


def test_two_tracks_of_one_person_become_one():
    a, b = cameras = [Camera("a"), Camera("b", start_s=1)]
    misplaced = Person(lambda t: (1.3 * t, np.interp(t, [1.4, 1.6], [0.5, 0.05])))
    rows = run(cameras, sorted(a.film([walker()], 4) + b.film([misplaced], 4), key=lambda shot: shot[0].time_s))
    assert set(rows.live[rows.live["time_s"] > 2]["track_id"]) == set(rows.settled["track_id"]) == {1}
    assert sorted(rows.ended) == [1, 2]


def test_a_restarted_sensor_neither_loses_nor_swaps_ids():
    people = [walker((0, 0)), walker((0, 1))]
    shots = Camera(stop_s=2).film(people, 4) + Camera(start_s=2.5, stream=2**64 - 1).film(people[::-1], 4)
    rows = run([Camera()], shots)
    assert rows.ids == [1, 2]
    assert (rows.settled["y_m"].round() == rows.settled["track_id"] - 1).all()


def test_a_track_that_is_never_confirmed_has_no_rows():
    shots = [
        (replace(frame, confirmed=frame.confirmed & False), found) for frame, found in Camera().film([walker()], 4)
    ]
    rows = run([Camera()], shots)
    assert rows.ids == rows.ended == []


def test_a_flicker_gets_no_id_but_a_piece_of_a_stream_that_was_cut_does():
    cameras = [Camera("a"), Camera("b", (50, 60))]
    shots = in_order(cameras, [walker(during=(1, 1.12))], 3)
    assert run(cameras, shots).ids == []
    before_the_cut = run(cameras, [shot for shot in shots if shot[0].sensor_id == "b" or shot[0].frame < 32])
    after_the_cut = run(cameras, [shot for shot in shots if shot[0].sensor_id == "b" or shot[0].frame >= 32])
    assert before_the_cut.settled["frame"].tolist() == [30, 31]
    assert after_the_cut.settled["frame"].tolist() == [32, 33]


def test_a_track_ends_after_its_last_row_while_the_sensor_runs_on():
    pipeline = Pipeline(new_id=iter([700]).__next__)
    outputs = [pipeline.push(*shot) for shot in Camera().film([walker(during=(0, 1))], 5)]
    ending = next(index for index, output in enumerate(outputs) if output.ended)
    assert [track_id for output in outputs for track_id in output.ended] == [700]
    assert np.concatenate([output.settled for output in outputs[: ending + 1]])["frame"].tolist() == list(range(30))


def test_someone_who_stands_for_an_hour_among_passers_by_keeps_one_id_in_flat_memory():
    camera = Camera(fps=5, noise_m=0.01)
    minute = camera.film([Person(lambda t: (0, 0))] + [walker((0, 2), during=(t, t + 2)) for t in range(0, 60, 3)], 60)
    pipeline, standing_ids, used_bytes = Pipeline(rate_hz=5), set(), []
    for start_s in range(0, 3600, 60):
        if start_s == 3300:
            tracemalloc.start()
        for frame, estimates in minute:
            rows = pipeline.push(replace(frame, time_s=start_s + frame.time_s), estimates).settled
            standing_ids.update(rows["track_id"][rows["y_m"] < 1].tolist())
        used_bytes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert standing_ids == {1}
    assert used_bytes[-1] - used_bytes[-4] < 5000
