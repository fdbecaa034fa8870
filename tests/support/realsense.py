"""Cameras made of the real RealSense library's software devices. Only the listing of devices is replaced.

A camera is attached while a file named by its serial number lies in the folder that SOFT_REALSENSE names.
"""

import atexit
import importlib
import json
import os
import threading
import time
from pathlib import Path

import numpy as np

MODES = ((424, 240, 30), (424, 240, 6), (256, 144, 90))
UNIT_M = 0.0001


def library():
    os.environ["RS2_RUM_CLOUD_ENABLED"] = "0"
    return importlib.import_module("pyrealsense2")


def floor_image(number, width, height):
    """A floor 3 m away, in the camera's unit. The first pixel counts the frames, and the second is saturated."""
    image = np.full((height, width), round(3 / UNIT_M), np.uint16)
    image[0, :2] = 10 * (number % 6000), 65535
    return image


class SoftwareCamera:
    def __init__(self, serial, model="brown_conrady", coefficients=(0, 0, 0, 0, 0)):
        self._rs = rs = library()
        self._stopped = False
        self.device = rs.software_device()
        self.device.register_info(rs.camera_info.serial_number, serial)
        self.device.register_info(rs.camera_info.product_id, "0B5C")
        self._sensor = self.device.add_sensor("Stereo Module")
        self._sensor.add_read_only_option(rs.option.depth_units, UNIT_M)
        switch = rs.option_range()
        switch.min, switch.max, switch.step, switch.default = 0, 1, 1, 1
        self._sensor.add_option(rs.option.global_time_enabled, switch, True)
        for number, (width, height, fps) in enumerate(MODES):
            lens, stream = rs.intrinsics(), rs.video_stream()
            lens.width, lens.height, lens.model, lens.coeffs = (
                width,
                height,
                getattr(rs.distortion, model),
                coefficients,
            )
            lens.fx, lens.fy, lens.ppx, lens.ppy = width / 2, width / 2 + 1, width / 2 - 2, height / 2 + 3
            stream.type, stream.fmt, stream.bpp, stream.index, stream.uid = rs.stream.depth, rs.format.z16, 2, 0, number
            stream.width, stream.height, stream.fps, stream.intrinsics = width, height, fps, lens
            self._sensor.add_video_stream(stream)

    @property
    def uses_global_time(self):
        return bool(self._sensor.get_option(self._rs.option.global_time_enabled))

    def send(self, number):
        """Send a frame if the camera has been opened, and give its rate."""
        for profile in self._sensor.get_active_streams():
            frame, video = self._rs.software_video_frame(), profile.as_video_stream_profile()
            frame.pixels, frame.stride = floor_image(number, video.width(), video.height()), 2 * video.width()
            frame.bpp, frame.profile, frame.depth_units, frame.frame_number = 2, video, UNIT_M, number
            frame.timestamp, frame.domain = 5000 + 1000 * number / video.fps(), self._rs.timestamp_domain.hardware_clock
            self._sensor.on_video_frame(frame)
            return video.fps()
        return None

    def stop(self, thread):
        self._stopped = True
        thread.join()

    def run_while(self, plug):
        number, began_s = 0, time.monotonic()
        while plug.exists() and not self._stopped:
            if fps := self.send(number):
                number += 1
            else:
                number, began_s = 0, time.monotonic() + 0.02
            time.sleep(max(began_s + number / (fps or 1) - time.monotonic(), 0))


def software_context(folder):
    """A class to take the place of `pyrealsense2.context`."""

    class Context(library().context):
        cameras = {}  # noqa: RUF012

        def __init__(self, settings):
            assert json.loads(settings)["dds"]["enabled"] is False
            super().__init__(settings)

        def query_devices(self):
            for serial, (_, thread) in list(self.cameras.items()):
                if not thread.is_alive():
                    del self.cameras[serial]
            for plug in set(folder.iterdir()) - {folder / serial for serial in self.cameras}:
                camera = SoftwareCamera(plug.name, **json.loads(plug.read_text() or "{}"))
                self.cameras[plug.name] = camera, threading.Thread(target=camera.run_while, args=[plug], daemon=True)
                self.cameras[plug.name][1].start()
            return [camera.device for camera, _ in self.cameras.values()]

    return Context


def attach_software_cameras():
    library().context = context = software_context(Path(os.environ["SOFT_REALSENSE"]))
    # A thread that is inside the library when Python ends would abort the process.
    atexit.register(lambda: [camera.stop(thread) for camera, thread in context.cameras.values()])


def environment(folder):
    """The environment of a command that is to see the cameras in this folder. The library writes to the home folder."""
    here = Path(__file__).parent
    path = os.pathsep.join(filter(None, [str(here / "soft_realsense"), str(here.parent), os.environ.get("PYTHONPATH")]))
    return os.environ | {"SOFT_REALSENSE": str(folder), "PYTHONPATH": path, "HOME": str(folder.parent)}
