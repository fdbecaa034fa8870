"""Fake sensors to plug in and out, and small recordings."""

import json
import math
import os
import time
from pathlib import Path

import numpy as np

from yawline.site import Intrinsics
from yawline_bridge.recording.mkv_writer import MkvWriter
from yawline_bridge.sources.kinect.factory import calibration_json
from yawline_bridge.sources.opening import open_source

FAKE_SDK = Path(__file__).parent / "fake_sdk"
MODE, SHAPE = "NFOV_2X2BINNED", (288, 320)
LENS = Intrinsics(fx=252.0, fy=252.5, cx=166.0, cy=174.0, distortion=(0.5, -0.02, 2e-5, -7e-5, 0.0, 0.85, 0.08, -0.01))
SOUND_UNIT = {
    "sync_in": False,
    "sync_out": False,
    "acceleration": (9.81, 0, 0),
    "floor_mm": 3500,
    "movie": None,
    "queue_frames": 7,
    "first_frame_s": 0.0,
    "fails_at_frame": math.inf,
    "freezes_at_frame": math.inf,
    "silent": False,
    "slow_to_start": False,
    "hangs_in_stop": False,
    "needs_display": False,
}


class Rig:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "events").touch()

    @property
    def env(self):
        """The environment of a command that is to see these sensors."""
        path = os.pathsep.join(filter(None, [str(FAKE_SDK), os.environ.get("PYTHONPATH")]))
        return os.environ | {"FAKE_K4A_RIG": str(self.folder), "PYTHONPATH": path}

    def plug(self, serial, *, lens=LENS, **traits):
        """Sensors take their indices in the order in which they are plugged in."""
        unit = {"serial": serial, "plugged_at": time.monotonic_ns(), "calibration": calibration_json(lens, MODE)}
        self._save(unit | SOUND_UNIT, traits)

    def change(self, serial, **traits):
        self._save(json.loads((self.folder / f"{serial}.json").read_text()), traits)

    def unplug(self, serial):
        (self.folder / f"{serial}.json").unlink()

    def events(self, kind, serial=None):
        events = map(json.loads, (self.folder / "events").read_text().split("\n")[:-1])
        return [event for event in events if event["event"] == kind and serial in (None, event["serial"])]

    def site(self, **sensors):
        """site(a='sync = "master"') writes a site file whose sensor `a` has the serial number `a`."""
        path = self.folder.parent / "site.toml"
        entries = [f'[[sensors]]\nid = "{name}"\nsource = "k4a://{name}"\n{more}\n' for name, more in sensors.items()]
        path.write_text("".join(entries))
        return path

    def _save(self, unit, traits):
        assert traits.keys() <= unit.keys()
        partial = self.folder / "partial"
        partial.write_text(json.dumps(unit | traits, default=str))
        partial.replace(self.folder / f"{unit['serial']}.json")


class SlowToBegin:
    """A recording whose first frame takes a while, as a simulated one does while its kernels are compiled."""

    def __init__(self, sensor):
        self._source = open_source(sensor)
        self.info, self.close = self._source.info, self._source.close

    def frames(self):
        time.sleep(0.7)
        return self._source.frames()


def use_rig(folder, monkeypatch):
    """A rig that this process and its children see."""
    rig = Rig(folder)
    monkeypatch.setenv("FAKE_K4A_RIG", str(folder))
    monkeypatch.syspath_prepend(FAKE_SDK)
    return rig


def numbered_image(number, shape=SHAPE):
    """Every pixel differs from its neighbours and has two unequal bytes; the first is the number."""
    return ((np.arange(shape[0] * shape[1]) * 7 + number) % 60_000).astype(np.uint16).reshape(shape)


def room_image(number, shape=SHAPE):
    """A noisy floor 3.5 m away with unlit corners, and a mound 1.7 m high that moves along as the number grows."""
    rows, columns = np.indices(shape) / np.reshape(shape, (2, 1, 1))
    from_mound = np.hypot(rows - 0.5, columns - 0.2 - 0.01 * (number % 60))
    depth_mm = np.where(from_mound < 0.1, 1800 + 4000 * from_mound, 3500)
    depth_mm += np.random.default_rng(number).normal(0, 4, shape)
    return np.where(np.hypot(rows - 0.5, columns - 0.5) < 0.62, depth_mm, 0).astype(np.uint16)


def write_mkv(path, numbers, *, fps=30, serial="1", start_unix_s=None, image=numbered_image):
    path.parent.mkdir(parents=True, exist_ok=True)
    with MkvWriter(path, MODE, calibration_json(LENS, MODE), fps, serial, start_unix_s=start_unix_s) as writer:
        for number in numbers:
            writer.write((start_unix_s or 0) + number / fps, image(number))
    return path


def as_killed_k4arecorder_leaves(whole):
    """The bytes of one of our files, with the Segment's size 0, padding in place of Info, and no start offset."""
    raw = bytearray(whole.replace(b"K4A_START_OFFSET_NS", b"K4A_SOMETHING_OTHER"))
    size_at = raw.index(bytes.fromhex("18538067")) + 4
    raw[size_at : size_at + 8] = b"\x01" + bytes(7)
    info_at, tracks_at = raw.index(bytes.fromhex("1549a966")), raw.index(bytes.fromhex("1654ae6b"))
    padding = tracks_at - info_at - 9
    raw[info_at:tracks_at] = b"\xec\x01" + padding.to_bytes(7) + bytes(padding)
    return bytes(raw)
