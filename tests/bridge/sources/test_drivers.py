"""One line in the table of drivers is all that the commands need to know of a new camera or kind of file."""

import math
import time
from dataclasses import replace

import pytest

from support.rig import LENS, room_image, write_mkv
from support.services import wait_for
from yawline.errors import InputError
from yawline.site import Sensor, load_site
from yawline_bridge.diagnosis.sensors import check_sensors
from yawline_bridge.running.capture import Capture
from yawline_bridge.running.job import Job, Options, Shared
from yawline_bridge.sources import drivers
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.camera import Attached, CameraDriver, LiveSource, Shot, Stuck
from yawline_bridge.sources.first_site import attached_site, site_text
from yawline_bridge.sources.kinect import mkv
from yawline_bridge.sources.opening import open_source
from yawline_replay.finding import find_recordings


class Toy(LiveSource):
    def __init__(self, sensor, heartbeat):
        super().__init__(sensor, 30, heartbeat)
        self._taken = 0

    def _fetch(self, timeout_ms):
        self._taken += 1
        return Shot(room_image(0), self._taken / 30, time.monotonic())

    def _describe(self):
        return SourceInfo(320, 288, 30, LENS)

    def close(self):
        pass


def check_settings(sensor):
    if sensor.fps != 30:
        raise InputError("A toy runs at 30 fps.")


TOY = CameraDriver(
    scheme="toy",
    library="toys",
    load=lambda: None,
    attached=lambda: ([Attached("7")], 0),
    count_on_usb=lambda: 0,
    open=Toy,
    size_px=lambda sensor: (320, 288),
    check_settings=check_settings,
    check_machine=lambda here, whole_site: iter(()),
    first_settings=lambda camera: {"fps": 30},
    notes={"fps": "its only rate"},
)


def test_a_new_camera_is_found_checked_and_captured(tmp_path, monkeypatch):
    monkeypatch.setattr(drivers, "DRIVERS", (TOY,))
    (tmp_path / "site.toml").write_text(text := site_text(attached_site()))
    assert "# its only rate" in text
    site = load_site(tmp_path / "site.toml")
    library, view = check_sensors(site, site.sensors)
    assert library.fact == "It finds 7." and view.verdict != "failed"
    capture = Capture(Job(site.sensors[0], (), Options()), Shared())
    _, opened, frame = (capture.next_event(30) for _ in range(3))
    capture.stop()
    assert opened.info.intrinsics == LENS and frame.index == 0
    with pytest.raises(InputError, match="A toy runs at 30 fps"):
        drivers.camera_for(Sensor(id="a", source="toy://7", fps=5))


def test_a_new_kind_of_file_is_opened_and_found_in_an_archive(tmp_path, monkeypatch):
    monkeypatch.setattr(drivers, "DRIVERS", (replace(mkv.DRIVER, suffixes=(".toy",)),))
    path = write_mkv(tmp_path / "may/a.toy", range(2))
    assert find_recordings(tmp_path) == [path]
    assert len(list(open_source(Sensor(id="a", source=str(path.parent))).frames())) == 2


def test_an_unknown_scheme_is_told_the_known_ones():
    with pytest.raises(InputError, match=r"cannot be 'kinect://1'.*k4a://SERIAL"):
        open_source(Sensor(id="a", source="kinect://1"))


def test_a_camera_whose_library_is_stuck_has_its_process_replaced(monkeypatch):
    def stuck(sensor, heartbeat):
        raise Stuck("It would not close.")

    monkeypatch.setattr(drivers, "DRIVERS", (replace(TOY, open=stuck),))
    shared = Shared(capture_due_s=math.inf)
    Capture(Job(Sensor(id="a", source="toy://7", fps=30), (), Options()), shared)
    wait_for(lambda: shared.capture_due_s < time.monotonic() - 1, 5)
