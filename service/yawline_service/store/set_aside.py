"""The folder in which damaged files are kept, in case somebody can get more out of them. yawline never empties it."""

import itertools
import os
import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from yawline_service.store.archive import sync
from yawline_service.store.database import FILE_NAME
from yawline_service.store.frame_clock import PERIOD_S
from yawline_service.store.period import Period

FOLDER_NAME = "damaged"


def set_aside(folder: Path, *paths: Path) -> Path:
    """Put copies of the files, under their own names, into a new numbered folder. Gives the first copy."""
    places = (folder / FOLDER_NAME / str(number) for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    place.mkdir(parents=True)
    for path in paths:
        try:
            os.link(path, place / path.name)  # this takes no room, and the original is about to be replaced
        except OSError:
            shutil.copy2(path, place)
    sync(place)
    return place / paths[0].name


def files(folder: Path) -> set[Path]:
    return set((folder / FOLDER_NAME).glob("*/*"))


def leftovers(folder: Path, period: Period) -> str | None:
    """After an erasure, a message about the files that were set aside and may still hold samples of its period."""
    since_s = float("-inf") if period.since_s is None else period.since_s
    until_s = float("inf") if period.until_s is None else period.until_s
    found = []
    for path in sorted(files(folder)):
        with suppress(ValueError):
            if path.name.startswith(FILE_NAME):
                if since_s < path.parent.stat().st_mtime:  # it holds nothing from after it was set aside
                    found.append(path)
            elif since_s - PERIOD_S < datetime.fromisoformat(path.stem).timestamp() < until_s:
                found.append(path)
    if not found:
        return None
    names = ", ".join(map(str, found))
    return f"The period is erased, but damaged files that were set aside may still hold some of it. Delete {names}."
