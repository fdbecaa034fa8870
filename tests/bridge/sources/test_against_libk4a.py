"""Our files, our reader and our fake beside the real SDK, which needs NumPy 1 and so a Python of its own."""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.rig import FAKE_SDK, LENS, numbered_image, write_mkv
from yawline.site import site_for_recording
from yawline_bridge.recording.mkv_writer import MkvWriter
from yawline_bridge.sources.kinect.factory import MODES, calibration_json
from yawline_bridge.sources.opening import open_source

ROOT = Path(__file__).parents[3]
REAL_PYTHON = Path(os.environ.get("YAWLINE_K4A_PYTHON", ROOT / ".venv-k4a/bin/python"))
OUR_PACKAGES = os.pathsep.join(str(ROOT / folder) for folder in ("yawline", "sensor_bridge"))

pytestmark = pytest.mark.skipif(
    "YAWLINE_K4A_PYTHON" not in os.environ and not (ROOT / ".venv-k4a/.installed").exists(),
    reason="needs the real SDK, which `make test` installs",
)


def ask(*arguments, python=REAL_PYTHON, path=OUR_PACKAGES):
    command = [python, "-P", ROOT / "tests/support/real_sdk.py", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": str(path)})
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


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
