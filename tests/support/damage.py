"""What happens to the files of a store in a year, and what must hold afterwards."""

import shutil
from pathlib import Path

import numpy as np

from yawline_service.store import archive, audit, memo
from yawline_service.store.database import snapshot
from yawline_service.store.frame_clock import ALL_FRAMES
from yawline_service.store.history import History
from yawline_service.store.packing import Packed, unpack
from yawline_service.store.rebuilding import readable
from yawline_service.store.rows import joined, outside

HARMS = ("delete", "cut", "zero", "restore")


def files_of(folder):
    """Those that hold anything, as paths within the folder."""
    paths = [*(folder / name for name in ("store.sqlite", "store.sqlite-wal", "store.json")), *folder.glob("samples/*")]
    return sorted(path.relative_to(folder) for path in paths if path.exists() and path.stat().st_size)


def harm(folder, name, kind, dice, older):
    """`older` is an earlier copy of the folder. A file that it lacks is deleted instead of restored."""
    path, data = folder / name, bytearray((folder / name).read_bytes())
    used = len(data.rstrip(b" "))
    if kind == "restore" and (older / name).exists():
        shutil.copyfile(older / name, path)
    elif kind == "cut":
        path.write_bytes(data[: dice.choice([0, dice.randrange(used), dice.randrange(used)])])
    elif kind == "zero":
        length = min(dice.choice([1, 40, 512, 4096, 20_000]), used)
        start = dice.choice([0, used - length, *(dice.randrange(used - length + 1) for _ in range(4))])
        data[start : start + length] = bytes(length)
        path.write_bytes(data)
    else:
        path.unlink()


def findings(folder):
    """What `yawline store check` says."""
    with readable(folder, thorough=True) as (history, _):
        return list(audit.faults(history))


def read(folder):
    """The rows that any reader gets, and the frames of which it is told that samples are missing."""
    with readable(folder) as (history, _):
        return joined(list(history.rows())), [loss.frames for loss in history.losses()]


def keys(rows):
    return rows["frame"] * 2**32 + rows["track_id"]


def held_in(folder, name):
    """The keys of the rows that this file holds."""
    history, held = History(folder), []
    for period in history.periods(ALL_FRAMES):
        archived, recent = history.parts(period, history.clock.period_frames(period))
        if archive.path_of(Path(), period) == name:
            held.append(archived)
        elif name.name.startswith("store.sqlite"):
            held.append(recent)
    return keys(joined(held))


def unacknowledged(folder):
    """The keys of the rows whose commit a kill parted from its memo. Their bridges were not told, and keep them."""
    noted = memo.read(folder)
    with snapshot(folder / "store.sqlite") as index:
        if noted is None or noted.revision >= memo.of_index(index).revision:
            return np.empty(0, np.int64)
        last_chunk = max((recent.last_chunk for recent in noted.recent), default=0)
        chunks = index.execute("SELECT data, layout_id, checksum FROM chunks WHERE chunk_id > ?", (last_chunk,))
        return keys(joined([unpack(index, Packed(*chunk)) for chunk in chunks.fetchall()]))


def check_losses(before, held, after, reported, to_come_again=()):
    """Gives the rows that were lost. They must have been in the harmed file, and be reported. No row may be new."""
    before, after = (rows[~np.isin(keys(rows), to_come_again)] for rows in (before, after))
    present = np.isin(keys(before), keys(after))
    lost, kept = before[~present], before[present]
    assert len(kept) == len(after), "rows have appeared"
    changed = ~np.isin(keys(kept), held) | (kept["filled"] == after["filled"])  # a lost row may have replaced a guess
    assert kept[changed].tobytes() == after[changed].tobytes(), "rows have changed"
    lost = joined([lost, kept[~changed]])
    assert np.isin(keys(lost), held).all(), "rows of other files were lost"
    assert not outside(lost, reported).any(), f"rows were lost in silence: {lost['frame'][[0, -1]]}, {reported}"
    return lost
