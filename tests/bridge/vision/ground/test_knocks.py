"""A knock moves the whole scene. A train, a door or a crowd does not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from support.grounds import PEOPLE, film, still_scene
from support.staging import CAMERA, fed, stage_of
from yawline_sim.camera import Camera
from yawline_sim.shapes import block
from yawline_sim.venues.layouts import FAR_M, box

STAIRS = np.vstack([box((0.3 * step - 1.5, FAR_M), (-2, 2), 0.17 * step) for step in range(1, 9)])
WALL = box((-FAR_M, FAR_M), (3.5, 4), 5)
PLACES = {
    "floor": (CAMERA, None),
    "stairs": (replace(CAMERA, position_m=(0, 0, 5.0)), STAIRS),
    "wall": (Camera(position_m=(0, 0, 3.2), tilt_deg=(0, -50)), WALL),
}


def bumped(before, after):
    stage = stage_of(before)
    fed(stage, film(before, 2) + film(after, 4, start_s=2))
    return stage.bumped


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("knocked_deg", [0, 1, 2, -2, 5, 25])
def test_a_knock_of_two_degrees_is_noticed(place, knocked_deg):
    camera, scenery = PLACES[place]
    knocked = replace(camera, tilt_deg=(camera.tilt_deg[0], camera.tilt_deg[1] + knocked_deg))
    scenes = (still_scene([], each, scenery=scenery) for each in (camera, knocked))
    assert bumped(*scenes) == (abs(knocked_deg) > 1.5)


@pytest.mark.parametrize("knocked_deg", [0, 2])
def test_the_waves_of_a_noisy_stereo_camera_neither_fake_a_knock_nor_hide_one(knocked_deg):
    rng, before = np.random.default_rng(0), still_scene()
    after = still_scene(camera=replace(CAMERA, tilt_deg=(2.0 + knocked_deg, -3.0)))

    def wavy(frame):
        """New waves in each frame, of 8 cm RMS at the floor."""
        waves = gaussian_filter(rng.normal(size=frame.depth_mm.shape), 2.5)
        error_mm = 80 * waves / waves.std() * (frame.depth_mm / 4300) ** 2
        return replace(frame, depth_mm=(frame.depth_mm + error_mm).astype(np.uint16))

    stage = stage_of(before)
    fed(stage, map(wavy, film(before, 2) + film(after, 8, start_s=2)))
    assert stage.bumped == bool(knocked_deg)
    assert stage.info.position_m[2] == pytest.approx(4.3, abs=0.03)


def test_a_turn_about_the_vertical_is_noticed_where_a_wall_shows_it():
    camera, scenery = PLACES["wall"]
    assert bumped(*(still_scene([], each, scenery=scenery) for each in (camera, replace(camera, yaw_deg=3))))


CROWD = [(12 * i + j + 1, 0.5 * i - 2.75, 0.4 * j - 2.2, 0) for i in range(12) for j in range(12)]
SCENERY = {
    "train": {"scenery": box((0.2, 3), (-FAR_M, FAR_M), 2.9)},
    "door": {"scenery": block((0.6, 0), (1.0, 0.05, 2.1), yaw_deg=30)},
    "tables": {"scenery": np.vstack([block((x_m, 0), (1.6, 7, 0.75)) for x_m in (-1.8, 0, 1.8)])},
    "crowd": {"people": CROWD},
}


@pytest.mark.parametrize("what", SCENERY)
@pytest.mark.parametrize("comes", [True, False])
def test_scenery_that_comes_or_goes_is_no_knock(what, comes):
    scenes = [still_scene([]), still_scene(**{"people": []} | SCENERY[what])]
    assert not bumped(*(scenes if comes else reversed(scenes)))


def test_after_a_knock_the_tilt_is_measured_anew_and_people_are_where_they_were():
    before, after = still_scene(), still_scene(camera=replace(CAMERA, tilt_deg=(6.0, -3.0)))
    stage = stage_of(before)
    frames = fed(stage, film(before, 2) + film(after, 4, start_s=2))
    assert [frame.frame for frame in frames] == list(range(len(frames)))
    assert stage.bumped and stage.info.tilt_deg == pytest.approx(6.7, abs=0.1)
    assert len(frames[-1].local_id) == len(PEOPLE)
    assert np.sort(frames[-1].position_m, axis=0) == pytest.approx(np.sort(frames[5].position_m, axis=0), abs=0.03)
