"""The RealSense driver on the real library, with its software devices for cameras."""

import json
import os
import re
import subprocess
import sys
from contextlib import closing
from itertools import islice

import numpy as np
import pytest

from support import realsense as soft
from support.services import wait_for
from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor, load_site
from yawline_bridge.running.capture import Capture, Interrupted, Opened
from yawline_bridge.running.job import Job, Options, Shared
from yawline_bridge.sources import camera, realsense
from yawline_bridge.sources.base import DepthFrame
from yawline_bridge.sources.drivers import camera_for
from yawline_bridge.sources.opening import open_source

LENS = Intrinsics(fx=212, fy=213, cx=210, cy=123)


@pytest.fixture
def rs(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    try:
        return soft.library()
    except ImportError as error:
        pytest.skip(f"needs pyrealsense2 and libusb: {error}")


@pytest.fixture
def plugs(rs, tmp_path, monkeypatch):
    """A camera is attached while a file of its serial number is in this folder."""
    (folder := tmp_path / "plugs").mkdir()
    monkeypatch.setattr(rs, "context", context := soft.software_context(folder))
    realsense.shared_context.cache_clear()
    yield folder
    for each, thread in context.cameras.values():
        each.stop(thread)
    realsense.shared_context.cache_clear()


def sensor(**settings):
    return Sensor(id="a", source="realsense://123", **settings)


def live(**settings):
    return closing(camera_for(sensor(**settings)).open(sensor(**settings), lambda: None))


def test_usage_reports_are_turned_off_before_the_library_is_loaded(monkeypatch):
    monkeypatch.delenv("RS2_RUM_CLOUD_ENABLED", raising=False)
    monkeypatch.setattr(realsense, "import_library", lambda *_: os.environ.get("RS2_RUM_CLOUD_ENABLED"))
    assert realsense.load_sdk() == "0"


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyrealsense2", None)
    with pytest.raises(InputError, match=re.escape("pip install '.[realsense]'")):
        camera_for(sensor()).load()


def test_frames_come_in_millimetres_with_the_cameras_lens_and_intervals(rs, plugs):
    (plugs / "123").touch()
    (plugs / "456").touch()
    with live() as source:
        frames = list(islice(source.frames(), 12))
    assert not rs.rum.is_cloud_enabled() and not rs.context.cameras["123"][0].uses_global_time
    info = source.info
    assert (info.width, info.height, info.fps, info.intrinsics, source.rated_range_m) == (424, 240, 30, LENS, 6)
    numbers = np.array([int(frame.depth_mm[0, 0]) for frame in frames])
    assert [frame.index for frame in frames] == list(numbers - numbers[0])
    assert np.diff([frame.time_s for frame in frames]) == pytest.approx(np.diff(numbers) / 30, rel=0.003)
    assert frames[0].depth_mm[0, 1:3].tolist() == [0, 3000]


def test_the_site_file_chooses_the_mode_and_is_told_what_there_is(plugs):
    (plugs / "123").touch()
    with live(size_px=(256, 144), fps=90) as source:
        assert next(source.frames()).depth_mm.shape == (144, 256)
        with pytest.raises(camera.SensorFault, match=r"would not start.*other program"), live():
            pass
    with pytest.raises(camera.SensorFault, match=re.escape("[424, 240] at 6, 30")), live(size_px=(848, 480)):
        pass
    with pytest.raises(InputError, match="depth_mode is for Kinects"), live(depth_mode="NFOV_UNBINNED"):
        pass


def test_a_lens_of_another_model_is_refused_unless_the_site_file_gives_one(plugs):
    (plugs / "123").write_text(json.dumps({"model": "inverse_brown_conrady", "coefficients": [0.1, 0, 0, 0, 0]}))
    with pytest.raises(camera.SensorFault, match="Give its intrinsics"), live():
        pass
    with live(intrinsics=LENS) as source:
        assert source.info.intrinsics == LENS


def test_an_unplugged_camera_comes_back_by_itself(plugs, monkeypatch):
    monkeypatch.setattr(camera, "NEXT_FRAME_S", 0.6)
    capture = Capture(Job(sensor(), (), Options()), Shared())

    def next_of(kind, wanted=lambda event: True):
        return wait_for(lambda: isinstance(event := capture.next_event(0.1), kind) and wanted(event) and event)

    try:
        assert "was not found" in next_of(Interrupted).detail
        for _ in range(2):
            (plugs / "123").touch()
            next_of(Opened), next_of(DepthFrame)
            (plugs / "123").unlink()
            assert next_of(Interrupted, lambda event: event.restart).state == "disconnected"
    finally:
        capture.stop()
        capture.join(10)


def test_init_doctor_and_record_take_a_realsense(rs, cli, tmp_path):
    (plugs := tmp_path / "plugs").mkdir()
    (plugs / "123").touch()
    options = {"env": soft.environment(plugs), "cwd": tmp_path}
    cli("init", **options)
    assert [each.source for each in load_site(tmp_path / "site.toml").sensors] == ["realsense://123"]
    doctor = [
        sys.executable,
        "-m",
        "yawline_cli",
        "doctor",
        "--site",
        "site.toml",
    ]  # Its status depends on the machine.
    report = subprocess.run(doctor, capture_output=True, text=True, **options).stdout
    assert re.search(r"ok +pyrealsense2: It finds 123.*Sensor 's1': [^\n]*3\.00 m", report, re.S)
    assert "OpenGL" not in report
    cli("record", "--site", "site.toml", "--out", "out", "--seconds", 0.5, "--compact", **options)
    source = open_source(load_site(tmp_path / "out/site.toml").sensors[0])
    assert source.info.intrinsics == LENS and next(source.frames()).depth_mm[100, 100] == 3000


@pytest.mark.parametrize("compressed", [False, True])
def test_a_file_from_the_librarys_own_recorder_is_read_as_a_bag(rs, tmp_path, compressed):
    made_up, queue = soft.SoftwareCamera("123"), rs.frame_queue(9)
    recorder = rs.recorder(str(tmp_path / "own.db3"), made_up.device, compressed)
    (part,) = recorder.query_sensors()
    part.open(realsense.depth_profiles(rs, part)[424, 240, 30])
    part.start(queue)
    for number in (0, 1, 2, 4):
        made_up.send(number)
        queue.wait_for_frame()
    part.stop()
    part.close()
    del part, recorder
    source = open_source(Sensor(id="a", source=str(tmp_path / "own.db3")))
    frames = [(frame.index, round(frame.time_s * 30, 3), *frame.depth_mm[0, :3].tolist()) for frame in source.frames()]
    assert frames == [(number, number, number, 0, 3000) for number in (0, 1, 2, 4)]
    assert (source.info.fps, source.info.intrinsics, source.clip.serial) == (30, LENS, "123")
