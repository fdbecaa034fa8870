"""The site file that is written beside recordings, so that they replay with the venue's poses and places."""

from collections.abc import Sequence
from pathlib import Path

import tomlkit

from yawline._internal.output import whole_file
from yawline.errors import InputError
from yawline.site import Sensor, Site, load_site, read_site_text
from yawline_bridge.recording.recorder import folder_name

REPLAYED_KEYS = {"id", "position_m", "yaw_deg", "tilt_deg", "background"}


def write_replay_site(folder: Path, site: Site, sensors: Sequence[Sensor]) -> Path:
    """Write the site file that replays the folder. One that is there already only gains the sensors it lacks."""
    path = folder / "site.toml"
    if path.exists():
        document, known = tomlkit.parse(read_site_text(path)), {sensor.id: sensor for sensor in load_site(path).sensors}
    else:
        document, known = tomlkit.document(), {}
        document.update(site.model_dump(mode="json", exclude={"sensors"}, exclude_defaults=True))
    for sensor in sensors:
        if sensor.id in known and Path(known[sensor.id].source) != folder.absolute() / folder_name(sensor):
            raise InputError(f"{path} is not the site file of a recording. Record into a folder of its own.")
        if sensor.id in known and Path(sensor.source).is_relative_to(folder.absolute()):
            raise InputError(f"{folder} holds the recordings that are being played. Record into another folder.")
    if new := [sensor for sensor in sensors if sensor.id not in known]:
        entries = document.setdefault("sensors", tomlkit.aot())
        for sensor in new:
            entry = sensor.model_dump(mode="json", include=REPLAYED_KEYS, exclude_none=True, exclude_unset=True)
            entries.append({"id": sensor.id, "source": folder_name(sensor)} | entry)
        with whole_file(path) as partial:
            partial.write_text(tomlkit.dumps(document), encoding="utf-8")
    return path
