"""Our files, our reader and our fake beside the real SDK, which needs NumPy 1 and so a Python of its own."""

import hashlib
import re
import sys
from xml.etree import ElementTree

import pytest

from support.k4a_python import IS_INSTALLED, ask, build_camera, run
from support.rig import FAKE_SDK, LENS, numbered_image, write_mkv
from yawline.site import site_for_recording
from yawline_bridge.recording.mkv_writer import MkvWriter
from yawline_bridge.sources.kinect.factory import MODES, calibration_json
from yawline_bridge.sources.opening import open_source

pytestmark = pytest.mark.skipif(not IS_INSTALLED, reason="needs the real SDK, which `make test` installs")


def assert_read_alike(path, count):
    theirs, source = ask("play", path), open_source(site_for_recording(path).sensors[0])
    ours = [[round(frame.time_s * 1e6), hashlib.sha256(frame.depth_mm).hexdigest()] for frame in source.frames()]
    assert len(ours) == count
    assert ours == [[time_us - theirs["frames"][0][0], digest] for time_us, digest in theirs["frames"]]
    lens = source.info.intrinsics
    assert theirs["lens"] == pytest.approx([lens.fx, lens.fy, lens.cx, lens.cy, *lens.distortion], rel=1e-6)
    assert theirs["fps"] == f"FPS_{source.info.fps:g}"
    return theirs


def test_the_fake_has_the_real_signatures():
    fake, real = ask("surface", python=sys.executable, path=FAKE_SDK), ask("surface")
    assert {"PyK4A.get_capture", "Config.__init__", "FPS", "K4ATimeoutException"} <= fake.keys()
    assert fake == {name: real.get(name) for name in fake}


def test_our_calls_suit_the_real_sdk():
    message, config = ask("start_absent_sensor")
    assert "Serial number 0 was not found" in message
    assert config == [0, 0, 1, 1, False, 0, 2, 160, False]


def test_a_real_recording_decodes_bit_for_bit(data):
    assert_read_alike(data / "azure-kinect/recording.mkv", 1)


@pytest.mark.parametrize(("mode", "fps"), list(zip(MODES.values(), (30, 30, 15, 5), strict=True)), ids=list(MODES))
def test_libk4a_opens_what_we_record(tmp_path, mode, fps):
    calibration = calibration_json(LENS, mode.name)
    with MkvWriter(tmp_path / "a.mkv", mode.name, calibration, fps, "1", start_unix_s=1.7e9) as writer:
        for number in range(3):
            writer.write(1.7e9 + number / fps, numbered_image(number, (mode.height, mode.width)))
    assert assert_read_alike(tmp_path / "a.mkv", 3)["mode"] == mode.name


def test_libk4a_opens_a_file_cut_in_mid_frame(tmp_path):
    header = write_mkv(tmp_path / "never closed.mkv", []).read_bytes()
    path = write_mkv(tmp_path / "a.mkv", range(5))
    path.write_bytes(header + path.read_bytes()[len(header) : -1000])
    assert_read_alike(path, 4)


@pytest.fixture(scope="module")
def kinect(tmp_path_factory):
    return build_camera(tmp_path_factory.mktemp("kinect"), calibration_json(LENS, "NFOV_2X2BINNED"))


@pytest.fixture(scope="module")
def femto(tmp_path_factory):
    return build_camera(tmp_path_factory.mktemp("femto"), calibration_json(LENS, "NFOV_2X2BINNED"), femto=True)


def assert_streamed(seen):
    assert seen["numbers"] == list(range(20)) and seen["rest_is_intact"]
    assert seen["lens"] == pytest.approx([LENS.fx, LENS.fy, LENS.cx, LENS.cy, *LENS.distortion], rel=1e-5)
    assert "stopped streaming" in seen["fault"]


def test_libk4as_own_functions_are_found_and_are_not_taken_for_orbbecs():
    assert ask("kind_of_library") == {"native": True, "femto": False}


def test_a_kinect_streams_until_unplugged_and_a_master_fixes_its_exposure_first(kinect):
    seen, told = run("stream", "master", env=kinect | {"CAMERA_UNPLUGGED_AFTER": "20"})
    assert_streamed(seen)
    assert seen["up"] == pytest.approx([0, 0, -1])
    assert re.search(r"control 0 in mode 1 is 8000\ncamera: start\n.*closed", told, re.S)


def test_captures_do_not_leak_as_they_do_through_pyk4as_own_call(kinect):
    ours, theirs = ask("growth", 10_000, env=kinect), ask("growth", 10_000, "pyk4a", env=kinect)
    assert ours["bytes_a_frame"] < 20 < 100 < theirs["bytes_a_frame"]


def test_a_femto_streams_with_its_lens_and_without_its_gravity_and_closes(femto):
    seen, told = run("stream", "master", env=femto | {"CAMERA_UNPLUGGED_AFTER": "20"})
    assert_streamed(seen)
    assert seen["up"] is None
    assert "raw calibration" not in told and told.endswith("closed\n")


def test_a_femto_is_listed_untouched_and_the_network_is_not_searched(femto, tmp_path):
    serials, told = run("attached", env=femto, cwd=tmp_path)
    settings, *rest = told.splitlines()
    assert (serials, rest) == (["77"], ["camera: counted", "camera: closed"])
    config = ElementTree.parse(settings.partition("settings from ")[2])
    assert (config.findtext("Device/EnumerateNetDevice"), config.findtext("Log/FileLogLevel")) == ("false", "5")
    (tmp_path / "OrbbecSDKConfig.xml").write_text("<Config/>")
    assert f"settings from {tmp_path}" in run("attached", env=femto, cwd=tmp_path)[1]


def test_a_femto_that_will_not_start_is_closed_and_no_cable_or_display_is_blamed(femto):
    seen, told = run("stream", "master", env=femto | {"CAMERA_REFUSES": "1"})
    assert "would not start" in seen["fault"] and not re.search("cable|DISPLAY", seen["fault"])
    assert "jacks" not in told and told.endswith("closed\n")


def test_a_femto_that_never_closes_is_given_up(femto):
    seen = ask("stream", "standalone", env=femto | {"CAMERA_UNPLUGGED_AFTER": "20", "CAMERA_NEVER_CLOSES": "1"})
    assert "would not close" in seen["fault"]
