"""The stills that the networks learn from: their things, their crowds and their stereo faults."""

from itertools import islice

import numpy as np
import pytest

from yawline_sim.camera import Camera
from yawline_sim.gatherings import CLOSEST_HEADS_M, Plan, gather
from yawline_sim.noise import Noise
from yawline_sim.shapes import NO_SHAPES, block
from yawline_sim.stills import random_camera, random_stills
from yawline_sim.things import THINGS, build_things

EXACT = Noise(*[0.0] * len(Noise._fields))._replace(wave_px=2.5)


def shot(shapes=NO_SHAPES, height_m=3.0, **noise):
    camera = Camera(position_m=(0, 0, height_m), tilt_deg=(0, 0), noise=EXACT._replace(**noise))
    return camera.shoot(shapes, np.random.default_rng(0))[0].astype(float), camera


@pytest.mark.parametrize("name", THINGS)
def test_a_thing_turns_with_its_owner_and_no_two_are_alike(name):
    def built(facing_deg):
        owners = np.full(2, 1.7), np.zeros((2, 2)), np.full(2, facing_deg)
        return build_things(name, *owners, np.random.default_rng(0))

    def seen_m(shapes):
        depth_mm, camera = shot(shapes, 4.5)
        points_m = (camera.rays * depth_mm[..., None] / 1000) @ camera.pose.rotation.T + camera.pose.position_m
        return points_m[(depth_mm > 0) & (points_m[..., 2] > 0.05)]

    (ahead, other), (turned, _) = built(0.0), built(90.0)
    x_m, y_m, z_m = seen_m(ahead).mean(axis=0)
    assert seen_m(turned).mean(axis=0) == pytest.approx([-y_m, x_m, z_m], abs=0.06)
    assert not np.allclose(ahead, other, atol=0.01)


def test_a_crush_is_dense_but_no_two_heads_share_a_place():
    rng = np.random.default_rng(0)
    plans = [Plan(rng.uniform(0, 4, (96, 2)), np.zeros((0, 3)), 0.0) for _ in range(5)]
    for people in gather(plans, rng):
        apart_m = np.linalg.norm(people.head_m[:, None, :2] - people.head_m[:, :2], axis=-1)
        assert len(apart_m) / 16 > 2.5
        assert apart_m[np.triu_indices(len(apart_m), 1)].min() >= CLOSEST_HEADS_M


def test_stereo_error_is_shared_by_neighbours_and_grows_with_the_square_of_the_range():
    near, far = (shot(height_m=h, waves_mm_per_m2=2.0)[0][70:220, 90:230] - 1000 * h for h in (2.0, 4.0))
    assert [near.std(), far.std()] == pytest.approx([8, 32], rel=0.15)
    assert np.corrcoef(far[:, 1:].ravel(), far[:, :-1].ravel())[0, 1] > 0.9


def test_stereo_fattens_what_is_near_and_glare_leaves_holes():
    box = block((0, 0), (0.4, 0.4, 1.0))
    thin_px, fat_px = (
        np.sqrt((np.abs(shot(box, waves_mm_per_m2=0.1, fattened_px=px)[0] - 2000) < 20).sum()) for px in (0.0, 3.0)
    )
    assert fat_px - thin_px == pytest.approx(3, abs=0.5)
    depth_mm, camera = shot(waves_mm_per_m2=0.1, glare=0.2)
    assert 0.1 < (np.abs(depth_mm[camera.lit] - 3000) > 20).mean() < 0.3
    assert (depth_mm[camera.lit] == 0).mean() > 0.05


def test_cameras_lean_up_to_60_degrees():
    rng = np.random.default_rng(0)
    tilts_deg = [np.degrees(np.arccos(-random_camera(rng, oblique=True).up[2])) for _ in range(200)]
    assert 15 <= min(tilts_deg) < 20
    assert 55 < max(tilts_deg) < 61


def test_a_head_that_counts_as_seen_is_where_the_depth_image_shows_it():
    misses_m = []
    for seed in range(6):
        for still in islice(random_stills(np.random.default_rng(seed)), 3):
            camera = still.camera
            points_m = (camera.rays * still.depth_mm[..., None] / 1000)[still.depth_mm > 0] @ camera.pose.rotation.T
            for head_m in still.head_m[still.seen > 0.8] - camera.pose.position_m:
                misses_m.append(np.linalg.norm(points_m - head_m, axis=1).min())
    assert len(misses_m) > 50
    assert np.quantile(misses_m, 0.9) < 0.05
