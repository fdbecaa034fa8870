"""Writes poses into a site file, and leaves all else in it as it was."""

import shutil
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any, cast

import tomlkit
from tomlkit.items import String, Table

from yawline._internal.output import whole_file
from yawline.errors import InputError
from yawline.site import load_site, read_site_text
from yawline_bridge.calibration.overlaps import PlanPose

_NONE: Mapping[str, float] = {}


def _with_pose_keys(text: str, wanted: Sequence[bool]) -> str:
    """Add the keys that an entry lacks below its source. Appended, they would follow the next entry's comment."""
    document: Any = tomlkit.parse(text)
    for entry, is_wanted in zip(document["sensors"], wanted, strict=True):
        if is_wanted and isinstance(entry, Table):
            trivia = cast(String, entry.item("source")).trivia
            missing = "".join(f"{trivia.indent}{key} = 0\n" for key in ("position_m", "yaw_deg") if key not in entry)
            trivia.trail = "\n" + missing + trivia.trail.partition("\n")[2]
    return tomlkit.dumps(document)


def with_poses(path: Path, poses: Mapping[str, PlanPose], z_m: Mapping[str, float] = _NONE) -> str:
    """The site file's text with these poses, to a millimetre and a hundredth of a degree, and with any new z."""
    sensors = load_site(path).sensors
    document: Any = tomlkit.parse(_with_pose_keys(read_site_text(path), [sensor.id in poses for sensor in sensors]))
    for sensor, entry in zip(sensors, document["sensors"], strict=True):
        if pose := poses.get(sensor.id):
            x_m, y_m = round(pose.shift_m.real, 3) + 0.0, round(pose.shift_m.imag, 3) + 0.0  # never -0.0
            entry["position_m"] = [
                float(x_m),
                float(y_m),
                *([z_m[sensor.id]] if sensor.id in z_m else sensor.position_m[2:]),
            ]
            entry["yaw_deg"] = round(pose.yaw_deg, 2) + 0.0
    return tomlkit.dumps(document)


def write_poses(path: Path, poses: Mapping[str, PlanPose], z_m: Mapping[str, float] = _NONE) -> Path:
    """Replace the file, and give the path of a copy of the old one. No earlier copy is overwritten."""
    text, target = with_poses(path, poses, z_m), path.resolve()
    names = (f"{path.name}.bak{number or ''}" for number in count())
    backup = next(path.with_name(name) for name in names if not path.with_name(name).exists())
    try:
        with whole_file(target) as partial:
            partial.write_text(text, encoding="utf-8", newline="\r\n" if b"\r" in path.read_bytes() else "\n")
            shutil.copymode(target, partial)
            with whole_file(backup) as copy:
                shutil.copy2(target, copy)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. It is unchanged.") from error
    return backup
