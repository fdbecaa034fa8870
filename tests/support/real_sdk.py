"""Run by the Python that has the real pyk4a: `real_sdk.py FUNCTION ARGUMENT...` prints a result as JSON."""

import enum
import hashlib
import inspect
import json
import sys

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


if __name__ == "__main__":
    print("\n" + json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
