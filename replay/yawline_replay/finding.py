"""Finding the recordings in a tree of folders."""

import re
from contextlib import suppress
from pathlib import Path

from yawline.errors import InputError
from yawline.site import Site, load_site, read_site_text, site_for_recording

_SEGMENT = re.compile(r"\d{8}T\d{6}\.\d+Z")  # as `yawline record` names them
_DEPTH_SUFFIXES = (".mkv", ".png")


def site_of(recording: Path) -> Site:
    return load_site(recording) if recording.suffix.lower() == ".toml" else site_for_recording(recording)


def files_of(site: Site) -> list[Path]:
    """Every file that a replay of the site reads."""
    named = (getattr(sensor, key) for sensor in site.sensors for key in ("source", "background", "timestamps"))
    files: list[Path] = []
    for path in (Path(name).resolve() for name in named if name and Path(name).is_absolute()):
        with suppress(OSError):  # the replay will say what it cannot read
            inside = path.is_dir() and sorted(file for file in path.iterdir() if file.suffix.lower() in _DEPTH_SUFFIXES)
            files += filter(Path.is_file, inside or [path])
    return files


def find_recordings(archive: Path) -> list[Path]:
    """The site files, then each .mkv or folder of segments that none of them names."""
    if not archive.is_dir():
        raise InputError(f"{archive} is not a folder. Give --archive the folder that holds the recordings.")
    visible = (path for path in archive.rglob("*") if not any(p[0] == "." for p in path.relative_to(archive).parts))
    files = sorted(path for path in visible if path.suffix.lower() in (".toml", ".mkv") and path.is_file())
    found, named = list[Path](), set[Path]()
    for path in files:
        if path.suffix.lower() != ".toml":
            continue
        try:
            site = load_site(path)
        except InputError:  # its replay will say why; meanwhile its sensors are not replayed one by one, unplaced
            text = "sensors"
            with suppress(InputError):
                text = read_site_text(path)
            if "sensors" in text:
                found.append(path)
                named.update(file.resolve() for file in files if file.is_relative_to(path.parent))
        else:
            if any(sensor.serial is None for sensor in site.sensors):
                found.append(path)
                named.update(files_of(site))
    videos = (path for path in files if path.suffix.lower() == ".mkv" and path.resolve() not in named)
    found += dict.fromkeys(path.parent if _SEGMENT.fullmatch(path.stem) else path for path in videos)
    if not found:
        raise InputError(f"{archive} holds no site file and no .mkv file. Give the folder that holds the recordings.")
    return found
