"""Writing samples in flat memory: to a file, or as a stream of bytes."""

import errno
import io
import json
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from yawline._internal.output import whole_file
from yawline._internal.samples import Samples
from yawline.errors import InputError
from yawline.tables.description import describe, sidecar
from yawline.tables.formats import FORMATS, Csv, Format, format_name

BATCH_ROWS = 32_768
CHUNK_BYTES = 1 << 18
SPARE_BYTES = 200 << 20


class _Batches:
    """Gathers samples that come in time order into large batches of whole frames, each frame sorted by track."""

    def __init__(self, table: Format) -> None:
        self._table = table
        self._waiting: list[Samples] = []
        self._rows = 0

    def add(self, samples: Samples) -> None:
        if len(samples):
            self._waiting.append(samples.copy())
            self._rows += len(samples)
        if self._rows >= BATCH_ROWS:
            self.flush(keep_last_frame=True)

    def flush(self, *, keep_last_frame: bool = False) -> None:
        if not self._rows:
            return
        samples = np.concatenate(self._waiting)
        samples = samples[np.lexsort((samples["track_id"], samples["time_s"]))]
        end = int(np.searchsorted(samples["time_s"], samples["time_s"][-1])) if keep_last_frame else len(samples)
        if end:
            self._table.write(samples[:end])
        self._waiting, self._rows = [samples[end:]], len(samples) - end


class TableWriter:
    """Writes samples to a .csv, .parquet, .h5 or .txt file, which appears only if the `with` block succeeds.

    `fps` is the rate of the samples' frames, and `provenance` says where they came from.
    """

    def __init__(self, path: str | PathLike[str], *, fps: float, provenance: Mapping[str, str]) -> None:
        self.path = Path(path)
        self.rows = 0
        self._format = FORMATS[format_name(self.path)]
        self._description = describe(fps, provenance)

    def __enter__(self) -> Self:
        with self._reporting(), ExitStack() as stack:
            if self._format is Csv:
                beside = stack.enter_context(whole_file(sidecar(self.path)))
                beside.write_text(json.dumps(self._description, indent=2) + "\n", encoding="utf-8")
            file = stack.enter_context(stack.enter_context(whole_file(self.path)).open("w+b"))
            self._batches = _Batches(stack.enter_context(closing(self._format(file, self._description))))
            self._stack = stack.pop_all()
        return self

    def write(self, samples: Samples) -> None:
        """Add samples that are no older than those before."""
        with self._reporting():
            self._batches.add(samples)
        self.rows += len(samples)

    def __exit__(self, *failure: Any) -> None:
        with self._reporting():
            if failure[0]:
                self._stack.__exit__(*failure)
                return
            with self._stack:
                self._batches.flush()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"{self.path} cannot be written: {reason}. Make room, or choose another place.") from error


def stream_table(
    batches: Iterable[Samples], suffix: str, *, fps: float, provenance: Mapping[str, str], scratch: Path | None = None
) -> Iterator[bytes]:
    """The bytes of a table in one of `FORMATS`, as they are made.

    HDF5 is first built in a temporary file, in the folder `scratch`. That raises `OSError` before it fills the disk.
    """
    kind = FORMATS[suffix]
    with tempfile.TemporaryFile(dir=scratch) if kind.seeks else _Pipe() as file:
        with closing(kind(file, describe(fps, provenance))) as table:
            gathered = _Batches(table)
            for samples in batches:
                if kind.seeks and shutil.disk_usage(scratch or tempfile.gettempdir()).free < SPARE_BYTES:
                    raise OSError(errno.ENOSPC, f"less than {SPARE_BYTES >> 20} MB is free on the disk")
                gathered.add(samples)
                if isinstance(file, _Pipe) and (chunk := file.take()):
                    yield chunk
            gathered.flush()
        file.seek(0)
        yield from iter(lambda: file.read(CHUNK_BYTES), b"")


class _Pipe(io.BytesIO):
    """A file whose bytes are taken away as they come."""

    _taken = 0

    def take(self) -> bytes:
        chunk = self.getvalue()
        self._taken += len(chunk)
        self.seek(0)
        self.truncate()
        return chunk

    def tell(self) -> int:
        return self._taken + super().tell()
