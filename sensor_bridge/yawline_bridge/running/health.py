"""A sign of life for a container's health check."""

import contextlib
import time
from pathlib import Path

from yawline.errors import InputError

TOUCH_EVERY_S = 2.0


class HealthFile:
    """A file that is touched while the count of frames goes up, and absent before the first."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._frames, self._due_s = path, 0, 0.0
        if path:
            try:
                path.touch()
                if path.stat().st_size:
                    raise InputError(f"{path} holds something already. Give another name for the health file.")
                path.unlink()
            except OSError as error:
                raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None

    def note(self, frames: int) -> None:
        if self._path and frames > self._frames and time.monotonic() >= self._due_s:
            self._frames, self._due_s = frames, time.monotonic() + TOUCH_EVERY_S
            with contextlib.suppress(OSError):  # If this fails, the file grows old, and the health check fails.
                self._path.touch()
