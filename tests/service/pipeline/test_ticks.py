"""How the pipeline waits for sensors, and numbers its frames."""

import numpy as np
import pytest

from support.sightings import Camera, in_order, run, walker, watch
from yawline.errors import InputError
from yawline_service.pipeline import Pipeline, runner

CAMERAS = [
    Camera("a", (-1, 3), noise_m=0.01, noise_deg=4),
    Camera("b", (2, 5), noise_m=0.01, noise_deg=4, start_s=0.0166, jitter_s=0.002),
    Camera("c", (4, 9), noise_m=0.01, noise_deg=4, start_s=0.21, fps=15),
]
PEOPLE = [walker(), walker((7, 0.5), (-1.1, 0)), walker((2.5, 1), (0.5, 0))]


def announced(cameras, **settings):
    pipeline = Pipeline(**settings)
    for camera in cameras:
        pipeline.announce(camera.info)
    return pipeline


def live_frames(outputs):
    return [frame for output in outputs for frame, _, _ in output.live]


@pytest.mark.parametrize("seed", range(8))
def test_the_rows_do_not_depend_on_how_frames_interleave(seed):
    random = np.random.default_rng(seed)
    arrivals = []
    for camera in CAMERAS:
        shots = camera.film(PEOPLE, 5)
        lag_s = random.uniform(0, 0.2) + random.uniform(0, 0.1, len(shots))
        arrivals += zip(np.maximum.accumulate([frame.time_s for frame, _ in shots] + lag_s), shots, strict=True)
    shuffled = run(CAMERAS[:: (-1) ** seed], [shot for _, shot in sorted(arrivals, key=lambda arrival: arrival[0])])
    orderly = watch(CAMERAS, PEOPLE, 5)
    assert orderly.ids == [1, 2, 3]
    assert shuffled.live.tobytes() == orderly.live.tobytes()
    assert shuffled.settled.tobytes() == orderly.settled.tobytes()


@pytest.mark.parametrize("fps", [2, 30])
def test_settling_in_bundles_as_for_a_large_crowd_loses_no_row_and_hardly_changes_any(monkeypatch, fps):
    cameras = [Camera(noise_m=0.01, noise_deg=20, fps=fps)]
    people = [walker((0, lane), (0.2, 0)) for lane in range(9)]
    shots = [shot for shot in cameras[0].film(people, 20) if not 6 < shot[0].time_s < 7 and not 9 < shot[0].time_s < 16]

    def settled():
        pipeline = announced(cameras)
        outputs = [pipeline.push(*shot) for shot in shots] + [pipeline.flush()]
        return [output.settled for output in outputs if len(output.settled)]

    one_by_one = settled()
    monkeypatch.setattr(runner, "TRACKS_A_BUNDLED_TICK", 1)
    bundled = settled()
    found, expected = np.concatenate(bundled), np.concatenate(one_by_one)
    assert len(found) >= 9 * len(shots)
    for name in found.dtype.names:  # A row may differ if its person comes back while it waits for its bundle.
        np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=0.1 if name.endswith("_deg") else 1e-5)
    assert fps == 2 or len(bundled) < len(one_by_one) / 4


def test_without_a_limit_on_lag_one_recording_can_follow_another():
    shots = [shot for camera in CAMERAS for shot in camera.film(PEOPLE, 5)]
    assert run(CAMERAS, shots, max_lag_s=np.inf).settled.tobytes() == watch(CAMERAS, PEOPLE, 5).settled.tobytes()


def test_a_tick_is_given_as_soon_as_its_frames_are_in_with_or_without_people():
    pipeline = announced([Camera()])
    for number, shot in enumerate(Camera(start_s=1.7e9).film([], 1.7e9 + 0.5)):
        [(frame, time_s, rows)] = pipeline.push(*shot).live
        assert (frame, len(rows)) == (number, 0)
        assert time_s == pytest.approx(shot[0].time_s, abs=1e-4)


def test_a_sensor_that_stops_delays_the_others_once_and_is_used_again_when_it_returns():
    a, b = cameras = [Camera("a", (-9, 0)), Camera("b", (1, 9))]
    pipeline, people = announced(cameras), [walker((2, 0), (0.1, 0))]
    shots = [shot for shot in in_order([a, b], people, 6) if shot[0].sensor_id == "a" or not 1 < shot[0].time_s < 5]
    outputs = [pipeline.push(*shot) for shot in shots]
    assert live_frames(outputs) == list(range(180))
    for (frame, _), output in zip(shots, outputs, strict=True):
        if 1.6 < frame.time_s < 5:
            assert live_frames([output]) == [frame.frame]
    assert len(outputs[-1].live[0][2]) == 1


@pytest.mark.parametrize(("lag_s", "late"), [(0.3, False), (0.8, True)])
def test_a_sensor_that_joins_behind_the_others_is_waited_for_within_the_limit(lag_s, late):
    a, b = Camera("a", (-9, -8)), Camera("b", start_s=2)
    shots = a.film([], 5) + b.film([walker()], 4)
    shots.sort(key=lambda shot: shot[0].time_s + lag_s * (shot[0].sensor_id == "b"))
    pipeline, refused, outputs = announced([a]), 0, []
    for shot in shots:
        refused += pipeline.is_late(shot[0])
        outputs.append(pipeline.push(*shot))
    rows = np.concatenate([output.settled for output in [*outputs, pipeline.flush()]])
    assert refused == (60 if late else 0)
    assert len(rows) == 0 if late else len(rows) >= 50
    assert rows["x_m"][10:] == pytest.approx(1.3 * rows["time_s"][10:], abs=0.01)


def test_an_ended_sensor_is_not_waited_for_and_the_last_one_ends_the_tracks():
    a, b = cameras = [Camera("a"), Camera("b")]
    pipeline = announced(cameras)
    assert live_frames([pipeline.push(*shot) for shot in a.film([walker()], 0.4)]) == []
    assert live_frames([pipeline.end(b.name)]) == list(range(12))
    last = pipeline.end(a.name)
    assert (len(last.settled), last.ended) == (12, [1])
    assert 11 / 30 <= pipeline.settled_until_s < 12 / 30


def test_it_goes_on_after_a_flush_without_repeating_a_row():
    pipeline, outputs = announced([Camera()]), []
    for shot in Camera().film([walker()], 6):
        outputs += [pipeline.push(*shot)] + ([pipeline.flush(), pipeline.flush()] if shot[0].frame == 29 else [])
    rows = np.concatenate([output.settled for output in [*outputs, pipeline.flush()]])
    assert rows["frame"].tolist() == list(range(180))
    assert rows["track_id"].tolist() == [1] * 30 + [2] * 150


def test_a_long_silence_is_skipped():
    week_s = 7 * 86_400
    person = [walker(velocity=(0, 0))]
    shots = Camera(start_s=week_s).film(person, week_s + 1) + Camera(start_s=2 * week_s).film(person, 2 * week_s + 1)
    rows = run([Camera()], shots)
    assert rows.ids == [1, 2]
    assert rows.settled["frame"][[0, 30]].tolist() == [30 * week_s, 60 * week_s]


def test_a_sensor_faster_than_the_clock():
    rows = watch([Camera(start_s=0.001)], [walker()], 3, rate_hz=10).settled
    assert rows["frame"].tolist() == list(range(31))
    assert rows["x_m"][3:] == pytest.approx(1.3 * rows["time_s"][3:], abs=0.01)


def test_no_frames_give_no_rows():
    assert len(Pipeline().flush().settled) == 0


def test_a_bad_cutoff_is_refused_before_any_frame():
    with pytest.raises(InputError, match="cutoff"):
        Pipeline(cutoff_hz=0)
