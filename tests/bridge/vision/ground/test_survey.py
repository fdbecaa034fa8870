"""Finding up and the ground, with people and furniture in the way and with depth as cameras give it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from support.grounds import FPS, PEOPLE, film, shoot, still_scene
from support.staging import CAMERA, fed, scripted, stage_of
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.vision.detector import Detector
from yawline_bridge.vision.ground.plane import angle_between_deg
from yawline_sim.camera import Camera
from yawline_sim.shapes import block
from yawline_sim.venues.layouts import FAR_M, box, incline


def survey_of(depth_mm, imu_up=None, **settings):
    info = SourceInfo(CAMERA.width, CAMERA.height, 30, CAMERA.intrinsics, imu_up)
    frames_mm = depth_mm if depth_mm.ndim == 3 else depth_mm[None]
    return Detector(Sensor(id="a", source="a.mkv", **settings), info, frames_mm).survey


def heads_of(scene, frames, **changes):
    last = fed(stage_of(scene, **changes), frames)[-1]
    order = np.argsort(last.position_m[last.confirmed, 0])
    return last.position_m[last.confirmed][order], last.ground_m[last.confirmed][order]


def true_heads(scene):
    return scene.truth(1).sort_values("x_m")[["x_m", "y_m", "height_m"]].to_numpy()


@pytest.mark.parametrize("tilt_deg", [(0, 0), (4, -6), (-15, 10)])
def test_the_floor_is_found_under_a_dense_crowd(tilt_deg):
    camera = Camera(position_m=(0, 0, 3.6), tilt_deg=tilt_deg)
    people = [(12 * i + j + 1, 0.5 * i - 2.75, 0.4 * j - 2.2, 0) for i in range(12) for j in range(12)]
    frames_mm = np.stack([frame.depth_mm for frame in scripted(people, camera).source("a", 3).frames()])
    assert (np.abs(frames_mm[0] - camera.view.floor_mm) < 60)[camera.lit].mean() < 0.25
    survey = survey_of(frames_mm)
    assert survey.height_m == pytest.approx(3.6, abs=0.01)
    assert angle_between_deg(survey.up.direction, camera.up) < 0.2


def test_a_table_that_fills_most_of_the_view_is_not_the_floor():
    assert survey_of(shoot(CAMERA, block((0, 0), (2.6, 6, 0.8)))).height_m == pytest.approx(4.3, 0.01)


def test_the_same_table_is_a_stage_once_somebody_stands_on_it():
    scene = still_scene(scenery=block((0, 0), (2.6, 6, 0.8)), ground=lambda xy_m: np.full(len(xy_m), 0.8))
    heads_m, ground_m = heads_of(scene, film(scene, 1))
    assert heads_m == pytest.approx(true_heads(scene), abs=0.04)
    assert ground_m == pytest.approx([0, 0, 0], abs=0.01)


def test_a_head_that_leans_over_an_edge_keeps_its_own_ground():
    scene = still_scene(
        [(1, 0.62, 0, -90)],
        scenery=box((-FAR_M, 0.6), (-FAR_M, FAR_M), 1.0),
        ground=lambda xy_m: np.ones(len(xy_m)),
        camera=replace(CAMERA, position_m=(0, 0, 5.0)),
    )
    assert true_heads(scene)[0, 0] > 0.65
    assert heads_of(scene, film(scene, 1))[0] == pytest.approx(true_heads(scene), abs=0.04)


@pytest.mark.parametrize(("tilt_deg", "hint_deg"), [(-45, None), (-58, None), (55, -55)])
def test_the_floor_is_told_from_a_wall_that_fills_more_of_the_view(tilt_deg, hint_deg):
    """A camera whose tilt is positive here hangs upside down, which only the hint gives away."""
    camera = Camera(position_m=(0, 0, 3.0), tilt_deg=(0, tilt_deg))
    wall_y_m = -2.8 * np.sign(tilt_deg)
    survey = survey_of(shoot(camera, box((-FAR_M, FAR_M), (wall_y_m, 1.1 * wall_y_m), 6)), tilt_deg=hint_deg)
    assert angle_between_deg(survey.up.direction, camera.up) < 0.2
    assert survey.height_m == pytest.approx(3.0, abs=0.02)


def test_a_ramp_is_told_from_its_landing_by_the_imu_or_else_doubted():
    camera = Camera(tilt_deg=(-4, 0))
    depth_mm = shoot(camera, incline((0, 9), (-FAR_M, FAR_M), (0, 0.9), 2))
    assert "Set tilt_deg" in survey_of(depth_mm).up.doubts[0]
    survey = survey_of(depth_mm, camera.up)
    assert not survey.up.doubts
    assert survey.ground.under(np.array([[-1.5, 0], [1.5, 0]])) == pytest.approx([0, 0.15], abs=0.02)


def test_an_imu_that_no_surface_agrees_with_is_not_believed():
    camera = Camera(tilt_deg=(0, 15))
    survey = survey_of(shoot(camera), np.array([0, 0, -1.0]))
    assert angle_between_deg(survey.up.direction, camera.up) < 0.2
    assert "slopes by 15° against its IMU" in survey.up.doubts[0]


@pytest.mark.parametrize(
    ("depth_mm", "settings", "reason"),
    [
        (lambda: np.zeros((288, 320), np.uint16), {}, "almost no pixel has a depth"),
        (lambda: np.random.default_rng(0).integers(500, 9000, (288, 320), np.uint16), {}, "floor"),
        (lambda: shoot(Camera(position_m=(0, 0, 2.2), tilt_deg=(0, -70))), {}, "does not look down at a floor"),
        (lambda: shoot(CAMERA), {"imu_up": np.array([0, -1.0, 0])}, "its IMU puts it 90° from straight down"),
        (lambda: shoot(CAMERA), {"tilt_deg": 80}, "tilt_deg puts it 80° from straight down"),
        (lambda: shoot(CAMERA) // 10, {}, "millimetres"),
    ],
)
def test_a_poor_floor_is_refused_with_the_reason(depth_mm, settings, reason):
    with pytest.raises(InputError, match=reason):
        survey_of(depth_mm(), **settings)


def test_a_given_height_does_without_a_floor_that_is_out_of_range():
    scene = still_scene([(1, 0.5, 0.3, 20)], Camera(tilt_deg=(0, 0)))
    frames = film(scene, 1, lambda depth_mm: depth_mm * (depth_mm < 3500))
    with pytest.raises(InputError, match="Sensor 'a'"):
        fed(stage_of(scene), frames)
    stage = stage_of(scene, position_m=(0, 0, 4.3))
    assert fed(stage, frames)[-1].position_m == pytest.approx(true_heads(scene), abs=0.04)
    assert stage.info.ground.kind == "assumed" and "height of 4.30 m" in stage.info.ground.doubts[0]


@pytest.mark.parametrize("z_m", [-2.0, 4.3, 9.0])
def test_a_third_value_of_the_position_is_the_sensors_own_z(z_m):
    scene = still_scene()
    heads_m, ground_m = heads_of(scene, film(scene, 1), position_m=(0, 0, z_m))
    assert heads_m == pytest.approx(true_heads(scene), abs=0.04)
    assert ground_m == pytest.approx([z_m - 4.3] * len(PEOPLE), abs=0.01)


def test_saturated_pixels_count_as_unknown():
    scene, wild = still_scene(), np.random.default_rng(0).random((CAMERA.height, CAMERA.width)) < 0.01
    saturated, unknown = (heads_of(scene, film(scene, 1, lambda d, v=v: np.where(wild, v, d)))[0] for v in (65535, 0))
    assert len(saturated) == len(PEOPLE) and np.array_equal(saturated, unknown)


def test_wild_depths_on_both_sides_of_the_floor_change_nothing():
    scene, rng = still_scene(), np.random.default_rng(0)
    frames = film(
        scene, 1, lambda d: np.where(CAMERA.lit & (rng.random(d.shape) < 0.03), rng.integers(300, 30_000, d.shape), d)
    )
    assert heads_of(scene, frames)[0] == pytest.approx(true_heads(scene), abs=0.04)


@pytest.mark.parametrize("waves", ["short", "middling", "long", "patchy"])
def test_a_wavy_floor_leaves_heights_as_they_are(waves):
    scene, (v, u) = still_scene(), np.indices((CAMERA.height, CAMERA.width))
    patches = gaussian_filter(np.random.default_rng(0).normal(size=u.shape), 8)
    waves_mm = {
        "short": 45 * np.sin(u / 5),
        "middling": 40 * np.sin(v / 9),
        "long": 50 * np.sin((u + v) / 20),
        "patchy": 30 * patches / patches.std(),
    }
    wavy = film(scene, 1, lambda d: d + waves_mm[waves] * (d > CAMERA.view.lowest_mm) * (d > 0))
    heads_m, ground_m = heads_of(scene, wavy)
    plain_m = heads_of(scene, film(scene, 1))[0]
    assert heads_m[:, 2] == pytest.approx(plain_m[:, 2], abs=0.02)
    assert heads_m[:, :2] == pytest.approx(plain_m[:, :2], abs=0.04)  # long waves tilt the floor by half a degree
    assert not ground_m.any()


def test_garbled_frames_at_the_start_are_neither_learnt_from_nor_tracked():
    scene, rng = still_scene(), np.random.default_rng(0)
    streaks = film(scene, 0.5, lambda d: d * rng.uniform(0.4, 1.5, CAMERA.width))
    stage = stage_of(scene)
    frames = fed(stage, streaks + film(scene, 1.5, start_s=0.5))
    assert [len(frame.local_id) for frame in frames] == [0] * (FPS // 2) + [len(PEOPLE)] * (3 * FPS // 2)
    assert stage.info.position_m[2] == pytest.approx(4.3, abs=0.01) and not stage.bumped


def test_ground_that_was_hidden_at_first_is_found_when_it_shows():
    platform, camera = box((-FAR_M, 0.8), (-FAR_M, FAR_M), 1.0), replace(CAMERA, position_m=(0, 0, 5.0))
    train = box((0.9, 4), (-FAR_M, FAR_M), 3.6)
    before, after = (still_scene([], camera, scenery=solids) for solids in (np.vstack([platform, train]), platform))
    stage = stage_of(before)
    fed(stage, film(before, 1))
    assert stage.info.ground.kind == "flat"
    fed(stage, film(after, 6, start_s=1))
    assert stage.info.ground.kind == "levels" and not stage.bumped
    assert sorted(level.z_m for level in stage.info.ground.levels[:2]) == pytest.approx([-1, 0], abs=0.03)
