"""Run by the Python that has the real pyk4a: `real_sdk.py FUNCTION ARGUMENT...` prints a result as JSON."""

import enum
import hashlib
import inspect
import json
import os
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path

import pyk4a


def describe(thing):
    if isinstance(thing, property):
        return "property"
    if inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        return [[parameter.name, repr(parameter.default)] for parameter in parameters]
    if isinstance(thing, enum.EnumMeta):
        return {member.name: member.value for member in thing}
    return [base.__name__ for base in thing.__mro__] if inspect.isclass(thing) else repr(thing)


def surface():
    """Every public name and member, with its signature or values."""
    found = {}
    for name, thing in vars(pyk4a).items():
        if name[0] != "_" and getattr(thing, "__module__", "").startswith("pyk4a"):
            found[name] = describe(thing)
            if inspect.isclass(thing) and not isinstance(thing, enum.EnumMeta):
                made_by_callers = name in ("Config", "PyK4A")
                for key, member in vars(thing).items():
                    if key[0] != "_" or (key == "__init__" and made_by_callers):
                        found[f"{name}.{key}"] = describe(member)
    return found


def play(path):
    with pyk4a.PyK4APlayback(path) as playback:
        frames = []
        try:
            while True:
                capture = playback.get_next_capture()
                frames.append([capture.depth_timestamp_usec, hashlib.sha256(capture.depth.tobytes()).hexdigest()])
        except EOFError:
            pass
        depth = pyk4a.CalibrationType.DEPTH
        (fx, _, cx), (_, fy, cy), _ = playback.calibration.get_camera_matrix(depth).tolist()
        return {
            "frames": frames,
            "lens": [fx, fy, cx, cy, *playback.calibration.get_distortion_coefficients(depth).tolist()],
            "mode": playback.configuration["depth_mode"].name,
            "fps": playback.configuration["camera_fps"].name,
        }


def start_absent_sensor():
    from yawline.site import Sensor
    from yawline_bridge.sources.kinect import sdk as k4a

    sensor = Sensor(id="a", source="k4a://0", sync="subordinate", sync_delay_us=160, fps=15)
    try:
        k4a.start_device(k4a.load_sdk(), sensor)
    except k4a.SensorFault as fault:
        return [str(fault), k4a.config_for(pyk4a, sensor).unpack()]


def kind_of_library():
    from yawline_bridge.sources.kinect import femto, native

    return {"native": bool(native.c_function("k4a_device_get_capture")), "femto": femto.in_use()}


def attached():
    from yawline_bridge.sources.kinect.sdk import attached_sensors

    return [camera.serial for camera in attached_sensors()[0]]


def open_camera(sync="standalone"):
    """The camera of k4a_device.c."""
    from yawline.site import Sensor
    from yawline_bridge.sources.kinect import femto
    from yawline_bridge.sources.kinect.live import KinectSource

    femto.CLOSE_WITHIN_S = 1.0
    return closing(KinectSource(Sensor(id="a", source="k4a://77", sync=sync)))


def stream(sync):
    """What the camera gives, up to its first fault."""
    from yawline_bridge.sources.camera import SensorFault

    seen = {"numbers": []}
    try:
        with open_camera(sync) as source:
            lens, up = source.info.intrinsics, source.info.up
            seen["lens"] = [lens.fx, lens.fy, lens.cx, lens.cy, *lens.distortion]
            seen["up"] = None if up is None else up.tolist()
            for frame in source.frames():
                first, *rest = frame.depth_mm.ravel().tolist()
                seen["numbers"].append(first)
                seen["rest_is_intact"] = rest == [at % 5000 for at in range(1, 320 * 288)]
    except SensorFault as fault:
        return seen | {"fault": str(fault)}


def growth(frames, through="yawline"):
    """How this process's memory grows over so many frames, after a thousand to warm up."""
    from yawline_bridge.sources.kinect import live, native

    def resident_bytes():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    if through == "pyk4a":
        live.captures_of = lambda sdk, device, _: native.Pyk4aCaptures(sdk, device)
    with open_camera() as source:
        stream = source.frames()
        sum(1 for _ in islice(stream, 1000))
        before = resident_bytes()
        count = sum(1 for _ in islice(stream, int(frames)))
        grown = resident_bytes() - before
    return {"frames": count, "grown_bytes": grown, "bytes_a_frame": grown / count}


if __name__ == "__main__":
    print("\n" + json.dumps(globals()[sys.argv[1]](*sys.argv[2:])), flush=True)
    os._exit(0)  # pyk4a's clean-up would wait for a camera that never closes.
