from itertools import islice

import numpy as np
import pytest

from support.staging import CAMERA, scripted
from yawline import angles
from yawline_sim.camera import Camera
from yawline_sim.crowd import Crowd
from yawline_sim.noise import Noise
from yawline_sim.scene import corridor
from yawline_sim.shapes import block, solid, turn

EXACT = Camera(tilt_deg=(6, -4), yaw_deg=25, noise=Noise(*[0.0] * len(Noise._fields)))


def points_m(camera, depth_mm):
    return (camera.rays * depth_mm[..., None] / 1000)[depth_mm > 0] @ camera.pose.rotation.T + camera.pose.position_m


def test_pixels_lie_on_the_solids_that_they_show():
    ball = solid(np.array([[1.2, 0.5, 1.5]]), turn(2, [0]), np.full((1, 3), 0.3))
    shapes = np.concatenate([ball, block((-1, 0), (0.6, 0.6, 1.0), round_=True)])
    depth_mm, shown = EXACT.shoot(shapes, np.random.default_rng(0))
    on_ball, on_bin, on_floor = (points_m(EXACT, depth_mm * (shown == row)) for row in (0, 1, -1))
    assert np.linalg.norm(on_ball - [1.2, 0.5, 1.5], axis=1) == pytest.approx(0.3, abs=0.002)
    assert np.linalg.norm(on_bin[:, :2] - [-1, 0], axis=1).max() == pytest.approx(0.3, abs=0.002)
    assert on_bin[:, 2].max() == pytest.approx(1.0, abs=0.002)
    assert np.abs(on_floor[:, 2]).max() < 0.002
    assert len(on_ball) > 1500


@pytest.mark.parametrize("facing_deg", [0, 35, -120])
def test_the_truth_describes_the_body_that_is_drawn(facing_deg):
    scene = scripted([(1, 0, 0, facing_deg)], EXACT, traits={1: {"lean_deg": 12}})
    truth, seen_m = scene.truth(1).iloc[0], points_m(EXACT, next(scene.source("a").frames()).depth_mm)
    assert seen_m[:, 2].max() == pytest.approx(truth.height_m, abs=0.02)
    assert seen_m[seen_m[:, 2] > truth.height_m - 0.08, :2].mean(axis=0) == pytest.approx(
        [truth.x_m, truth.y_m], abs=0.02
    )
    shoulders_m = seen_m[np.abs(seen_m[:, 2] - truth.height_m + 0.3) < 0.08, :2]
    x, y = np.linalg.eigh(np.cov(shoulders_m.T))[1][:, 1]
    assert abs(angles.difference(np.degrees(np.arctan2(y, x)), truth.theta_deg)) < 5
    assert abs(angles.difference(angles.heading(truth.x_m, truth.y_m), facing_deg, 360)) < 30  # the head leans ahead


def test_a_camera_has_noise_and_holes():
    depth_mm = next(scripted([(1, 0, 0, 0)]).source("a").frames()).depth_mm
    floor = (depth_mm > 0) & (np.abs(depth_mm - CAMERA.view.floor_mm) < 100)
    assert 5 < np.std((depth_mm - CAMERA.view.floor_mm)[floor]) < 17
    assert 0.002 < (depth_mm[CAMERA.lit] == 0).mean() < 0.02


def test_a_seed_gives_the_same_frames():
    first, again, other = (next(corridor(seed=seed).source("a1").frames()).depth_mm for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_a_crowd_walks_stands_and_turns_without_anyone_passing_through_another():
    moments = list(islice(Crowd((6, 3), 1.0).moments(30), 900))
    on_stage = [moment.xy_m[np.abs(moment.xy_m[:, 0]) < 3] for moment in moments]
    assert min((np.linalg.norm(xy[:, None] - xy, axis=-1) + 9 * np.eye(len(xy))).min() for xy in on_stage) > 0.36
    speed_m_s = np.concatenate([moment.speed_m_s for moment in moments])
    assert (speed_m_s > 0.7).mean() > 0.4
    assert (speed_m_s < 0.15).mean() > 0.03
    assert moments[-1].person.max() > 2 * len(moments[0].person)
