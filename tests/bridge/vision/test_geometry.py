"""Lens, floor and height map."""

from dataclasses import replace

import numpy as np
import pytest

from support.staging import CAMERA, fed, scripted, stage_of
from yawline._internal.frames import IMAGELET_TOP_LEVEL
from yawline.errors import InputError
from yawline.site import Intrinsics
from yawline_bridge.sources.base import DepthFrame
from yawline_bridge.vision.floor import angle_between_deg, fit_floor
from yawline_bridge.vision.heightmap import height_map
from yawline_bridge.vision.imagelets import crop_imagelets
from yawline_bridge.vision.lens import project, ray_table
from yawline_sim.camera import Camera
from yawline_sim.shapes import NO_SHAPES, block

FACTORY = Intrinsics(
    fx=504.6076,
    fy=504.7325,
    cx=332.7811,
    cy=348.8297,
    distortion=(0.54793978, -0.02097137, 2.05575e-05, -7.21042e-05, -0.00265223, 0.88967907, 0.08613021, -0.01391038),
)


def shoot(camera, *shapes):
    return camera.shoot(np.concatenate([NO_SHAPES, *shapes]), np.random.default_rng(0))[0]


def test_the_lens_agrees_with_the_kinect_sdk():
    assert project(FACTORY, [1.0, -0.5, 2.5]) == pytest.approx([522.208, 254.091], abs=2e-3)
    assert 3000 * ray_table(FACTORY, 640, 576)[288, 600] == pytest.approx([1774.00, -403.74, 3000], abs=0.05)


@pytest.mark.parametrize("distortion", [(), (0.09, -0.27, 0, 0, 0.09), (-0.45, 0, 0.002, -0.001)])
def test_every_ray_lands_on_its_own_pixel_or_is_unknown(distortion):
    lens = Intrinsics(fx=180, fy=182, cx=130, cy=101, distortion=distortion)
    rays = ray_table(lens, 256, 212)
    error_px = np.abs(project(lens, rays) - np.stack(np.indices((212, 256))[::-1], axis=-1))
    assert np.nanquantile(error_px, 0.99) < 0.02
    assert not np.isnan(rays[50:150, 70:190]).any()


@pytest.mark.parametrize("tilt_deg", [(0, 0), (4, -6), (-15, 10)])
def test_the_floor_is_found_under_a_dense_crowd(tilt_deg):
    camera = Camera(position_m=(0, 0, 3.6), tilt_deg=tilt_deg)
    people = [(12 * i + j + 1, 0.5 * i - 2.75, 0.4 * j - 2.2, 0) for i in range(12) for j in range(12)]
    frames_mm = np.stack([frame.depth_mm for frame in scripted(people, camera).source("a", 3).frames()])
    assert (np.abs(frames_mm[0] - camera.view.floor_mm) < 60)[camera.lit].mean() < 0.25
    floor = fit_floor(camera.rays, frames_mm)
    assert floor.height_m == pytest.approx(3.6, abs=0.01)
    assert angle_between_deg(floor.up, camera.up) < 0.2


def test_a_table_that_fills_most_of_the_view_is_not_the_floor():
    assert fit_floor(CAMERA.rays, shoot(CAMERA, block((0, 0), (2.6, 6, 0.8)))[None]).height_m == pytest.approx(
        4.3, 0.01
    )


@pytest.mark.parametrize(
    ("depth_mm", "imu_up", "reason"),
    [
        (lambda: np.zeros((288, 320), np.uint16), None, "almost no pixel has a depth"),
        (lambda: np.random.default_rng(0).integers(500, 9000, (288, 320), np.uint16), None, "floor"),
        (lambda: shoot(Camera(tilt_deg=(0, 55))), None, "does not look down at a floor"),
        (lambda: shoot(CAMERA) // 10, None, "millimetres"),
        (lambda: shoot(Camera(tilt_deg=(0, 15))), np.array([0, 0, -1.0]), "slopes by 15° against its IMU"),
    ],
)
def test_a_poor_floor_is_refused_with_the_reason(depth_mm, imu_up, reason):
    with pytest.raises(InputError, match=reason):
        fit_floor(CAMERA.rays, depth_mm()[None], imu_up)


def test_a_given_height_does_without_a_floor_that_is_out_of_range(caplog):
    scene = scripted([(1, 0.5, 0.3, 20)], Camera(tilt_deg=(0, 0)))
    frames = [replace(f, depth_mm=f.depth_mm * (f.depth_mm < 3500)) for f in scene.source("a", 10).frames()]
    with pytest.raises(InputError, match="Sensor 'a'"):
        fed(stage_of(scene), frames)
    found = fed(stage_of(scene, position_m=(0, 0, 4.3)), frames)[-1]
    assert found.position_m == pytest.approx(scene.truth(1)[["x_m", "y_m", "height_m"]].to_numpy(), abs=0.04)
    assert "height of 4.30 m" in caplog.text


@pytest.mark.parametrize(("yaw_deg", "tilt_deg"), [(0, (0, 0)), (130, (8, -5))])
def test_an_imagelet_has_columns_along_x_and_rows_along_minus_y_however_the_sensor_hangs(yaw_deg, tilt_deg):
    camera = Camera(position_m=(5.0, -2.0, 4.3), yaw_deg=yaw_deg, tilt_deg=tilt_deg)
    depth_mm = shoot(camera, block((5.25, -1.875), (0.2, 0.2, 1.2)))
    planes = height_map(camera.view, depth_mm, camera.view.lowest_mm)
    imagelet = crop_imagelets(camera.view, planes, np.array([[5.0, -2.0, 1.7]]))[0]
    top = imagelet > IMAGELET_TOP_LEVEL - 110
    assert np.argwhere(top).mean(axis=0) == pytest.approx([19.5 - 5, 19.5 + 10], abs=0.6)
    assert np.median(imagelet[top]) == pytest.approx(IMAGELET_TOP_LEVEL - 100, abs=2)  # half a metre at 5 mm a level


@pytest.mark.parametrize("knocked_deg", [0, 1, 2, 3, 50])
def test_a_knocked_sensor_is_noticed(knocked_deg):
    stage = stage_of(scripted([], fps=5))
    before, after = shoot(CAMERA), shoot(replace(CAMERA, tilt_deg=(2 + knocked_deg, -3)))
    fed(stage, (DepthFrame(n, n / 5, before if n < 10 else after) for n in range(40)))
    assert stage.bumped == (knocked_deg > 1.5)
