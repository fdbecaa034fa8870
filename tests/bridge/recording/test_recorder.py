import errno
import shutil
from unittest.mock import Mock

import pytest

from support.rig import LENS, numbered_image
from support.services import wait_for
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.recording.mkv_writer import MkvWriter
from yawline_bridge.recording.recorder import Recorder
from yawline_bridge.sources.base import DepthFrame, SourceInfo
from yawline_bridge.sources.opening import open_source

LIVE = Sensor(id="a", source="k4a://1")


def refuse_writes(patch):
    def write(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    patch.setattr(MkvWriter, "write", write)


def leave_little_room(patch):
    usage = shutil.disk_usage(".")._replace(free=1000)
    patch.setattr(shutil, "disk_usage", lambda _: usage)


@pytest.mark.parametrize("fill_the_disk", [refuse_writes, leave_little_room])
def test_recording_pauses_on_a_full_disk_and_resumes(tmp_path, monkeypatch, fill_the_disk):
    def write(*numbers):
        for number in numbers:
            recorder.write(DepthFrame(number, 1.7e9 + number / 30, numbered_image(number)))

    written = Mock()
    with Recorder(tmp_path, LIVE, 300, written) as recorder:
        recorder.begin(SourceInfo(320, 288, 30, LENS))
        with monkeypatch.context() as patch:
            fill_the_disk(patch)
            write(0, 1)
            assert "is paused" in wait_for(lambda: recorder.problem)
        write(200, 201)
    assert (written.call_count, recorder.problem) == (2, "")
    assert len(list(tmp_path.glob("a/*"))) == 1
    frames = open_source(Sensor(id="a", source=str(tmp_path / "a"))).frames()
    assert [frame.depth_mm[0, 0] for frame in frames] == [200, 201]


def test_a_size_that_no_kinect_has_is_refused(tmp_path):
    with pytest.raises(InputError, match="512x424"):
        Recorder(tmp_path, LIVE, 300, Mock()).begin(SourceInfo(512, 424, 30, LENS))
