"""The parcels that the service has not yet stored, in append-only files that outlive the bridge.

Each file is a segment: a header, and then up to a few seconds of parcels, each with its length and checksum. A segment
is deleted once all its parcels are acknowledged. While the link is up that happens within seconds, before the kernel
has written the file out, so a healthy bridge does not wear its disk.
"""

import contextlib
import logging
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from yawline._internal.locking import claim_folder
from yawline._internal.ranges import Ranges, Run
from yawline.errors import InputError

log = logging.getLogger(__name__)

SPOOL_LIMIT_BYTES = 10**9
VERSION = 1
SEGMENT_PARCELS = 150
SEGMENT_BYTES = 4 << 20
MEMORY_LIMIT_BYTES = 128 << 20
"""The limit on what is held in memory, which happens when there is no spool folder, or its disk is full."""

_MAGIC = b"YLSPOOL"
_HEADER = struct.Struct("<7sBQQd")  # magic, version, session, first number, first capture time
_RECORD = struct.Struct("<II")  # length, CRC-32


@dataclass(slots=True, eq=False)
class _Segment:
    session: int
    first: int
    first_s: float
    path: Path | None
    """None for a segment that is only in memory."""
    count: int = 0
    size: int = 0
    parcels: list[bytes] | None = field(default_factory=list)
    """None while the parcels are only on disk, and not loaded."""


class Spool:
    """Not thread-safe. Past `limit_bytes` the oldest parcels are dropped, and counted in `dropped`."""

    def __init__(self, folder: Path | None, limit_bytes: int) -> None:
        self.dropped = 0
        self._folder = folder
        self._limit_bytes = limit_bytes
        self._segments: list[_Segment] = []
        self._open: _Segment | None = None
        self._loaded: _Segment | None = None
        self._waiting: dict[int, Ranges] = {}
        self._disk_failed = False
        self._lock = claim_folder(folder, "bridge") if folder else None
        if folder:
            self._recover(folder)

    def __len__(self) -> int:
        return sum(map(len, self._waiting.values()))

    @property
    def waiting(self) -> Mapping[int, Ranges]:
        """The unacknowledged numbers of each session, the oldest session first."""
        return self._waiting

    @property
    def oldest_s(self) -> float | None:
        return self._segments[0].first_s if self._segments else None

    def append(self, session: int, number: int, time_s: float, parcel: bytes) -> None:
        """Once this returns, the parcel survives the death of the process, unless the disk refused it."""
        segment = self._open
        if segment is None or segment.count >= SEGMENT_PARCELS or segment.size >= SEGMENT_BYTES:
            segment = self._begin(session, number, time_s, on_disk=True)
        if segment.path and not self._write(segment, segment.path, parcel):
            segment = self._begin(session, number, time_s, on_disk=False)
        assert segment.parcels is not None
        segment.parcels.append(parcel)
        segment.count += 1
        segment.size += _RECORD.size + len(parcel)
        self._waiting.setdefault(session, Ranges()).add(number, number + 1)

    def read(self, session: int, number: int) -> bytes | None:
        """A waiting parcel, or None if it has been lost, which is then counted."""
        for segment in (self._open, self._loaded, *self._segments):
            if segment and segment.session == session and 0 <= number - segment.first < segment.count:
                parcels = self._load(segment)
                if number - segment.first < len(parcels):
                    return parcels[number - segment.first]
                self.dropped += self._forget(session, (number, segment.first + segment.count))
                log.error("Spool file %r is damaged: %d frames dropped so far", str(segment.path), self.dropped)
                break
        return None

    def acknowledge(self, session: int, runs: list[Run]) -> None:
        if not sum(self._forget(session, run) for run in runs):
            return
        waiting = self._waiting.get(session, Ranges())
        for segment in [segment for segment in self._segments if segment.session == session]:
            if not waiting.count(segment.first, segment.first + segment.count):
                self._delete(segment)

    def close(self) -> None:
        if self._lock:
            self._lock.release()

    def _begin(self, session: int, number: int, time_s: float, *, on_disk: bool) -> _Segment:
        if self._open and not self._open.count:
            self._delete(self._open)
        elif self._open and self._open.path:
            self._open.parcels = None
        self._make_room()
        path = self._folder / f"{session:016x}-{number:012d}.spool" if self._folder and on_disk else None
        self._open = _Segment(session, number, time_s, path)
        self._segments.append(self._open)
        return self._open

    def _write(self, segment: _Segment, path: Path, parcel: bytes) -> bool:
        header = (
            b"" if segment.count else _HEADER.pack(_MAGIC, VERSION, segment.session, segment.first, segment.first_s)
        )
        try:
            with path.open("ab") as file:
                file.write(header + _RECORD.pack(len(parcel), zlib.crc32(parcel)) + parcel)
        except OSError as error:
            if not self._disk_failed:
                log.error("The spool cannot be written (%s): frames wait in memory", error.strerror)
            self._disk_failed = True
        else:
            self._disk_failed = False
        return not self._disk_failed

    def _make_room(self) -> None:
        in_memory = [segment for segment in self._segments if segment.path is None]
        for segments, limit_bytes in ((in_memory, MEMORY_LIMIT_BYTES), (self._segments, self._limit_bytes)):
            excess_bytes = (
                sum(segment.size for segment in segments) + min(SEGMENT_BYTES, limit_bytes // 2) - limit_bytes
            )
            for segment in list(segments):
                if excess_bytes <= 0:
                    break
                excess_bytes -= segment.size
                self.dropped += self._forget(segment.session, (segment.first, segment.first + segment.count))
                self._delete(segment)
                log.warning(
                    "The spool is at its limit of %d bytes: %d frames dropped so far", limit_bytes, self.dropped
                )

    def _forget(self, session: int, run: Run) -> int:
        waiting = self._waiting.get(session, Ranges())
        before = len(waiting)
        waiting.remove(*run)
        if not waiting:
            self._waiting.pop(session, None)
        return before - len(waiting)

    def _delete(self, segment: _Segment) -> None:
        self._segments.remove(segment)
        if segment is self._open:
            self._open = None
        if segment is self._loaded:
            self._loaded = None
        if segment.path:
            with contextlib.suppress(OSError):
                segment.path.unlink()

    def _load(self, segment: _Segment) -> list[bytes]:
        if segment.parcels is None:
            assert segment.path is not None
            if self._loaded:
                self._loaded.parcels = None
            self._loaded, segment.parcels = segment, []
            with contextlib.suppress(OSError):
                segment.parcels = list(_records(segment.path.read_bytes()))
        return segment.parcels

    def _recover(self, folder: Path) -> None:
        for path in folder.glob("*.spool"):
            data = path.read_bytes()
            magic, version, session, first, first_s = _HEADER.unpack_from(data.ljust(_HEADER.size))
            if magic == _MAGIC and len(data) >= _HEADER.size and version > VERSION:
                self.close()
                raise InputError(f"{path} was written by a newer yawline. Upgrade, or choose another spool folder.")
            if magic == _MAGIC and (count := sum(1 for _ in _records(data))):
                self._segments.append(_Segment(session, first, first_s, path, count, len(data), None))
            else:
                log.warning("Spool file %r holds no whole frame, and is deleted", str(path))
                path.unlink()
        self._segments.sort(key=lambda segment: (segment.first_s, segment.first))
        for segment in self._segments:
            self._waiting.setdefault(segment.session, Ranges()).add(segment.first, segment.first + segment.count)


def _records(data: bytes) -> Iterator[bytes]:
    """The parcels of a segment, up to the first that is cut short or damaged."""
    offset = _HEADER.size
    while offset + _RECORD.size <= len(data):
        length, checksum = _RECORD.unpack_from(data, offset)
        offset += _RECORD.size + length
        parcel = data[offset - length : offset]
        if not length or len(parcel) < length or zlib.crc32(parcel) != checksum:
            return
        yield parcel
