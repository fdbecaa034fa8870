"""Recordings of several sensors begin at sensible times, whatever their clocks read."""

import numpy as np
import pytest

from support.rig import LENS, write_mkv
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.recording import mkv_writer
from yawline_bridge.sources.opening import open_together

NOON = 1_700_000_000.0


@pytest.fixture
def k4arecorder(tmp_path, monkeypatch):
    """Writes a sensor's file with its device clock at `clock_s`, and gives that sensor."""
    tag = mkv_writer.tag

    def record(name, clock_s, seconds=3, role=None, **settings):
        tags = tag("K4A_START_OFFSET_NS", round(clock_s * 1e9)) + (tag("K4A_WIRED_SYNC_MODE", role) if role else b"")
        monkeypatch.setattr(mkv_writer, "tag", lambda key, *rest: tags if "OFFSET" in key else tag(key, *rest))
        return Sensor(id=name, source=str(write_mkv(tmp_path / f"{name}.mkv", [0, 1, 30 * seconds])), **settings)

    return record


@pytest.fixture
def listed(tmp_path):
    """Writes three seconds of images whose list of times begins at `clock_s`, and gives that sensor."""

    def record(name, clock_s, **settings):
        np.save(tmp_path / f"{name}.npy", np.ones((4, 288, 320), np.uint16))
        np.savetxt(times := tmp_path / f"{name}.txt", clock_s + np.arange(4), fmt="%.3f")
        return Sensor(id=name, source=str(tmp_path / f"{name}.npy"), timestamps=str(times), intrinsics=LENS, **settings)

    return record


def starts(*sensors):
    return [next(source.frames()).time_s for source in open_together(sensors)]


@pytest.mark.parametrize("role", [None, "STANDALONE", "SUBORDINATE"])
@pytest.mark.parametrize("seconds", [3, 600])
def test_device_clocks_that_are_far_apart_are_not_believed(k4arecorder, caplog, role, seconds):
    assert starts(k4arecorder("a", 95, seconds, role), k4arecorder("b", 410, seconds, role)) == [0, 0]
    assert "'a' at 95.0 s, 'b' at 410.0 s" in caplog.text and "time_offset_s" in caplog.text


def test_synced_device_clocks_are_believed_in_silence(k4arecorder, caplog):
    assert starts(k4arecorder("a", 95.2, role="MASTER"), k4arecorder("b", 95, role="SUBORDINATE")) == [0.2, 0]
    assert not caplog.text


@pytest.mark.parametrize("offset_s", [0.5, -314.5])
def test_an_offset_may_count_from_a_common_start_or_correct_the_clock(k4arecorder, caplog, offset_s):
    assert starts(k4arecorder("a", 95), k4arecorder("b", 410, time_offset_s=offset_s)) == [0, 0.5]
    assert not caplog.text


@pytest.mark.parametrize(("second_s", "expected_s", "said"), [(96, 1, ""), (98, 3, "own times"), (410, 0, "together")])
def test_lists_of_times_are_believed_while_they_overlap(listed, caplog, second_s, expected_s, said):
    assert starts(listed("a", 95), listed("b", second_s)) == [0, expected_s]
    assert said in caplog.text and bool(said) == bool(caplog.text)


def test_unix_times_an_hour_apart_are_refused_until_the_site_file_settles_it(listed):
    with pytest.raises(InputError, match=r"not made at the same time.*time_offset_s"):
        starts(listed("a", NOON), listed("b", NOON + 3600))
    assert starts(listed("a", NOON), listed("b", NOON + 3600, time_offset_s=-3600)) == [0, 0]
    assert starts(listed("a", NOON), listed("b", NOON + 3600, time_offset_s=0)) == [0, 3600]


def test_yawlines_own_recordings_keep_their_times_with_a_warning(tmp_path, caplog):
    paths = [write_mkv(tmp_path / f"{at}.mkv", [0], start_unix_s=NOON + at) for at in (0, 3600)]
    assert starts(*(Sensor(id=path.stem, source=str(path)) for path in paths)) == [0, 3600]
    assert "not made at the same time" in caplog.text
