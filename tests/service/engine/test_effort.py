"""What is left out under load, and what that does to the rows. No clock is involved."""

from dataclasses import replace

import numpy as np
import pytest

from support.sightings import Camera, in_order, run, walker
from support.throng import Throng
from yawline import angles
from yawline_models import Estimates
from yawline_service.engine.best_views import Claims
from yawline_service.engine.effort import Demand, Effort, Governor, ladder


def follow(governor, people, sample_s, seconds, start_s=0.0):
    """The effort in each frame, for a crowd whom two sensors see. `sample_s` gives a sample's cost at an effort."""
    efforts = []
    for now_s in np.arange(start_s, start_s + seconds, 1 / 30):
        governor.plan(now_s, Demand(heads=60 * people, people=30 * people), behind_s=0)
        effort = governor.effort
        samples = people * (1 + effort.every_view) * effort.samples // effort.every
        governor.sample_cost.add(now_s, samples * sample_s(effort), samples)
        efforts.append(effort)
    return efforts


def test_samples_are_halved_down_to_one_pass_before_frames_are_skipped():
    assert [effort[1:] for effort in ladder(8, 1)[1:6]] == [(8, 1), (4, 1), (2, 1), (1, 1), (1, 2)]
    assert [effort[1:] for effort in ladder(24, 8)[1:4]] == [(24, 1), (8, 1), (8, 2)]


def test_effort_follows_the_crowd_down_and_up_again():
    governor, seen = Governor(ladder(8, 8)), []
    for step, people in enumerate([20, 200, 450, 5000, 200, 20]):
        effort = follow(governor, people, lambda effort: 1e-4 / 8, 2, start_s=2 * step)[-1]
        seen.append((effort.every_view, effort.every, governor.reduced, governor.swamped))
    calm, busy = (True, 1, False, False), (False, 1, False, False)
    assert seen == [calm, busy, (False, 2, True, False), (False, 6, True, True), busy, calm]


def test_small_batches_that_cost_more_do_not_trap_the_effort_low():
    governor = Governor(ladder(8, 8))
    governor.effort = Effort(False, 8, 6)
    efforts = follow(governor, 280, lambda effort: (1 + (effort.every - 1) / 4) * 1e-4 / 8, 10)
    assert set(efforts[-100:]) == {Effort(False, 8, 1)}


def test_an_effort_that_keeps_failing_is_tried_ever_more_seldom():
    efforts = follow(Governor(ladder(8, 8)), 400, lambda effort: 1e-4 / 8, 300)
    assert 0 < np.mean([effort.every == 1 for effort in efforts[-3000:]]) < 0.06


def test_a_try_is_given_up_as_soon_as_frames_wait_but_a_proven_effort_is_not():
    def effort_after_a_wait(people, seconds):
        governor = Governor(ladder(8, 8))
        governor.effort = Effort(False, 8, 2)
        governor.sample_cost.add(0.0, 0.01, 800)
        assert follow(governor, people, lambda effort: 1e-4 / 8, seconds)[-1].every == 1
        governor.plan(seconds, Demand(heads=60 * people, people=30 * people), behind_s=0.03)
        return governor.effort.every

    assert (effort_after_a_wait(300, 1), effort_after_a_wait(300, 5)) == (2, 1)


def test_one_pause_of_the_machine_changes_nothing():
    governor = Governor(ladder(8, 8))
    follow(governor, 200, lambda effort: 1e-4 / 8, 2)
    governor.sample_cost.add(2.0, 0.9, 1600)
    assert {effort.every for effort in follow(governor, 200, lambda effort: 1e-4 / 8, 1, start_s=2)} == {1}


@pytest.mark.parametrize("people", [60, 600])
def test_nearly_everyone_has_exactly_one_best_view(people):
    throng, claims, counts = Throng(people), Claims(), []
    for number in range(30):
        frames = throng.frames(number)
        best = [
            frame.local_id[claims.best_views(frame, info)] for frame, info in zip(frames, throng.infos, strict=True)
        ]
        seen = np.concatenate([frame.local_id for frame in frames])
        counts.append((np.concatenate(best) == np.unique(seen)[:, None]).sum(axis=1))
    assert len(seen) > 1.7 * people
    assert np.mean(np.concatenate(counts[1:]) == 1) > 0.95
    assert np.mean(np.concatenate(counts) == 0) < 0.002


def test_a_child_beside_an_adult_and_a_view_whose_better_has_stopped_are_best_views():
    cameras = [Camera("a"), Camera("b")]
    (adult, _), (child, _) = (
        camera.film([walker(height_m=height_m)], 0.01)[0] for camera, height_m in zip(cameras, (1.8, 1.2), strict=True)
    )
    claims, other = Claims(), cameras[1].info
    assert claims.best_views(adult, cameras[0].info).all()
    assert not claims.best_views(adult, other).any()
    assert claims.best_views(child, other).all()
    claims.best_views(adult, cameras[0].info)
    assert claims.best_views(replace(adult, time_s=0.06), other).all()
    claims.best_views(replace(adult, time_s=3600.0), cameras[0].info)
    assert claims.best_views(adult, other).all()


def test_someone_who_is_estimated_in_one_frame_of_four_has_every_row_and_no_lag():
    person = replace(walker(), facing_deg=lambda time_s: 60 + 40 * time_s)
    nothing, cameras = Estimates(*np.full((4, 1), np.nan, np.float32)), [Camera()]
    shots = [(frame, nothing if frame.frame % 4 else found) for frame, found in in_order(cameras, [person], 4.02)]
    rows = run(cameras, shots)
    settled, live = rows.settled, rows.live
    assert settled["frame"].tolist() == list(range(121)) and not rows.filled.any()
    assert np.diff(live["frame"]).max() == 1 and rows.ids == [1]
    truth_deg = 60 + 40 * settled["time_s"]
    assert np.abs(angles.difference(settled["facing_deg"], truth_deg, 360)).max() < 0.01
    assert np.abs(angles.difference(settled["theta_smooth_deg"], truth_deg)[30:-30]).max() < 0.3
    assert np.abs(angles.difference(live["theta_deg"], 60 + 40 * (live["frame"] // 4 * 4) / 30)).max() < 0.01
    for part in (settled, live):
        held = part["frame"] % 4 > 0
        assert part["theta_sigma_deg"][held].min() > part["theta_sigma_deg"][~held].max()


def test_a_few_people_are_not_thinned_on_a_machine_that_keeps_pausing():
    governor = Governor(ladder(8, 8))
    for frame in range(300):
        governor.plan(frame / 30, Demand(heads=180, people=150), behind_s=0.03)
        governor.sample_cost.add(frame / 30, 0.04 if frame % 2 else 0.001, 48)
        assert governor.effort == governor.full


def test_the_first_person_after_an_empty_night_gets_the_full_effort():
    governor = Governor(ladder(8, 8))
    follow(governor, 1, lambda effort: 1e-4, 1)
    for now_s in range(1, 3600):
        governor.sample_cost.add(now_s, 5e-6, 0)
    assert set(follow(governor, 1, lambda effort: 1e-4, 1, start_s=3600)) == {governor.full}


@pytest.mark.parametrize("first", [4, 20, 1000])
def test_rows_before_a_tracks_first_angle_are_kept(first):
    nothing, cameras = Estimates(*np.full((4, 1), np.nan, np.float32)), [Camera()]
    shots = in_order(cameras, [walker(velocity=(-1, 1))], 1.5)
    rows = run(cameras, [(frame, nothing if frame.frame < first else found) for frame, found in shots])
    assert rows.settled["frame"].tolist() == list(range(45)) and not rows.filled.any()
    assert np.array_equal(np.isnan(rows.live["theta_deg"]), rows.live["frame"] < first)
    for column in ("theta_deg", "theta_smooth_deg", "facing_deg"):
        assert rows.settled[column] == pytest.approx(np.full(45, 45 if first < 45 else np.nan), abs=0.01, nan_ok=True)
