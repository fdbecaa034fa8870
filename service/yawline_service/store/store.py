"""The right to write to a store, which one process has at a time, and the transaction that adds samples."""

import contextlib
import json
import sqlite3
from pathlib import Path

import numpy as np

from yawline._internal.locking import claim_folder
from yawline._internal.ranges import Ranges
from yawline_service.store import archive
from yawline_service.store.archive import Setup
from yawline_service.store.database import connect, prepare, transaction
from yawline_service.store.frame_clock import FrameClock
from yawline_service.store.history import WINDOW_ROWS, History
from yawline_service.store.ledger import Ledger, ParcelId
from yawline_service.store.rows import Rows, track_ends

RESERVED_IDS = 100_000
"""Track ids go out on the feed before they are stored, so after a crash this many are skipped."""


class Store:
    def __init__(self, folder: Path, site_name: str = "") -> None:
        self.folder = folder
        self._site_name = site_name
        with contextlib.ExitStack() as opened:
            opened.callback(claim_folder(folder, "service").release)
            prepare(folder, create=True)
            (folder / archive.PARTIAL_NAME).unlink(missing_ok=True)
            self._database = opened.enter_context(contextlib.closing(connect(folder, writable=True)))
            self.history = History(folder)
            sessions = self._database.execute("SELECT session, runs FROM ledger")
            self.ledger = Ledger({session: Ranges(json.loads(runs)) for session, runs in sessions})
            self.clock: FrameClock | None = self.history.clock
            """Set once, before the first commit."""
            self.span = self.history.span()
            self._setups = {setup: setup_id for setup_id, setup in self.history.setups().items()}
            self._next_id: int = self._database.execute("SELECT next_track_id FROM site").fetchone()[0]
            self._opened = opened.pop_all()
        with contextlib.suppress(sqlite3.Error):  # on a full disk, the first commit to succeed makes the reservation
            self._save_next_id(RESERVED_IDS)

    def new_track_id(self) -> int:
        self._next_id += 1
        return self._next_id - 1

    def setup_id(self, model_id: str) -> int:
        return self._setups.setdefault(Setup(model_id, self._site_name), max(self._setups.values(), default=0) + 1)

    def commit(self, rows: Rows, parcels: list[ParcelId]) -> None:
        """Store rows, which are in frame order, together with the ledger's word that their parcels are stored."""
        with transaction(self._database):
            self._save_next_id(RESERVED_IDS)
            if self.clock:
                self._database.execute(
                    "UPDATE site SET origin_s = ?, rate_hz = ?", (self.clock.origin_s, self.clock.rate_hz)
                )
            self._database.executemany(
                "INSERT OR REPLACE INTO ledger VALUES (?, ?)",
                [(session, json.dumps(list(runs))) for session, runs in self.ledger.after(parcels).items()],
            )
            if len(rows):
                self._add_chunks(rows)
                self._index(rows)
        self.ledger.confirm(parcels)
        if len(rows):
            added = range(int(rows["frame"][0]), int(rows["frame"][-1]) + 1)
            before = self.span or added
            self.span = range(min(before.start, added.start), max(before.stop, added.stop))

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):
            self._save_next_id(0)
        self._opened.close()

    def _save_next_id(self, reserve: int) -> None:
        self._database.execute("UPDATE site SET next_track_id = ?", (self._next_id + reserve,))

    def _add_chunks(self, rows: Rows) -> None:
        assert self.clock is not None
        while len(rows):
            period = self.clock.period_of(int(rows["frame"][0]))
            frames = rows["frame"][:WINDOW_ROWS]
            chunk, rows = np.split(rows, [np.searchsorted(frames, self.clock.period_frames(period).stop)])
            self._database.execute(
                "INSERT INTO chunks (period, first_frame, last_frame, data) VALUES (?, ?, ?, ?)",
                (period, int(chunk["frame"][0]), int(chunk["frame"][-1]), chunk.tobytes()),
            )

    def _index(self, rows: Rows) -> None:
        first, last = track_ends(rows)
        self._database.executemany(
            """INSERT INTO tracks VALUES (?, ?, ?, ?) ON CONFLICT (track_id) DO UPDATE SET
               first_frame = min(first_frame, excluded.first_frame), last_frame = max(last_frame, excluded.last_frame),
               last_row = iif(excluded.last_frame > last_frame, excluded.last_row, last_row)""",
            zip(
                last["track_id"].tolist(),
                first["frame"].tolist(),
                last["frame"].tolist(),
                (row.tobytes() for row in last),
                strict=True,
            ),
        )
        for setup, setup_id in self._setups.copy().items():
            if len(frames := rows["frame"][rows["setup_id"] == setup_id]):
                self._database.execute(
                    """INSERT INTO setups VALUES (?, ?, ?, ?, ?) ON CONFLICT (setup_id) DO UPDATE SET
                       first_frame = min(first_frame, excluded.first_frame),
                       last_frame = max(last_frame, excluded.last_frame)""",
                    (setup_id, *setup, int(frames[0]), int(frames[-1])),
                )
