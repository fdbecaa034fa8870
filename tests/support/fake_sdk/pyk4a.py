"""A stand-in for pyk4a that refuses what libk4a refuses. `support.rig.Rig` plugs its sensors in and out.

The sensors are files in the folder that FAKE_K4A_RIG names, so that all processes see the same ones.
"""

import fcntl
import json
import os
import threading
import time
from enum import IntEnum
from pathlib import Path

import numpy as np

FPS = IntEnum("FPS", "FPS_5 FPS_15 FPS_30", start=0)
ImageFormat = IntEnum(
    "ImageFormat", "COLOR_MJPG COLOR_NV12 COLOR_YUY2 COLOR_BGRA32 DEPTH16 IR16 CUSTOM8 CUSTOM16 CUSTOM", start=0
)
DepthMode = IntEnum("DepthMode", "OFF NFOV_2X2BINNED NFOV_UNBINNED WFOV_2X2BINNED WFOV_UNBINNED PASSIVE_IR", start=0)
ColorResolution = IntEnum("ColorResolution", "OFF RES_720P RES_1080P RES_1440P RES_1536P RES_2160P RES_3072P", start=0)
WiredSyncMode = IntEnum("WiredSyncMode", "STANDALONE MASTER SUBORDINATE", start=0)

_SHAPES = {1: (288, 320), 2: (576, 640), 3: (512, 512), 4: (1024, 1024)}
_RATES = {FPS.FPS_5: 5, FPS.FPS_15: 15, FPS.FPS_30: 30}


class K4AException(Exception):
    pass


class K4ATimeoutException(K4AException):
    pass


class Config:
    def __init__(
        self,
        color_resolution=ColorResolution.RES_720P,
        color_format=ImageFormat.COLOR_BGRA32,
        depth_mode=DepthMode.NFOV_UNBINNED,
        camera_fps=FPS.FPS_30,
        synchronized_images_only=True,
        depth_delay_off_color_usec=0,
        wired_sync_mode=WiredSyncMode.STANDALONE,
        subordinate_delay_off_master_usec=0,
        disable_streaming_indicator=False,
    ):
        assert subordinate_delay_off_master_usec >= 0
        vars(self).update({name: value for name, value in locals().items() if name != "self"})


class PyK4ACapture:
    def __init__(self, depth, device_s=0.0, arrival_s=0.0):
        self._depth, self._device_s, self._arrival_s = depth, device_s, arrival_s

    @property
    def depth(self):
        return self._depth

    @property
    def depth_timestamp_usec(self):
        return round(self._device_s * 1e6)

    @property
    def depth_system_timestamp_nsec(self):
        return round(self._arrival_s * 1e9)


def _rig():
    return Path(os.environ["FAKE_K4A_RIG"])


def _plugged():
    units = []
    for path in _rig().glob("*.json"):
        try:
            units.append(json.loads(path.read_text()))
        except FileNotFoundError:
            continue
    return sorted(units, key=lambda unit: unit["plugged_at"])


def connected_device_count():
    return len(_plugged())


def _refuses(config, unit):
    period_us = 1e6 / _RATES[config.camera_fps]
    colour, depth = config.color_resolution != ColorResolution.OFF, config.depth_mode != DepthMode.OFF
    role, delay_us = config.wired_sync_mode, config.subordinate_delay_off_master_usec
    return (
        (role == WiredSyncMode.MASTER and not (colour and unit["sync_out"]))
        or (role == WiredSyncMode.SUBORDINATE and (not unit["sync_in"] or delay_us > period_us))
        or (role != WiredSyncMode.SUBORDINATE and delay_us != 0)
        or ((config.synchronized_images_only or config.depth_delay_off_color_usec) and not (colour and depth))
        or abs(config.depth_delay_off_color_usec) > period_us
        or (config.camera_fps == FPS.FPS_30 and config.depth_mode == DepthMode.WFOV_UNBINNED)
        or not (colour or depth)
        or (unit["needs_display"] and not os.environ.get("DISPLAY"))
    )


def _is_locked(path):
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


class PyK4A:
    TIMEOUT_WAIT_INFINITE = -1

    def __init__(self, config=None, device_id=0, thread_safe=True):
        self._config, self._device_id, self.thread_safe = config or Config(), device_id, thread_safe
        self._unit = self._claim = self._pulses = None
        self.is_running = False

    @property
    def opened(self):
        return self._claim is not None

    @property
    def serial(self):
        return self._opened_unit()["serial"]

    @property
    def calibration_raw(self):
        return self._opened_unit()["calibration"]

    @property
    def sync_jack_status(self):
        return self._opened_unit()["sync_in"], self._unit["sync_out"]

    def open(self):
        if self.opened:
            raise K4AException("Device already opened")
        units = _plugged()
        if self._device_id >= len(units):
            raise K4AException
        self._unit = units[self._device_id]
        claim = (_rig() / f"{self._unit['serial']}.lock").open("a")
        try:
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            claim.close()
            raise K4AException from None
        self._claim = claim
        self._note("open")

    def close(self):
        self._opened_unit()
        self._claim.close()
        self._claim = None

    def start(self):
        if not self.opened:
            self.open()
        if self.is_running or _refuses(self._config, self._unit):
            raise K4AException
        while any(unit["slow_to_start"] for unit in _plugged() if unit["serial"] == self.serial):
            time.sleep(0.05)
        if self._config.wired_sync_mode == WiredSyncMode.MASTER:
            self._pulses = (_rig() / "pulses").open("a")
            fcntl.flock(self._pulses, fcntl.LOCK_EX)
        self._note("start", thread_safe=self.thread_safe, **vars(self._config))
        self._zero_s, self._next, self._imu_read, self._read = (
            time.monotonic() + self._unit["first_frame_s"],
            0,
            0,
            False,
        )
        self._colour_alone = False
        self.is_running = True

    def stop(self):
        self._note("stop")
        if self._unit["hangs_in_stop"]:
            threading.Event().wait()
        if self._pulses:
            self._pulses.close()
        self.close()
        self.is_running = False

    def get_capture(self, timeout=TIMEOUT_WAIT_INFINITE):
        unit, period_s = self._streaming_unit(timeout), 1 / _RATES[self._config.camera_fps]
        if not self._read:
            self._read = True
            self._note("read")
        if self._next >= unit["fails_at_frame"] and self._first_time("failed"):
            raise K4AException
        if self._next >= unit["freezes_at_frame"] and self._first_time("froze"):
            threading.Event().wait()
        self._next = max(self._next, int((time.monotonic() - self._zero_s) / period_s) - unit["queue_frames"] + 1)
        due_s = self._zero_s + self._next * period_s
        unpulsed = self._config.wired_sync_mode == WiredSyncMode.SUBORDINATE and not _is_locked(_rig() / "pulses")
        if unpulsed or unit["silent"] or 0 <= timeout / 1000 < due_s - time.monotonic():
            threading.Event().wait(None if timeout < 0 else timeout / 1000)
            self._next = max(self._next, int((time.monotonic() - self._zero_s) / period_s) * unpulsed)
            raise K4ATimeoutException
        self._colour_alone = not self._colour_alone and self._config.color_resolution != ColorResolution.OFF
        if self._colour_alone and not self._config.synchronized_images_only:
            return PyK4ACapture(None)
        time.sleep(max(due_s - time.monotonic(), 0))
        self._next += 1
        return PyK4ACapture(self._image(unit), self._next * period_s, due_s)

    def get_imu_sample(self, timeout=TIMEOUT_WAIT_INFINITE):
        unit = self._streaming_unit(timeout)
        self._imu_read += 1
        if unit["acceleration"] is None or self._imu_read > self._next * 10:
            raise K4ATimeoutException
        acceleration = tuple(unit["acceleration"])
        return dict(acc_sample=acceleration, acc_timestamp=0, gyro_sample=(0, 0, 0), gyro_timestamp=0, temperature=30.0)  # noqa: C408

    def _image(self, unit):
        if unit["movie"] is None:
            return np.full(_SHAPES[self._config.depth_mode], unit["floor_mm"], np.uint16)
        movie = np.load(unit["movie"], mmap_mode="r")
        return np.array(movie[self._next % len(movie)])

    def _opened_unit(self):
        if not self.opened:
            raise K4AException("Device is not opened")
        return self._unit

    def _streaming_unit(self, timeout):
        if not isinstance(timeout, int):
            raise TypeError("an integer is required")
        plugged_at = self._opened_unit()["plugged_at"]
        unit = next((unit for unit in _plugged() if unit["plugged_at"] == plugged_at), None)
        if unit is None or not self.is_running:
            raise K4AException
        return unit

    def _first_time(self, event):
        marker = _rig() / f"{self._unit['serial']}.{event}"
        first = not marker.exists()
        marker.touch()
        return first

    def _note(self, event, **details):
        with (_rig() / "events").open("a") as events:
            events.write(
                json.dumps({"event": event, "serial": self._unit["serial"], "pid": os.getpid()} | details) + "\n"
            )
