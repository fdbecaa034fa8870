"""A sensor that is covered, uncovered or knocked, live and in a recording."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from support.staging import CAMERA, fed, scripted, stage_of
from yawline._internal.findings import Verdict
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.diagnosis.view import check_view
from yawline_bridge.running.job import Job, Options, Shared, State
from yawline_bridge.running.playback import tracked
from yawline_bridge.running.tracking import Tracking
from yawline_bridge.sources.base import DepthFrame
from yawline_bridge.sources.opening import open_source
from yawline_sim.recording import write_scene

FPS = 5
PEOPLE = [(1, -1, 0.3, 0), (2, 1, 0.3, 0), (3, 0, -0.7, 0)]
LEVEL = scripted(PEOPLE, fps=FPS)
KNOCKED = scripted(PEOPLE, camera=replace(CAMERA, tilt_deg=(8.0, -3.0)), fps=FPS)


def film(seconds, scene=LEVEL, *, cover_mm=0, columns=0, during_s=(0, 0), start_s=0):
    images = [frame.depth_mm for frame in scene.source("a", FPS).frames()]
    for number in range(start_s * FPS, (start_s + seconds) * FPS):
        image = images[number % FPS].copy()
        if during_s[0] <= number / FPS < during_s[1]:
            image[:, :columns] = cover_mm
        yield DepthFrame(number, number / FPS, image)


def live(frames, shared, sent=None, **changes):
    announced, sent = [], [] if sent is None else sent
    uplink = SimpleNamespace(preview_wanted=False, announce=announced.append, send=sent.append)
    tracking = Tracking(Job(LEVEL.sensors()[0].model_copy(update=changes), (), Options()), shared, uplink)
    tracking.begin(LEVEL.source("a").info)
    for frame in frames:
        tracking.feed(frame)
    return tracking.condition[0], announced


@pytest.mark.parametrize(("cover_mm", "during_s"), [(0, (0, 1)), (1000, (0, 1)), (1000, (2, 27))])
def test_someone_who_stands_where_a_cover_was_is_found(cover_mm, during_s):
    frames = film(during_s[1] + 5, cover_mm=cover_mm, columns=140, during_s=during_s)
    last = fed(stage_of(LEVEL), frames)[-1]
    assert sorted(last.position_m[last.confirmed, 0]) == pytest.approx([-1, 0, 1], abs=0.1)
    assert last.quality[last.confirmed].min() > 0.5


def test_a_view_that_widens_is_announced_again_once():
    _, announced = live(film(8, columns=140, during_s=(0, 1)), Shared())
    narrow_m, wide_m = (np.min(info.footprint_m, axis=0)[0] for info in announced)
    assert wide_m < narrow_m - 0.5


@pytest.mark.parametrize("cover_mm", [0, 600])
@pytest.mark.parametrize(("until_s", "state"), [(99, State.NO_FLOOR), (14, State.RUNNING)])
def test_a_cover_is_reported_for_as_long_as_it_is_there(cover_mm, until_s, state):
    assert live(film(18, cover_mm=cover_mm, columns=CAMERA.width, during_s=(2, until_s)), Shared())[0] is state


def test_a_knock_is_remembered_by_the_sensors_next_process():
    shared = Shared()
    states = [live(film(1, scene), shared)[0] for scene in (LEVEL, KNOCKED, LEVEL)]
    assert states == [State.RUNNING, State.BUMPED, State.RUNNING]


@pytest.mark.parametrize("cover_mm", [0, 600])
def test_a_sensor_of_given_height_that_starts_covered_fits_its_tilt_later(cover_mm):
    clear = stage_of(KNOCKED)
    expected = fed(clear, film(1, KNOCKED))[-1]
    stage = stage_of(KNOCKED, position_m=clear.info.position_m)
    frames = fed(stage, film(8, KNOCKED, cover_mm=cover_mm, columns=CAMERA.width, during_s=(0, 2)))
    assert [frame.frame for frame in frames] == list(range(8 * FPS))
    assert stage.info.tilt_deg == pytest.approx(8.5, abs=0.3)
    assert np.sort(frames[-1].position_m, axis=0) == pytest.approx(np.sort(expected.position_m, axis=0), abs=0.03)


def test_a_floor_that_was_only_assumed_is_no_sign_of_a_knock():
    shared, given = Shared(), {"position_m": (0.0, 0.0, live(film(1, KNOCKED), Shared())[1][0].position_m[2])}
    covered = {"columns": CAMERA.width, "during_s": (0, 1)}
    films = film(1, KNOCKED, **covered), film(1, KNOCKED), film(1, KNOCKED, **covered)
    assert [live(frames, shared, **given)[0] for frames in films] == [State.RUNNING] * 3


def test_a_replay_begins_once_there_is_a_floor_and_tells_of_a_knock(caplog):
    sensor = LEVEL.sensors()[0].model_copy(update={"position_m": (0.0, 0.0)})
    dark = list(film(4, columns=CAMERA.width, during_s=(0, 2)))
    frames = list(tracked(sensor, stage_of(LEVEL, position_m=(0.0, 0.0)), [*dark, *film(6, KNOCKED, start_s=4)]))
    assert [frames[0].time_s, len(frames)] == [2, 8 * FPS]
    assert "shows no floor until 2.0 s" in caplog.text and caplog.text.count("has moved") == 1
    with pytest.raises(InputError, match="almost no pixel has a depth"):
        list(tracked(sensor, stage_of(LEVEL, position_m=(0.0, 0.0)), dark[: 2 * FPS]))


def test_after_a_knock_a_replay_gives_the_frames_that_a_live_bridge_sends():
    frames, sent = [*film(2), *film(6, KNOCKED, start_s=2)], []
    assert live(frames, Shared(), sent)[0] is State.BUMPED
    replayed = list(tracked(LEVEL.sensors()[0], stage_of(LEVEL), frames))
    assert [frame.position_m.tolist() for frame in replayed] == [frame.position_m.tolist() for frame in sent]
    assert len(sent) == len(frames)


@pytest.mark.parametrize(("scene", "verdict"), [(LEVEL, Verdict.OK), (KNOCKED, Verdict.WARNING)])
def test_the_doctor_compares_a_sensor_with_its_background(tmp_path, scene, verdict):
    write_scene(scripted([], fps=FPS), tmp_path / "empty", FPS)
    write_scene(scene, tmp_path, FPS)
    sensor = Sensor(id="a", source=str(tmp_path / "a.mkv"), background=str(tmp_path / "empty/a.mkv"))
    finding = check_view(sensor, open_source(sensor))
    assert finding.verdict is verdict and ("has moved since" in finding.remedy) == (scene is KNOCKED)
