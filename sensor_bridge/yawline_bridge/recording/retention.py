"""Deleting a recording's oldest segments, to keep it within a size and an age."""

import contextlib
import logging
import math
import time
from pathlib import Path
from typing import NamedTuple

from yawline.site import load_site
from yawline_bridge.recording.recorder import folder_name
from yawline_bridge.recording.segment_writer import segments_in

log = logging.getLogger(__name__)

DAY_S = 86_400
SEGMENTS_A_LIMIT = 10
LEAST_PAUSE_S = 1.0
PAUSE_FACTOR = 100  # After listing the files it waits this many times as long, so that a large folder costs little.


class Stored(NamedTuple):
    name: str
    """It begins with the time, so names sort by age."""
    path: Path
    size_bytes: int
    written_s: float


def segment_limit_bytes(keep_gb: float | None, sensors: int) -> float:
    """Only whole segments can be deleted, so under a limit each must be a small part of its sensor's share."""
    return keep_gb * 1e9 / sensors / SEGMENTS_A_LIMIT if keep_gb else math.inf


class Retention:
    """It deletes only segments, and only from the folders of the sensors that the recording's site file lists."""

    def __init__(self, replay_site: Path, keep_gb: float | None, keep_days: float | None) -> None:
        self._folders = [replay_site.parent / folder_name(sensor) for sensor in load_site(replay_site).sensors]
        self._most_bytes = keep_gb * 1e9 if keep_gb else math.inf
        self._oldest_s = keep_days * DAY_S if keep_days else math.inf
        self._due_s = 0.0
        self._undeletable: set[Path] = set()
        self.deleted = 0

    def apply_now_and_then(self) -> None:
        if (began_s := time.monotonic()) >= self._due_s:
            self.apply()
            self._due_s = time.monotonic() + max(LEAST_PAUSE_S, PAUSE_FACTOR * (time.monotonic() - began_s))

    def apply(self) -> None:
        if self._most_bytes == self._oldest_s == math.inf:
            return
        by_sensor = [stored_in(folder) for folder in self._folders]
        being_written = {max(files, key=lambda file: (file.written_s, file.name)) for files in by_sensor if files}
        files = sorted(file for files in by_sensor for file in files)
        total_bytes, now_s = sum(file.size_bytes for file in files), time.time()
        for file in files:
            too_old = now_s - file.written_s > self._oldest_s
            too_much = total_bytes > self._most_bytes and file not in being_written
            if (too_old or too_much) and self._delete(file.path):
                total_bytes -= file.size_bytes

    def _delete(self, path: Path) -> bool:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            if path not in self._undeletable:
                self._undeletable.add(path)
                log.warning("%s is due to be deleted, but cannot be: %s.", path, error.strerror)
            return False
        if not self.deleted:
            log.info("The recording has reached its limit, so its oldest files are deleted, beginning with %s.", path)
        self.deleted += 1
        return True


def stored_in(folder: Path) -> list[Stored]:
    found = []
    for path in segments_in(folder):
        with contextlib.suppress(OSError):  # Someone else may have deleted it since it was listed.
            status = path.stat()
            found.append(Stored(path.name, path, status.st_size, status.st_mtime))
    return found
