"""The times of a folder's images, from a text file or from their names."""

import re
from collections.abc import Container, Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from yawline._internal.arrays import Floats
from yawline._internal.text import decode_file
from yawline.errors import InputError

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,2})?")
IMAGE_NAME = re.compile(r"""[^\s,;"]+\.png""", re.IGNORECASE)
WORD = re.compile(r"""[^\s,;"/\\]+""")
FOLDER = re.compile(r"""[^\s,;"]*[/\\]$""")
REMARK = re.compile(r"""[\s,;"]+[^\W\d].*""")
PLAUSIBLE_FPS = (1.0, 240.0)


def read_timestamps(where: str, paths: Sequence[Path], fps: float | None) -> tuple[list[Path], Floats]:
    """The images in order of time, and their times in seconds. `where` is a file, or "names"."""
    if where == "names":
        where, timed = str(paths[0].parent), sorted((time_in_name(path), path) for path in paths)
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
    """The rest of the line, and the image that it names. Only a name that is `known` may hold spaces."""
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
    named: list[Path] = []
    for number, line in enumerate(decode_file(file)[0].split("\n"), 1):
        line = line.partition("#")[0]
        rest, name = without_image(line, by_name)
        field = rest.strip().strip(",;\"' \t\u00a0")
        if name:
            field = REMARK.sub("", field)
        if not NUMBER.fullmatch(field):
            if field and (times_s or field[0].isdigit()):
                raise InputError(
                    f"{file}, line {number}: {line.strip()[:60]!r} is not a time. "
                    "Give each line a time in seconds and, if you wish, the name of its image."
                )
            continue
        times_s.append(float(field.replace(",", ".")))
        if name:
            if name.lower() not in by_name:
                raise InputError(f"{file}, line {number}: {name!r} is not in {paths[0].parent}. Remove that line.")
            named.append(by_name[name.lower()])
    if named and len(named) == len(times_s):
        return sorted(zip(times_s, named, strict=True))
    if len(times_s) != len(paths):
        raise InputError(f"{file} holds {len(times_s)} times for {len(paths)} images. Give one for each image.")
    return list(zip(times_s, paths, strict=True))
