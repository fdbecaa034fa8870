"""Checking a store, while a service may be writing to it."""

import time
from collections import deque
from collections.abc import Callable, Iterator

from yawline_service.store import archive, memo
from yawline_service.store.database import FILE_NAME, VERSION, read_counters, snapshot, version_of
from yawline_service.store.frame_clock import ALL_FRAMES
from yawline_service.store.history import History, erasures
from yawline_service.store.index_faults import index_fault
from yawline_service.store.losses import Damaged, combined
from yawline_service.store.rows import Rows, joined, once_each, track_ends

Advance = Callable[[int], None]


def faults(history: History, advance: Advance = lambda _: None) -> Iterator[str]:
    """Read everything, and say what a repair would have to deal with. `advance` is told of the samples checked."""
    if fault := index_fault(history.folder, thorough=True):
        yield f"{fault}."
    else:
        yield from memo_faults(history)
    for period in history.periods(ALL_FRAMES):
        yield from period_faults(history, period, advance)


def period_faults(history: History, period: int, advance: Advance = lambda _: None) -> Iterator[str]:
    assert history.clock is not None
    history.damage.pop(period, None)
    name = archive.path_of(history.folder, period).name
    twice, unindexed = False, None
    for window in history.windows(period, ALL_FRAMES):
        archived, recent = history.parts(period, window)
        twice |= any(len(once_each(part)) != len(part) for part in (archived, recent[~recent["filled"]]))
        rows = once_each(joined([archived, recent]))
        unindexed = unindexed or _unindexed(history, rows)
        advance(len(rows))
    if twice:
        yield f"The period of {name} holds a sample twice."
    if unindexed:
        yield unindexed
    if damage := history.damage.get(period):
        yield from (loss.describe(history.clock) for loss in combined(damage))
    elif is_altered(history, period):
        yield f"{archive.FOLDER_NAME}/{name} has been altered, though its samples can all be read."


def is_altered(history: History, period: int) -> bool:
    """Whether a period's file has other bytes than were written. A file of version 1 has no checksum to show it."""
    listing, path = history.listing(period), archive.path_of(history.folder, period)
    if listing is None or listing.checksum is None:
        return False
    try:
        if archive.file_checksum(path) == listing.checksum:
            return False
        with archive.opened(path) as file:
            return file.revision <= listing.revision  # a later one is being filed now, or was at a crash
    except (OSError, Damaged):
        return history.listing(period) == listing


def look_over(history: History, period: int) -> None:
    """Bring `history.damage` up to date for a period, without reading its samples if the checksum can tell."""
    assert history.clock is not None
    listing = history.listing(period)
    if period in history.damage or listing is None or listing.checksum is None or is_altered(history, period):
        fresh = History(history.folder, history.index)
        deque(fresh.rows(history.clock.period_frames(period)), maxlen=0)
        if found := fresh.damage.get(period):
            history.damage[period] = found
        else:
            history.damage.pop(period, None)


def look_ahead(history: History, frames: range, within_s: float) -> None:
    """Find as much of the damage to these frames as there is time for, before they are read."""
    deadline_s = time.monotonic() + within_s
    for period in history.periods(frames):
        if time.monotonic() > deadline_s:
            return
        look_over(history, period)


def wrong_sizes(history: History) -> list[int]:
    """The periods whose files are missing, or have another size than was written. This opens none of them."""
    with snapshot(history.index) as database:
        sizes_bytes = dict(database.execute("SELECT period, size_bytes FROM periods"))
    wrong = []
    for period, size_bytes in sizes_bytes.items():
        try:
            if archive.path_of(history.folder, period).stat().st_size != size_bytes:
                wrong.append(period)
        except OSError:
            wrong.append(period)
    return wrong


def memo_faults(history: History) -> Iterator[str]:
    with snapshot(history.index) as database:
        version, (revision, _) = version_of(database), read_counters(database)
    noted = memo.read(history.folder)
    if version == VERSION and revision and noted is None:
        yield f"{memo.FILE_NAME} is missing or damaged. It holds no samples."
    elif noted and noted.revision < revision - 1:  # a crash may come between a change and its memo
        yield f"{memo.FILE_NAME} is older than {FILE_NAME}. It holds no samples."


def _unindexed(history: History, rows: Rows) -> str | None:
    query = """SELECT 1 FROM tracks, site
               WHERE track_id = ? AND first_frame <= ? AND last_frame >= ? AND track_id < next_track_id"""
    with snapshot(history.index) as database:
        for first, last in zip(*track_ends(rows), strict=True):
            track = int(first["track_id"]), int(first["frame"]), int(last["frame"])
            if not database.execute(query, track).fetchone() and not erasures(database, range(track[1], track[2] + 1)):
                return "The track index does not cover track {} from frame {} to {}.".format(*track)
    if unknown := set(rows["setup_id"].tolist()) - history.setups().keys():
        return f"Samples name setups {sorted(unknown)}, which the store does not have."
    return None
