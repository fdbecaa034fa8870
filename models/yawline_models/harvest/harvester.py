"""Writing a harvest as it is gathered, up to a cap on its size."""

import logging
import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Self

import numpy as np

from yawline._internal.frames import SensorFrame
from yawline._internal.output import whole_file
from yawline.errors import InputError
from yawline_models.estimates import Estimates
from yawline_models.harvest.checks import doubts
from yawline_models.harvest.labels import Labeller
from yawline_models.harvest.shards import PATTERN, Examples, encode_shard

SHARD_EXAMPLES = 4096
SHARD_S = 600.0
BYTES_PER_MB = 1_000_000

log = logging.getLogger(__name__)


class Harvester:
    """A context manager: give `observe` each frame with its estimates. Files are written on a thread of its own.

    A `live` harvester never holds its caller up, and never raises once made: what the disk will not take is lost
    and logged. At the cap, which counts what the folder already held, harvesting stops.
    """

    def __init__(self, folder: Path, limit_mb: float, *, live: bool = False) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"{folder} cannot hold a harvest: {error.strerror}. Give a folder to write in.") from error
        self.folder, self.limit_mb, self.live = folder, limit_mb, live
        self.examples = 0
        """How many this run has written."""
        self.full = False
        self._labeller = Labeller()
        self._waiting: list[Examples] = []
        self._waiting_count = 0
        self._waiting_since_s = 0.0
        self._warned = False
        self._lock = threading.Lock()
        self._closed = False
        self._writer = ThreadPoolExecutor(1, "harvest")
        self._writing: Future[None] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def observe(self, frame: SensorFrame, estimates: Estimates) -> None:
        with self._lock:
            if self.full or self._closed:
                return
            if not self._waiting:
                self._waiting_since_s = frame.time_s
            for examples in self._labeller.push(frame, estimates.theta_deg):
                self._waiting.append(examples)
                self._waiting_count += len(examples)
            if self._waiting_count >= SHARD_EXAMPLES or frame.time_s - self._waiting_since_s > SHARD_S:
                self._hand_over(wait=not self.live)

    def close(self) -> None:
        """Label the tracks that are still under way, and write all that waits."""
        with self._lock:
            if self._closed:
                return
            self._closed = True
            self._waiting += self._labeller.flush()
            with self._writer:
                self._hand_over(wait=True)
                if self._writing:
                    self._writing.result()

    def _hand_over(self, *, wait: bool) -> None:
        waiting, self._waiting, self._waiting_count = self._waiting, [], 0
        if self._writing and wait:
            self._writing.result()
        if self._writing and not self._writing.done():
            log.warning("The disk is too slow for the harvest: %d examples were lost.", sum(map(len, waiting)))
        elif waiting and not self.full:
            self._writing = self._writer.submit(self._write, waiting)

    def _write(self, waiting: list[Examples]) -> None:
        examples = np.concatenate(waiting)
        if not self._warned:
            for doubt in doubts(examples):
                self._warned = True
                log.warning("Harvest: %s", doubt)
        try:
            self._write_what_fits(examples)
        except (OSError, InputError) as error:
            message = f"{len(examples)} examples could not be written to {self.folder}: {error}. Check the disk."
            if not self.live:
                raise InputError(message) from error
            log.warning(message)

    def _write_what_fits(self, examples: Examples) -> None:
        room = self.limit_mb * BYTES_PER_MB - sum(path.stat().st_size for path in self.folder.glob(PATTERN))
        name, content = encode_shard(examples)
        if (self.folder / name).exists():  # the same recording, replayed again
            return
        while len(content) > room and len(examples):
            self.full = True
            examples = examples[: int(len(examples) * max(room, 0) / len(content))]
            name, content = encode_shard(examples)
        if len(examples):
            with whole_file(self.folder / name) as partial:
                partial.write_bytes(content)
            self.examples += len(examples)
        if self.full:
            log.warning("The harvest in %s has reached its cap of %g MB, and has stopped.", self.folder, self.limit_mb)
