import errno
import shutil
from unittest.mock import Mock

import numpy as np
import pytest

from support.rig import LENS, numbered_image, room_image
from support.services import wait_for
from yawline.site import Sensor
from yawline_bridge.recording.mkv_writer import MkvWriter
from yawline_bridge.recording.recorder import Recorder
from yawline_bridge.recording.segment_writer import SegmentOptions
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
    with Recorder(tmp_path, LIVE, SegmentOptions(), written) as recorder:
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


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("shape", [(288, 320), (480, 848), (213, 321)])
def test_any_camera_is_recorded_with_its_lens_and_its_gravity(tmp_path, shape, compact):
    image, up = room_image(0, shape), np.array([0, 0.6, -0.8])
    with Recorder(tmp_path, LIVE, SegmentOptions(compact=compact), Mock()) as recorder:
        recorder.begin(SourceInfo(*shape[::-1], 30, LENS, up))
        recorder.write(DepthFrame(0, 1.7e9, image))
    source = open_source(Sensor(id="a", source=str(tmp_path / "a")))
    assert (source.info.intrinsics, source.info.up.tolist()) == (LENS, up.tolist())
    assert np.array_equal(next(source.frames()).depth_mm, image)
