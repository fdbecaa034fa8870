"""The ground under each head passes through the pipeline, and keeps storeys apart."""

from dataclasses import replace

import numpy as np
import pytest

from support.sightings import Camera, run, walker
from yawline_service.engine.best_views import Claims

UPSTAIRS_M = 3.2


def filmed(camera, people, seconds, ground_m):
    """`ground_m` gives the ground's z from a head's x."""
    return [
        (replace(frame, ground_m=np.float32([ground_m(x_m) for x_m in frame.position_m[:, 0]])), estimates)
        for frame, estimates in camera.film(people, seconds)
    ]


def watched(cameras, *films):
    return run(cameras, sorted((shot for film in films for shot in film), key=lambda shot: shot[0].time_s))


def test_a_bridge_that_knows_no_ground_gives_zero():
    camera = Camera()
    rows = watched([camera], camera.film([walker()], 1))
    assert set(rows.live["ground_m"]) == set(rows.settled["ground_m"]) == {0}


def test_someone_who_climbs_more_than_a_storey_past_two_sensors_and_a_gap_keeps_their_id_and_height():
    cameras, climber = [Camera("a", (-1, 3)), Camera("b", (2, 9))], walker(hidden=(3.0, 3.6))
    rows = watched(cameras, *(filmed(camera, [climber], 6, lambda x_m: 0.5 * x_m - 1) for camera in cameras))
    assert rows.ids == [1]
    assert rows.settled["frame"].tolist() == list(range(180))
    assert rows.filled.sum() == pytest.approx(18, abs=1)
    np.testing.assert_allclose(rows.settled["ground_m"], 0.5 * 1.3 * rows.settled["time_s"] - 1, atol=0.001)
    seen = rows.live[(rows.live["time_s"] < 2.99) | (rows.live["time_s"] > 3.6)]
    np.testing.assert_allclose(seen["ground_m"], 0.5 * 1.3 * seen["time_s"] - 1, atol=0.001)
    np.testing.assert_allclose(rows.settled["height_m"], 1.75, atol=0.001)


def test_two_sensors_that_disagree_a_little_on_the_ground_give_their_mean():
    a, b = cameras = [Camera("a"), Camera("b")]
    rows = watched(cameras, filmed(a, [walker()], 1, lambda _: 1.0), filmed(b, [walker()], 1, lambda _: 1.1))
    assert rows.ids == [1]
    np.testing.assert_allclose(rows.settled["ground_m"], 1.05, atol=0.001)


def test_people_who_walk_one_above_the_other_stay_two():
    a, b = cameras = [Camera("a"), Camera("b")]
    rows = watched(cameras, filmed(a, [walker()], 3, lambda _: 0), filmed(b, [walker()], 3, lambda _: UPSTAIRS_M))
    assert rows.ids == [1, 2]
    for track_id, ground_m in ((1, 0), (2, UPSTAIRS_M)):
        own = rows.settled[rows.settled["track_id"] == track_id]
        np.testing.assert_allclose(own["ground_m"], np.full(90, ground_m), atol=0.001)


@pytest.mark.parametrize(("ground_m", "ids"), [(0.2, [1]), (UPSTAIRS_M, [1, 2])])
def test_someone_who_was_lost_comes_back_only_on_their_own_storey(ground_m, ids):
    a, b = cameras = [Camera("a", (-1, 2)), Camera("b", (2.5, 9))]
    rows = watched(cameras, filmed(a, [walker()], 4, lambda _: 0), filmed(b, [walker()], 4, lambda _: ground_m))
    assert rows.ids == ids


@pytest.mark.parametrize(("ground_m", "is_best"), [(0.2, False), (UPSTAIRS_M, True), (-UPSTAIRS_M, True)])
def test_a_busy_service_estimates_a_head_that_is_above_or_below_a_better_seen_one(ground_m, is_best):
    a, b, claims = Camera("a"), Camera("b"), Claims()
    assert claims.best_views(a.film([walker()], 0.01)[0][0], a.info).tolist() == [True]
    [(frame, _)] = filmed(b, [walker()], 0.01, lambda _: ground_m)
    assert claims.best_views(frame, b.info).tolist() == [is_best]
