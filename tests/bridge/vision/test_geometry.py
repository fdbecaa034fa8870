"""The lens and the height map."""

import numpy as np
import pytest

from yawline._internal.frames import IMAGELET_TOP_LEVEL
from yawline.site import Intrinsics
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


@pytest.mark.parametrize(("yaw_deg", "tilt_deg"), [(0, (0, 0)), (130, (8, -5))])
def test_an_imagelet_has_columns_along_x_and_rows_along_minus_y_however_the_sensor_hangs(yaw_deg, tilt_deg):
    camera = Camera(position_m=(5.0, -2.0, 4.3), yaw_deg=yaw_deg, tilt_deg=tilt_deg)
    depth_mm = shoot(camera, block((5.25, -1.875), (0.2, 0.2, 1.2)))
    planes = height_map(camera.view, depth_mm, camera.view.lowest_mm)
    imagelet = crop_imagelets(camera.view, planes, np.array([[5.0, -2.0, 1.7]]))[0]
    top = imagelet > IMAGELET_TOP_LEVEL - 110
    assert np.argwhere(top).mean(axis=0) == pytest.approx([19.5 - 5, 19.5 + 10], abs=0.6)
    assert np.median(imagelet[top]) == pytest.approx(IMAGELET_TOP_LEVEL - 100, abs=2)  # half a metre at 5 mm a level
