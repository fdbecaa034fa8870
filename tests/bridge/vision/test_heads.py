"""What is a person and what is not, on simulated frames."""

from dataclasses import replace

import numpy as np
import pytest

from support.staging import CAMERA, fed, replayed, scripted, sensor_frames, stage_of
from yawline.site import Ignore
from yawline_bridge.sources.base import DepthFrame
from yawline_bridge.vision.heads import find_peaks, heads_among
from yawline_bridge.vision.heightmap import height_map
from yawline_sim import figures
from yawline_sim.recording import write_scene
from yawline_sim.shapes import NO_SHAPES, block
from yawline_sim.things import THINGS, build_things

PAIR = [(1, 0.2, 0.4, 30), (2, 0.62, 0.62, 30)]
CASES = {
    "a child beside a tall adult": (PAIR, {1: {"stature_m": 1.95}, 2: {"stature_m": 1.1, "head_size": 0.85}}),
    "heads that touch": (
        [(1, -0.22, 0.5, -90), (2, 0.22, 0.5, 90)],
        {who: {"stature_m": 1.7, "lean_deg": 12, "stoop_deg": 8, "neck_forward_m": 0.04} for who in (1, 2)},
    ),
    "hair that returns nothing": (PAIR, {1: {"dark_hair": 1.1}}),
    "a hat and a hood": (PAIR, {1: {"headwear": figures.BRIMMED_HAT}, 2: {"headwear": figures.HOOD}}),
    "bending and seated": ([(1, -1, 0, 0), (2, 0.8, 0, 0)], {1: {"lean_deg": 45}, 2: {"seated": 1}}),
    "raised hands": (PAIR[:1], {1: {"habit": figures.RAISED}}),
    "a backpack and a suitcase": (PAIR[:1], {1: {"backpack": 1.2, "suitcase": 1.1}}),
    "shoulders cut by the edge of the view": ([(1, 0, 1.62, 90)], {1: {"stature_m": 1.7}}),
}


@pytest.mark.parametrize("case", CASES)
def test_everyone_is_found_and_nothing_else_though_they_stand_still_from_the_first_frame(case):
    places, traits = CASES[case]
    scene = scripted(places, traits=traits)
    last = sensor_frames(scene, 12)[-1]
    found_m, truth_m = last.position_m[last.confirmed, :2], scene.truth(1)[["x_m", "y_m"]].to_numpy()
    assert len(found_m) == len(truth_m)
    assert np.linalg.norm(found_m - truth_m[:, None], axis=-1).min(axis=1).max() < 0.08


@pytest.mark.parametrize("name", ["pram", "luggage trolley", "wheeled bicycle", "wheelchair"])
def test_of_someone_and_their_wheels_only_the_person_is_found(name):
    places = [(1, -0.9, -0.5, 0), (2, 0.9, -0.5, 0)]
    things = build_things(name, np.full(2, 1.7), np.array(places)[:, 1:3], np.zeros(2), np.random.default_rng(0))
    shapes = things.reshape(-1, things.shape[-1])
    traits = dict.fromkeys((1, 2), THINGS[name].owner)
    scene = scripted(places, traits=traits, furniture=lambda t: shapes)
    planes = height_map(CAMERA.view, next(scene.source("a").frames()).depth_mm, CAMERA.view.lowest_mm)
    found_m = heads_among(CAMERA.view, find_peaks(CAMERA.view, planes)).likely().position_m
    assert sorted(found_m[:, 0]) == pytest.approx([-0.9, 0.9], abs=0.08)


def test_a_walker_whose_head_is_mostly_unknown_has_one_track_from_the_first_frame():
    rows = replayed(scripted(lambda t: [(1, -1.2 + 1.2 * t, 0.3, -90)], traits={1: {"dark_hair": 0.8}}), 60)
    assert rows["track_id"].nunique() == 1
    assert rows["frame"].tolist() == list(range(60))
    assert np.abs(rows["facing_deg"] + 90).median() < 10


def test_an_empty_room_with_a_cabinet_a_pillar_and_a_shelf_has_nobody():
    room = [
        block((1, 0.5), (0.5, 0.4, 1.7)),
        block((-1, 0), (0.3, 0.3, 1.8), round_=True),
        block((0, -1), (2, 0.3, 1.5)),
    ]
    assert replayed(scripted([], furniture=lambda t: np.concatenate(room)), 45).empty


def test_someone_who_stands_for_ten_minutes_keeps_one_id():
    scene = scripted(PAIR[:1], fps=5)
    images = [frame.depth_mm for frame in scene.source("a", 20).frames()]
    frames = fed(stage_of(scene), (DepthFrame(n, n / 5, images[n % 20]) for n in range(3000)))
    assert {tuple(frame.local_id) for frame in frames} == {tuple(frames[0].local_id)}
    assert len(frames[0].local_id) == 1
    assert np.count_nonzero(frames[-1].imagelets) > 0.9 * np.count_nonzero(frames[0].imagelets)


def test_the_background_follows_moved_furniture():
    def cabinet(time_s):
        return block((-1, 0) if time_s < 2 else (1, 0), (0.7, 0.7, 1.9))

    scene = scripted(lambda t: [(1, -1, 0, 0)] if t > 3 else [], fps=5, furniture=cabinet)
    stage = stage_of(scene)
    frames = list(scene.source("a", 150).frames())
    results = fed(stage, frames)
    assert all(result.position_m[result.confirmed, 0] == pytest.approx([-1], abs=0.1) for result in results[20:])
    foreground = (frames[-1].depth_mm > 0) & (frames[-1].depth_mm < stage.detector.background.limit_mm)
    assert foreground[:, : CAMERA.width // 2].sum() > 300
    assert foreground[:, CAMERA.width // 2 + 10 :].sum() < 30


def test_a_statue_is_put_aside_by_an_area_or_by_a_recording_of_the_empty_room(tmp_path):
    statue, visitor = (1, -1, 0, 0), (2, 1, 0, 0)
    write_scene(scripted([statue], furniture=lambda t: NO_SHAPES), tmp_path, 5)
    scene = scripted([statue, visitor])
    frames = list(scene.source("a", 10).frames())
    area = Ignore(polygon_m=((-2, -1), (0, -1), (0, 1), (-2, 1)))
    assert len(fed(stage_of(scene), frames)[-1].local_id) == 2
    for stage in (stage_of(scene, [area]), stage_of(scene, background=str(tmp_path / "a.mkv"))):
        assert fed(stage, frames)[-1].position_m[:, 0] == pytest.approx([1], abs=0.1)


def test_a_blank_frame_has_nobody_and_costs_nobody_their_id():
    scene = scripted(PAIR)
    frames = [replace(f, depth_mm=f.depth_mm * (f.index != 33)) for f in scene.source("a", 36).frames()]
    results = fed(stage_of(scene), frames)
    assert len(results[33].local_id) == 0
    assert sorted(results[35].local_id) == sorted(results[32].local_id)
