"""The times of a folder's images, from a text file or from their names."""

import logging
import re
from collections.abc import Container, Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from yawline._internal.arrays import Floats
from yawline._internal.text import decode_file
from yawline.errors import InputError
from yawline_bridge.sources.clip import unreadable

log = logging.getLogger(__name__)

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,2})?")
IMAGE_NAME = re.compile(r"""[^\s,;"]+\.(?:png|npy|raw|bin)\b""", re.IGNORECASE)
WORD = re.compile(r"""[^\s,;"/\\]+""")
FOLDER = re.compile(r"""[^\s,;"]*[/\\]$""")
REMARK = re.compile(r"""[\s,;"]+[^\W\d].*""")
PLAUSIBLE_FPS = (1.0, 240.0)


def read_timestamps(where: str, paths: Sequence[Path], fps: float | None) -> tuple[list[Path], Floats]:
    """The images in order of time, and their times in seconds. `where` is a file, or "names"."""
    if where == "names":
        where, timed = str(paths[0].parent), sorted((time_in_name(path), path) for path in paths)
    elif where.lower().endswith(".npy"):
        timed = one_each(Path(where), times_in_array(Path(where)), paths)
    else:
        timed = times_in_file(Path(where), paths)
    times_s = np.array([time_s for time_s, _ in timed])
    steps_s = np.diff(times_s)
    if (steps_s <= 0).any():
        late = timed[int(np.argmax(steps_s <= 0)) + 1][1]
        raise InputError(f"{where}: the time of {late.name} is not after the one before. Times must rise.")
    if not len(steps_s) and fps is None:
        raise InputError(f"{where}: one image gives no frame rate. Set fps in the site file.")
    rate = 1 / float(np.median(steps_s)) if len(steps_s) else fps or 0
    lowest, highest = (fps / 2, fps * 2) if fps else PLAUSIBLE_FPS
    if not lowest <= rate <= highest:
        raise InputError(f"{where}: these times make {rate:.3g} frames a second. Give them in seconds, and check fps.")
    return [path for _, path in timed], times_s


def time_in_name(path: Path) -> float:
    found = re.findall(r"[0-9]+(?:\.[0-9]+)?", path.stem)
    if not found:
        raise InputError(f'{path} has no time in its name. Remove it, or do not set timestamps = "names".')
    return float(found[-1])


def without_image(line: str, known: Container[str]) -> tuple[str, str | None]:
    """The line without the image's name, and that name. A name with spaces is found only if it is among `known`."""
    if not (image := IMAGE_NAME.search(line)):
        return line, None
    for word in WORD.finditer(line, 0, image.end()):
        if (name := line[word.start() : image.end()]).lower() in known:
            return FOLDER.sub("", line[: word.start()]) + IMAGE_NAME.sub("", line[image.end() :]), name
    return IMAGE_NAME.sub("", line), PureWindowsPath(image[0]).name


def times_in_file(file: Path, paths: Sequence[Path]) -> list[tuple[float, Path]]:
    """A line holds a time, and may name its image. Lines without a number before the first time are headings."""
    by_name = {path.name.lower(): path for path in paths}
    times_s: list[float] = []
    places: dict[int, Path] = {}  # The image that is named beside each time, by the place of that time in the file.
    for number, line in enumerate(decode_file(file)[0].split("\n"), 1):
        line = line.partition("#")[0]
        rest, name = without_image(line, by_name)
        field = rest.strip().strip(",;\"' \t\u00a0")
        if name:
            field = REMARK.sub("", field)
        if not NUMBER.fullmatch(field):
            if (name and name.lower() in by_name) or (field and (times_s or field[0].isdigit())):
                raise InputError(
                    f"{file}, line {number}: {line.strip()[:60]!r} is not a time. "
                    "Give each line a time in seconds and, if you wish, the name of its image."
                )
            continue
        times_s.append(float(field.replace(",", ".")))
        if name:
            if name.lower() not in by_name:
                raise InputError(f"{file}, line {number}: {name!r} is not in {paths[0].parent}. Remove that line.")
            places[len(times_s) - 1] = by_name[name.lower()]
    named = list(places.values())
    if named and len(named) == len(times_s):
        if left_out := sorted(set(paths) - set(named)):
            log.warning(
                "%s names %d of the %d images in %s. The other %d, such as %s, have no time and are left out.",
                *(file, len(paths) - len(left_out), len(paths), paths[0].parent, len(left_out), left_out[0].name),
            )
        return sorted(zip(times_s, named, strict=True))
    if named and (len(times_s) != len(paths) or any(paths[at] != path for at, path in places.items())):
        raise InputError(
            f"{file} holds {len(times_s)} times for {len(paths)} images, and names the image of only {len(named)}. "
            "Name the image on every line, or on none."
        )
    return one_each(file, times_s, paths)


def times_in_array(file: Path) -> list[float]:
    try:
        times_s = np.load(file).astype(float).squeeze()
    except OSError as error:
        raise unreadable(file, error) from None
    except (ValueError, EOFError, AttributeError, TypeError):
        raise InputError(f"{file} is not a NumPy array of numbers. Give one time in seconds for each image.") from None
    if times_s.ndim > 1 or not np.isfinite(times_s).all():
        raise InputError(f"{file} is not a plain list of times. Give one time in seconds for each image.")
    return list(times_s.ravel().tolist())


def one_each(file: Path, times_s: Sequence[float], paths: Sequence[Path]) -> list[tuple[float, Path]]:
    if len(times_s) != len(paths):
        raise InputError(f"{file} holds {len(times_s)} times for {len(paths)} images. Give one for each image.")
    return list(zip(times_s, paths, strict=True))
