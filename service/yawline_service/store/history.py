"""Reading a store, in flat memory, from any thread or process, whether or not a service is writing to it."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from yawline._internal.samples import Samples
from yawline_service.store import archive
from yawline_service.store.archive import Extent, Setup
from yawline_service.store.database import FILE_NAME, prepare, read_clock, snapshot
from yawline_service.store.frame_clock import ALL_FRAMES, FrameClock, overlap
from yawline_service.store.rows import ROW_DTYPE, Rows, as_samples, joined, once_each, within

WINDOW_ROWS = 32_768
"""About how many rows are read at once, and so the size of a Parquet row group."""
DEFAULT_RATE_HZ = 30.0


class History:
    def __init__(self, folder: Path) -> None:
        prepare(folder, create=False)
        self.folder = folder
        self._clock: FrameClock | None = None

    @property
    def clock(self) -> FrameClock | None:
        """None until the first frame is stored."""
        if self._clock is None:
            with snapshot(self.folder) as database:
                self._clock = read_clock(database)
        return self._clock

    @property
    def rate_hz(self) -> float:
        return self.clock.rate_hz if self.clock else DEFAULT_RATE_HZ

    def frames(self, since_s: float | None, until_s: float | None) -> range:
        return self.clock.frames(since_s, until_s) if self.clock else range(0)

    def samples(self, since_s: float | None = None, until_s: float | None = None) -> Iterator[Samples]:
        """Batches of whole frames, in order of frame and track."""
        return map(as_samples, self.rows(self.frames(since_s, until_s)))

    def rows(self, frames: range = ALL_FRAMES, track_id: int | None = None) -> Iterator[Rows]:
        """A crash while a period is being closed leaves its rows in both places, which is undone here."""
        for period in self.periods(frames):
            for window in self.windows(period, frames):
                rows = joined(self.parts(period, window))
                if track_id is not None:
                    rows = rows[rows["track_id"] == track_id]
                if len(rows):
                    yield once_each(rows)

    def periods(self, frames: range) -> Iterator[int]:
        """Those that hold samples, and reach into `frames`."""
        if not self.clock or not frames:
            return
        period, last = self.clock.period_of(frames[0]), self.clock.period_of(frames[-1])
        while True:
            with snapshot(self.folder) as database:
                (period,) = database.execute(
                    """SELECT min(period) FROM (SELECT min(period) AS period FROM periods WHERE period >= :period
                       UNION ALL SELECT min(period) FROM chunks WHERE period >= :period)""",
                    {"period": period},
                ).fetchone()
            if period is None or period > last:
                return
            yield period
            period += 1

    def windows(self, period: int, frames: range) -> list[range]:
        """A period's part of `frames`, cut into pieces that are small enough to read at once."""
        assert self.clock is not None
        frames = overlap(frames, self.clock.period_frames(period))
        with snapshot(self.folder) as database:
            query = "SELECT first_frame, last_frame, length(data) / ? FROM chunks WHERE period = ?"
            extents = list(itertools.starmap(Extent, database.execute(query, (ROW_DTYPE.itemsize, period))))
        cuts, rows = {frames.start, frames.stop}, 0
        for extent in sorted(extents + archive.extents(archive.path_of(self.folder, period))):
            if rows >= WINDOW_ROWS:
                cuts.add(min(max(extent.first_frame, frames.start), frames.stop))
                rows = 0
            rows += extent.rows
        return list(itertools.starmap(range, itertools.pairwise(sorted(cuts))))

    def parts(self, period: int, frames: range) -> tuple[Rows, Rows]:
        """The archived rows and the recent ones. Rows move only towards the archive, so it is read last."""
        with snapshot(self.folder) as database:
            chunks = database.execute(
                "SELECT data FROM chunks WHERE period = ? AND first_frame < ? AND last_frame >= ? ORDER BY chunk_id",
                (period, frames.stop, frames.start),
            )
            recent = joined([np.frombuffer(data, ROW_DTYPE) for (data,) in chunks])
        archived = joined(archive.read(archive.path_of(self.folder, period), frames))
        return archived.compress(within(archived, frames)), recent.compress(within(recent, frames))

    def track_frames(self, track_id: int) -> range:
        """Empty for a track that is not stored."""
        with snapshot(self.folder) as database:
            query = "SELECT first_frame, last_frame + 1 FROM tracks WHERE track_id = ?"
            return range(*database.execute(query, (track_id,)).fetchone() or (0,))

    def tracks(self, frames: range, after: tuple[int, int] | None, limit: int) -> tuple[list[int], Rows]:
        """The first frame and last row of the tracks that reach into `frames`, in order of first frame and id."""
        with snapshot(self.folder) as database:
            (longest,) = database.execute("SELECT max(last_frame - first_frame) FROM tracks").fetchone()
            earliest = (frames.start - (longest or 0), -1)
            found = database.execute(
                """SELECT first_frame, last_row FROM tracks
                   WHERE (first_frame, track_id) > (?, ?) AND first_frame < ? AND last_frame >= ?
                   ORDER BY first_frame, track_id LIMIT ?""",
                (*max(after or earliest, earliest), frames.stop, frames.start, limit if frames else 0),
            ).fetchall()
        return [first for first, _ in found], joined([np.frombuffer(row, ROW_DTYPE) for _, row in found])

    def span(self) -> range:
        """From the first stored frame to the last."""
        with snapshot(self.folder) as database:
            first, last = database.execute(
                """SELECT (SELECT min(first_frame) FROM tracks), max(last_frame) FROM tracks WHERE first_frame >=
                   (SELECT max(first_frame) FROM tracks) - (SELECT max(last_frame - first_frame) FROM tracks)"""
            ).fetchone()
        return range(0) if first is None else range(first, last + 1)

    def setups(self) -> dict[int, Setup]:
        with snapshot(self.folder) as database:
            found = database.execute("SELECT setup_id, model, site FROM setups")
            return {setup_id: Setup(model, site) for setup_id, model, site in found}

    def provenance(self, since_s: float | None, until_s: float | None) -> dict[str, str]:
        """The models and sites behind a period's samples, for the description of an export."""
        frames = self.frames(since_s, until_s)
        with snapshot(self.folder) as database:
            query = "SELECT model, site FROM setups WHERE first_frame < ? AND last_frame >= ? ORDER BY first_frame"
            found = database.execute(query, (frames.stop, frames.start)).fetchall()
        return {
            name: ", ".join(dict.fromkeys(setup[place] for setup in found)) for place, name in enumerate(Setup._fields)
        }

    def size_bytes(self) -> int:
        with snapshot(self.folder) as database:
            (archived_bytes,) = database.execute("SELECT total(size_bytes) FROM periods").fetchone()
            return int(archived_bytes) + sum(path.stat().st_size for path in self.folder.glob(f"{FILE_NAME}*"))
