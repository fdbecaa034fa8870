import os
import time

import pytest

from yawline.site import Sensor, Site
from yawline_bridge.recording.replay_site import write_replay_site
from yawline_bridge.recording.retention import DAY_S, Retention

SITE = Site(sensors=(Sensor(id="a", source="k4a://1"), Sensor(id="b", source="k4a://2")))
OTHERS = ["a/notes.txt", "a/my take.mkv", "a/20260501T000000.000000Z.csv", "c/20260501T000000.000000Z.mkv"]


@pytest.fixture
def kept(tmp_path):
    """Sensor a has a segment of 1000 bytes for each of the last four days, and b for the first two of them."""
    names = {f"a/2026050{day}T000000.000000Z.ydepth": day for day in (1, 2, 3, 4)}
    names |= {f"b/2026050{day}T000000.100000Z.mkv": day for day in (1, 2)} | dict.fromkeys(OTHERS, 0)
    for name, day in names.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(bytes(1000))
        os.utime(tmp_path / name, (time.time() - (4.5 - day) * DAY_S,) * 2)

    def after(keep_gb=None, keep_days=None):
        Retention(write_replay_site(tmp_path, SITE, SITE.sensors), keep_gb, keep_days).apply()
        assert all((tmp_path / name).exists() for name in OTHERS)
        return " ".join(f"{name[0]}{day}" for name, day in names.items() if day and (tmp_path / name).exists())

    return after


@pytest.mark.parametrize(
    ("limits", "left"),
    [
        ({}, "a1 a2 a3 a4 b1 b2"),
        ({"keep_gb": 4.5e-6}, "a2 a3 a4 b2"),
        ({"keep_gb": 1e-9}, "a4 b2"),
        ({"keep_days": 2}, "a3 a4"),
        ({"keep_days": 3, "keep_gb": 3e-6}, "a3 a4 b2"),
    ],
)
def test_the_oldest_segments_go_and_nothing_else(kept, limits, left):
    assert kept(**limits) == left
