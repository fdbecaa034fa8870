"""Random sequences of write, archive, erase, kill and reopen, against a plain model: a dict of the stored rows."""

import contextlib
import random
import shutil
import sys

import numpy as np
import pytest

from support import damage
from support.services import stored
from support.stores import CLOCK, PERIOD_FRAMES, add, crowd, opened, traces_of
from yawline_service.store.frame_clock import ALL_FRAMES

STARTS = [period * PERIOD_FRAMES + offset for period in range(3) for offset in (-40, -10, 20, 4000)]
POOL = np.concatenate([crowd(range(start, start + 30), 3) for start in STARTS])
KEYS = damage.keys(POOL)
DURABLE_STEPS = {"execute", "executemany", "executescript", "__exit__", "replace", "unlink", "fsync"}


@contextlib.contextmanager
def killed_at(step, folder, copy):
    """Copies the folder as a kill would leave it, just after one of the block's calls to SQLite or the file system."""
    left = step

    def count(_frame, event, function):
        nonlocal left
        if event == "c_return" and function.__name__ in DURABLE_STEPS and (left := left - 1) == 0:
            shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("*-shm", "lock"))

    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(None)


def present(folder):
    """Which rows of the pool the store gives. Each must be there once, and unchanged."""
    samples = stored(folder)
    mask = np.isin(KEYS, damage.keys(samples))
    assert samples.tobytes() == POOL[mask].tobytes()
    return mask


@pytest.mark.parametrize("seed", range(8))
def test_the_store_agrees_with_a_plain_model(tmp_path, seed):
    dice, folder, highest_id = random.Random(seed), tmp_path / "first", 0
    model, erased = np.zeros(len(POOL), bool), np.zeros(len(POOL), bool)
    with contextlib.ExitStack() as stack:
        store, tidy = stack.enter_context(opened(folder))
        add(store, POOL[-1:])
        model[-1] = True
        for step in range(30):
            action = dice.choice(["write", "write", "write", "archive", "erase", "reopen"])
            first = dice.choice(STARTS) + dice.randrange(-5, 30)
            frames = range(first, first + dice.choice([1, 7, 50, 4000] + [2 * PERIOD_FRAMES] * (step > 20)))
            within, before, copy = np.isin(POOL["frame"], frames), (model, erased), tmp_path / str(step)
            new = within & ~model & (POOL["track_id"] % 3 != dice.randrange(4))
            given = store.new_track_id()
            assert given > highest_id
            highest_id = given
            with killed_at(dice.choice([0, dice.randrange(1, 20), dice.randrange(1, 150)]), folder, copy):
                if action == "write" and new.any():
                    add(store, POOL[new])
                    model = model | (new & ~erased)
                elif action == "archive":
                    tidy.close_all_periods()
                elif action == "erase":
                    tidy.erase(frames)
                    model, erased = model & ~within, erased | within
            if copy.exists() or action == "reopen":
                stack.close()
                folder = copy if copy.exists() else folder
                found = present(folder)
                assert (found == model).all() or (found == before[0]).all(), "a change happens whole or not at all"
                store, tidy = stack.enter_context(opened(folder))
                assert not store.rebuilt and not store.lost
                tidy.make_a_pass()
                if action == "erase":  # it may or may not have been noted, so it is asked for again
                    tidy.erase(frames)
                else:
                    model = found
            assert (present(folder) == model).all() and tidy.problem is None

        assert damage.findings(folder) == [] and traces_of(POOL[erased], folder) == 0
        first_frames, last_rows = store.history.tracks(ALL_FRAMES, None, 10_000)
        ids, kept = last_rows["track_id"].tolist(), POOL[model]
        assert sorted(ids) == np.unique(kept["track_id"]).tolist()
        for track_id, first_frame, last in zip(ids, first_frames, last_rows, strict=True):
            assert kept["frame"][kept["track_id"] == track_id][[0, -1]].tolist() == [first_frame, last["frame"]]
        assert store.clock == CLOCK
