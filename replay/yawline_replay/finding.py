"""Finding the recordings in a tree of folders."""

from contextlib import suppress
from pathlib import Path

from yawline.errors import InputError
from yawline.site import Site, load_site, read_site_text, site_for_recording
from yawline_bridge.recording.segment_writer import SEGMENT_NAME
from yawline_bridge.sources.drivers import depth_suffixes, driver_of_folder, file_drivers


def site_of(recording: Path) -> Site:
    return load_site(recording) if recording.suffix.lower() == ".toml" else site_for_recording(recording)


def files_of(site: Site) -> list[Path]:
    """Every file that a replay of the site reads."""
    named = (getattr(sensor, key) for sensor in site.sensors for key in ("source", "background", "timestamps"))
    files: list[Path] = []
    for path in (Path(name).resolve() for name in named if name and Path(name).is_absolute()):
        with suppress(OSError):  # The replay itself will say what it cannot read.
            inside = path.is_dir() and sorted(filter(_is_part_of_recording, path.iterdir()))
            files += filter(Path.is_file, inside or [path])
    return files


def find_recordings(archive: Path) -> list[Path]:
    """The site files, then each recording that needs no site file and that none of them names."""
    if not archive.is_dir():
        raise InputError(f"{archive} is not a folder. Give --archive the folder that holds the recordings.")
    visible = (path for path in archive.rglob("*") if not any(p[0] == "." for p in path.relative_to(archive).parts))
    suffixes, markers = depth_suffixes(complete_only=True), _folder_markers()
    wanted = (path for path in visible if path.suffix.lower() in (".toml", *suffixes) or path.name in markers)
    files = sorted(filter(Path.is_file, wanted))
    found, named = list[Path](), set[Path]()
    for path in files:
        if path.suffix.lower() != ".toml":
            continue
        try:
            site = load_site(path)
        except InputError:
            # The replay of this site will report its fault. The files beside it must not be replayed without it.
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
    others = (path for path in files if path.suffix.lower() != ".toml" and path.resolve() not in named)
    found += dict.fromkeys(filter(None, map(_recording_of, others)))
    if not found:
        raise InputError(
            f"{archive} holds no site file and no {', '.join(suffixes)} file. "
            "Give the folder that holds the recordings."
        )
    return found


def _recording_of(file: Path) -> Path | None:
    """The file itself, or its folder if it is one part of a recording. None if it belongs to no recording."""
    if SEGMENT_NAME.fullmatch(file.stem) or driver_of_folder(file.parent):
        return file.parent
    return None if file.name in _folder_markers() else file


def _folder_markers() -> set[str]:
    return {driver.folder_marker for driver in file_drivers() if driver.folder_marker}


def _is_part_of_recording(file: Path) -> bool:
    return file.suffix.lower() in depth_suffixes() or file.name in _folder_markers()
