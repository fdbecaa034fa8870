import importlib
import time
from contextlib import closing
from itertools import islice

import numpy as np
import pytest

from support.rig import LENS, use_rig
from yawline.site import Sensor
from yawline_bridge.running.capture import Capture
from yawline_bridge.running.job import Job, Options, Shared
from yawline_bridge.sources.camera import Silence
from yawline_bridge.sources.kinect import sdk as k4a
from yawline_bridge.sources.kinect.factory import MODES
from yawline_bridge.sources.kinect.live import KinectSource


@pytest.fixture
def rig(tmp_path, monkeypatch):
    monkeypatch.setattr(k4a, "SEARCH_S", 0.0)
    return use_rig(tmp_path / "rig", monkeypatch)


@pytest.fixture
def sdk(rig):
    return importlib.import_module("pyk4a")


def live(serial, **settings):
    return closing(KinectSource(Sensor(id="a", source=f"k4a://{serial}", **settings)))


@pytest.mark.parametrize("mode", MODES.values(), ids=MODES)
def test_every_mode_streams_on_the_hosts_clock(rig, mode):
    rig.plug("1", queue_frames=1000)
    before_s = time.monotonic()
    with live("1", depth_mode=mode.name) as source:
        frames = list(islice(source.frames(), 12))
    assert source.info.fps == (15 if mode.name == "WFOV_UNBINNED" else 30)
    assert source.info.up == pytest.approx((0, 0, -1))
    assert frames[0].depth_mm.shape == (mode.height, mode.width)
    assert [frame.index for frame in frames] == list(range(12))
    assert before_s < frames[0].time_s < frames[-1].time_s <= time.monotonic()
    assert np.diff([frame.time_s for frame in frames]) == pytest.approx(1 / source.info.fps, rel=0.003)


@pytest.mark.parametrize(
    ("role", "colour", "delay_us"), [("standalone", "OFF", 0), ("master", "RES_720P", 0), ("subordinate", "OFF", 320)]
)
def test_colour_is_off_or_never_decoded(rig, sdk, role, colour, delay_us):
    rig.plug("1", sync_in=True, sync_out=True)
    with live("1", sync=role, sync_delay_us=delay_us):
        (start,) = rig.events("start")
    assert start["color_resolution"] == sdk.ColorResolution[colour]
    assert start["color_format"] == sdk.ImageFormat.COLOR_MJPG
    assert start["wired_sync_mode"] == sdk.WiredSyncMode[role.upper()]
    assert start["subordinate_delay_off_master_usec"] == delay_us
    assert not start["synchronized_images_only"]
    assert not start["thread_safe"]


def test_a_masters_captures_without_depth_are_passed_over(rig):
    rig.plug("1", sync_out=True, acceleration=None, queue_frames=1000)
    with live("1", sync="master") as source:
        assert [frame.index for frame in islice(source.frames(), 3)] == [0, 1, 2]
    assert (source.info.up, source.info.intrinsics) == (None, LENS)


@pytest.mark.parametrize("order", ["312", "231"])
def test_sensors_are_told_apart_by_serial_whatever_their_index(rig, order):
    for serial in order:
        rig.plug(serial, floor_mm=3000 + int(serial))
    with live("3"), live("2") as second, live("1") as first:
        assert [next(source.frames()).depth_mm[0, 0] for source in (first, second)] == [3001, 3002]
        with pytest.raises(k4a.SensorFault, match=r"Serial number 4 was not found.* 3 that are in use"), live("4"):
            pass
    assert k4a.attached_sensors() == ([k4a.Attached(serial, False, False) for serial in "123"], 0)


def test_a_slow_first_frame_is_waited_for(rig):
    rig.plug("1", first_frame_s=2.0)
    with live("1") as source:
        assert next(source.frames()).index == 0
    assert len(rig.events("start")) == 1


def test_a_silent_sensor_is_given_up(rig):
    rig.plug("1", silent=True)
    with live("1") as source, pytest.raises(Silence, match=r"no frame for 0\.2 s"):
        source.wait_for_frames(0.2)


@pytest.mark.parametrize(
    ("traits", "role", "cause"),
    [
        ({"needs_display": True}, "standalone", r"OpenGL 4\.4, and DISPLAY is not set"),
        ({}, "master", "sync-out jack"),
        ({}, "subordinate", "sync-in jack"),
    ],
)
def test_a_failed_start_names_its_likely_cause_and_frees_the_sensor(rig, monkeypatch, traits, role, cause):
    monkeypatch.delenv("DISPLAY", raising=False)
    rig.plug("1", **traits)
    with pytest.raises(k4a.SensorFault, match=cause), live("1", sync=role):
        pass
    assert k4a.attached_sensors()[1] == 0


@pytest.mark.parametrize(
    "wrong",
    [
        {"wired_sync_mode": 1},
        {"wired_sync_mode": 2, "subordinate_delay_off_master_usec": 40_000},
        {"subordinate_delay_off_master_usec": 160},
        {"synchronized_images_only": True},
        {"depth_delay_off_color_usec": 10},
        {"depth_delay_off_color_usec": 40_000, "color_resolution": 1},
        {"depth_mode": 4},
    ],
    ids=str,
)
def test_the_fake_refuses_what_the_sdk_refuses(rig, sdk, wrong):
    rig.plug("1", sync_in=True, sync_out=True)
    sound = {"color_resolution": sdk.ColorResolution.OFF, "synchronized_images_only": False}
    device = sdk.PyK4A(sdk.Config(**sound | wrong))
    with pytest.raises(sdk.K4AException):
        device.start()
    device.close()
    sdk.PyK4A(sdk.Config(**sound)).start()


@pytest.mark.parametrize("role", ["master", "subordinate"])
def test_a_sensor_whose_sync_cable_is_out_runs_by_itself_and_says_so(rig, role):
    rig.plug("1")
    capture = Capture(Job(Sensor(id="a", source="k4a://1", sync=role), (), Options()), Shared())
    try:
        waiting, opened, frame = (capture.next_event(30) for _ in range(3))
    finally:
        capture.stop()
        capture.join(10)
    assert waiting.state == "waiting" and frame.index == 0
    assert f"A {role} needs a cable" in opened.remark and "by itself" in opened.remark
