"""What a sensor says that it found, and what it doubts."""

from dataclasses import replace

import numpy as np
import pytest

from support.grounds import FPS, film, still_scene, walking
from support.staging import CAMERA, fed, scripted, stage_of
from support.venues import replay_films
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.running.placing import check_placed
from yawline_bridge.vision.ground.doubts import TODDLERS
from yawline_sim.camera import Camera
from yawline_sim.venues.layouts import FAR_M, box


def warnings_of(scene, scale=1.0, seconds=4):
    frames = scene.source("a", seconds * FPS).frames()
    return replay_films(scene, [[replace(f, depth_mm=(f.depth_mm * scale).astype(np.uint16)) for f in frames]])[2]


def test_an_ordinary_scene_raises_no_doubt():
    assert warnings_of(scripted(walking, fps=FPS)) == []


@pytest.mark.parametrize(
    ("scale", "words"),
    [(4.0, "17.2 m below it"), (1.25, "over 2 m tall"), (0.62, "under 1.2 m tall"), (1.6, "few people")],
)
def test_depths_in_a_wrong_unit_are_doubted_and_the_setting_is_named(scale, words):
    assert any(words in doubt and "depth_unit_mm" in doubt for doubt in warnings_of(scripted(walking, fps=FPS), scale))


def test_children_are_no_doubt_while_an_adult_shows_that_the_depths_are_right():
    children = {person: {"stature_m": 1.0} for person in (1, 2)}
    scene = scripted(lambda time_s: walking(time_s) + [(3, 0, 1.0, 0)] * (time_s > 1), fps=FPS, traits=children)
    assert warnings_of(scene) == []


def test_a_live_sensor_doubts_heights_that_stay_too_short():
    scene = still_scene()
    stage = stage_of(scene)
    fed(stage, film(scene, 3, lambda depth_mm: 0.62 * depth_mm))
    assert TODDLERS in stage.info.ground.doubts


def level_scene(places, tilt_deg=-88):
    camera = Camera(position_m=(0, -3.0, 1.3), tilt_deg=(0, tilt_deg))
    return scripted(places, camera, fps=FPS, scenery=box((-FAR_M, FAR_M), (1.5, 2), 9))


@pytest.mark.parametrize("tilt_deg", [-89.9, -75])
def test_a_camera_that_looks_level_across_a_room_is_refused(tilt_deg):
    scene = level_scene(walking, tilt_deg)
    rng, backdrop_m = np.random.default_rng(0), scene.cameras[0].backdrop_m(scene.scenery)
    posed = scene.posed(iter([moment for moment, _ in zip(scene.people.moments(FPS), range(4 * FPS), strict=False)]))
    frames = film(still_scene([]), 4)
    frames = [
        replace(frame, depth_mm=scene.cameras[0].shoot(np.concatenate(bodies.shapes), rng, backdrop_m)[0])
        for frame, (_, bodies) in zip(frames, posed, strict=True)
    ]
    with pytest.raises(InputError, match="looks level across a room"):
        replay_films(scene, [frames])


def test_such_a_camera_is_doubted_while_its_room_is_empty():
    assert any("looking level across a room" in doubt for doubt in warnings_of(level_scene([]), seconds=1))


def test_a_sensor_that_hangs_upside_down_on_a_wall_is_set_right_by_its_people():
    camera = Camera(position_m=(0, 2.5, 3.0), tilt_deg=(0, 52))
    scene = scripted(walking, camera, fps=FPS, scenery=box((-FAR_M, FAR_M), (-1.5, -2), 9))
    rows, played, warnings = replay_films(scene, [list(scene.source("a", 3 * FPS).frames())])
    assert played.infos[0].tilt_deg == pytest.approx(52, abs=0.3)
    assert rows["track_id"].nunique() == 2 and not warnings


def test_sensors_that_disagree_on_the_z_of_their_shared_ground_are_named():
    cameras = [replace(CAMERA, id=name, position_m=(x_m, 0, 5.0)) for name, x_m in (("a", -1.2), ("b", 1.2))]
    steps = np.vstack([box((0.3 * step - 0.9, FAR_M), (-FAR_M, FAR_M), 0.17 * step) for step in range(1, 6)])
    scene = replace(still_scene([], scenery=steps), cameras=cameras)
    films = [list(scene.source(name, FPS).frames()) for name in "ab"]
    assert replay_films(scene, films)[2] == []
    without_z = [sensor.model_copy(update={"position_m": sensor.position_m[:2]}) for sensor in scene.sensors()]
    (warning,) = replay_films(scene, films, without_z)[2]
    assert "'a' and 'b'" in warning and "yawline calibrate" in warning


def test_sensors_that_are_given_one_pose_are_warned_of_and_those_given_none_are_refused(caplog):
    check_placed([Sensor(id="a", source="a.mkv"), Sensor(id="b", source="b.mkv", position_m=(2, 0))])
    assert not caplog.text
    check_placed([Sensor(id=name, source="a.mkv", position_m=(0, 0)) for name in "ab"])
    assert "'a', 'b' have the same position_m" in caplog.text
    with pytest.raises(InputError, match="yawline calibrate"):
        check_placed([Sensor(id="a", source="a.mkv"), Sensor(id="b", source="b.mkv", position_m=(0, 0))])
