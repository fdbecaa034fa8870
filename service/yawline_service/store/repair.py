"""Making a damaged store sound again. Nothing is deleted: a damaged file is set aside."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from yawline.errors import InputError
from yawline_service.store import audit, indexing, set_aside
from yawline_service.store.erasing import Erasing
from yawline_service.store.filing import Filing
from yawline_service.store.frame_clock import ALL_FRAMES
from yawline_service.store.history import History
from yawline_service.store.index_faults import index_fault
from yawline_service.store.store import Store


class Repair(NamedTuple):
    faults: list[str]
    set_aside: list[Path]
    lost: list[str]


def repair(folder: Path, advance: audit.Advance = lambda _: None) -> Repair:
    """It can be stopped at any moment, and run again."""
    faults = [] if index_fault(folder, thorough=True) else list(audit.memo_faults(History(folder)))
    aside_before = set_aside.files(folder)
    try:
        with closing(Store(folder, repairing=True)) as store:
            history, filing = store.history, Filing(store)
            if store.rebuilt:
                faults.append(f"{store.rebuilt.fault}.")
            mended = False
            for period in history.periods(ALL_FRAMES):
                if found := list(audit.period_faults(history, period, advance)):
                    faults, mended = faults + found, True
                    filing.rewrite(period, damaged=audit.is_altered(history, period))
            Erasing(store, filing).finish()
            if mended:
                _index_tracks_again(store)
            filing.shrink()
            lost = [loss.describe(store.clock) for loss in store.lost if store.clock]
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"The repair of {folder} is not finished: {error}. Make room, and run it again.") from error
    return Repair(
        [fault for fault in faults if fault not in lost], sorted(set_aside.files(folder) - aside_before), lost
    )


def _index_tracks_again(store: Store) -> None:
    setups = store.history.setups()
    with store.change() as database:
        database.execute("DELETE FROM tracks")
        for rows in store.history.rows():
            indexing.add_tracks(database, rows)
            indexing.add_setups(database, rows, setups)
