import shutil
import sqlite3
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import duckdb
import numpy as np
import pandas as pd
import pytest

from support.services import stored, wait_for
from support.stores import CLOCK, PERIOD_FRAMES, add, crowd, opened, same, traces_of
from yawline import read_tracks
from yawline.errors import InputError
from yawline_service.store import audit, pacing, upkeep
from yawline_service.store.frame_clock import ALL_FRAMES, FrameClock
from yawline_service.store.history import History
from yawline_service.store.merging import merge, stored_ids
from yawline_service.store.rows import as_rows, joined, once_each
from yawline_service.store.store import Store

SAMPLES = crowd(range(8000, 19_000), 6)
"""Reaches into three periods."""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Two periods are closed, and the last is not."""
    folder = tmp_path_factory.mktemp("store") / "data"
    with opened(folder) as (store, tidy):
        add(store, SAMPLES[SAMPLES["frame"] < 2 * PERIOD_FRAMES])
        tidy.close_all_periods()
        add(store, SAMPLES[SAMPLES["frame"] >= 2 * PERIOD_FRAMES], model="second")
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "data")


def sound(folder):
    return list(audit.faults(History(folder))) == []


def test_samples_come_back_bit_for_bit_from_both_halves_of_the_store(folder):
    same(stored(folder), SAMPLES)
    since_s, until_s = round(CLOCK.time_s(8999), 6), round(CLOCK.time_s(18_001), 6)
    part = np.concatenate(list(History(folder).samples(since_s, until_s)))
    same(part, SAMPLES[(SAMPLES["frame"] >= 8999) & (SAMPLES["frame"] < 18_001)])
    assert sound(folder)


def test_pandas_and_duckdb_open_the_files_which_take_under_40_bytes_a_sample(folder):
    with opened(folder) as (_, tidy):
        tidy.close_all_periods()
    table = pd.read_parquet(folder / "samples").sort_values(["frame", "track_id"])
    np.testing.assert_array_equal(table["theta_v_deg"], SAMPLES["theta_v_deg"])
    query = (
        f"SELECT model, site, count(*), count(theta_v_deg) FROM '{folder}/samples/*.parquet' GROUP BY ALL ORDER BY 1"
    )
    assert duckdb.sql(query).fetchall() == [("first", "hall", 60_000, 50_000), ("second", "hall", 6000, 5000)]
    assert sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) <= 40 * len(SAMPLES)


def test_a_closed_period_takes_late_samples(tmp_path):
    with opened(tmp_path) as (store, tidy):
        for part in (SAMPLES[SAMPLES["track_id"] % 2 == 0], SAMPLES[SAMPLES["track_id"] % 2 == 1]):
            tidy.close_all_periods()
            add(store, part)
        same(stored(tmp_path), SAMPLES)
        tidy.close_all_periods()
    same(stored(tmp_path), SAMPLES)
    assert len(pd.read_parquet(tmp_path / "samples")) == len(SAMPLES)


def test_a_crash_between_writing_a_file_and_dropping_its_rows_doubles_nothing(folder, original):
    with opened(folder) as (_, tidy):
        tidy.close_all_periods()
    shutil.copy(original / "store.sqlite", folder)
    same(stored(folder), SAMPLES)
    with opened(folder) as (_, tidy):
        tidy.close_all_periods()
    assert len(pd.read_parquet(folder / "samples")) == len(SAMPLES) and sound(folder)


def test_track_ids_are_not_reused_after_a_stop_or_a_crash(tmp_path):
    with closing(Store(tmp_path / "data")) as store:
        shown = [store.new_track_id() for _ in range(5)]
        shutil.copytree(tmp_path / "data", tmp_path / "crashed")
    with closing(Store(tmp_path / "data")) as stopped, closing(Store(tmp_path / "crashed")) as crashed:
        assert shown == [1, 2, 3, 4, 5] and stopped.new_track_id() == 6 and crashed.new_track_id() > 5


def test_a_second_service_is_refused(folder):
    with opened(folder), pytest.raises(InputError, match="in use by another service"):
        Store(folder)


@pytest.mark.parametrize(
    ("change", "fault"), [("user_version = 3", "Upgrade yawline"), ("application_id = 1", "another program's")]
)
def test_a_future_or_foreign_database_is_refused_and_left_alone(folder, change, fault):
    with closing(sqlite3.connect(folder / "store.sqlite")) as database:
        database.execute(f"PRAGMA {change}")
    before = (folder / "store.sqlite").read_bytes()
    for opening in (Store, History):
        with pytest.raises(InputError, match=fault):
            opening(folder)
    assert (folder / "store.sqlite").read_bytes() == before


@pytest.mark.parametrize(
    "frames", [range(8500, 8600), range(8900, 18_100), range(0, 9000), range(18_500, 20_000), range(18_000, 18_010)]
)
def test_an_erased_period_is_gone_from_the_files_and_the_index(folder, frames):
    gone = np.isin(SAMPLES["frame"], frames)
    assert traces_of(SAMPLES[gone], folder) > 0.99 * gone.sum()  # a page of SQLite may end within a sample
    with opened(folder) as (_, tidy):
        tidy.erase(frames)
        assert traces_of(SAMPLES[gone], folder) == 0
    kept = SAMPLES[~gone]
    same(stored(folder), kept)
    first_frames, last_rows = History(folder).tracks(ALL_FRAMES, None, 10_000)
    expected = pd.DataFrame(kept).groupby("track_id")["frame"].agg(["min", "max"])
    found = zip(last_rows["track_id"], first_frames, last_rows["frame"], strict=True)
    assert sorted(found) == list(expected.itertuples(name=None)) and sound(folder)


@pytest.mark.parametrize(
    ("retention", "first_frame"),
    [
        ({}, 8000),
        ({"age_s": 3600}, PERIOD_FRAMES),
        ({"size_bytes": 1e6}, 2 * PERIOD_FRAMES),
    ],
)
def test_retention_erases_the_oldest_periods_and_only_when_set(folder, monkeypatch, retention, first_frame):
    monkeypatch.setattr(upkeep, "QUIET_S", 0.01)
    now_s = CLOCK.time_s(PERIOD_FRAMES + 10) + 3600
    monkeypatch.setattr(upkeep, "time", SimpleNamespace(time=lambda: now_s, monotonic=time.monotonic))
    with opened(folder, **retention) as (_, tidy):
        thread = threading.Thread(target=tidy.run)
        thread.start()
        wait_for(lambda: (folder / "samples/2023-11-14T2225Z.parquet").exists())
        tidy.stop(within_s=60)
        thread.join()
    same(stored(folder), SAMPLES[SAMPLES["frame"] >= first_frame])
    assert History(folder).span() == range(first_frame, 19_000)


def tidied(folder, **retention):
    """The problem that is left once the upkeep has made some passes."""
    with opened(folder, **retention) as (store, tidy):
        add(store, crowd(range(19_000, 19_010), 1))
        thread = threading.Thread(target=tidy.run)
        thread.start()
        wait_for(lambda: not tidy._filing.newest_chunks())
        tidy.stop(within_s=60)
        thread.join()
    return tidy.problem


def test_a_clock_that_has_leapt_ahead_erases_nothing_at_first(folder, monkeypatch, caplog):
    monkeypatch.setattr(upkeep, "QUIET_S", 0.01)
    assert tidied(folder, age_s=90 * 86_400) is None
    assert len(stored(folder)) == len(SAMPLES) + 10 and "In case it is wrong" in caplog.text
    monkeypatch.setattr(upkeep, "DOUBT_S", 0.05)
    monkeypatch.setattr(upkeep, "QUIET_S", 0.1)
    tidied(folder, age_s=90 * 86_400)
    assert not len(stored(folder))


def test_a_period_that_cannot_be_erased_is_a_problem(folder, monkeypatch):
    monkeypatch.setattr(upkeep, "QUIET_S", 0.01)
    oldest = min((folder / "samples").iterdir())
    oldest.unlink()
    oldest.mkdir()
    assert oldest.name in tidied(folder, size_bytes=1)


def test_a_backup_taken_while_samples_are_added_and_archived_is_whole(folder, tmp_path, cli):
    later = crowd(range(19_000, 49_000), 6)
    with opened(folder) as (store, tidy):
        done = threading.Event()

        def keep_writing():
            for part in np.split(later, 100):
                add(store, part)
                tidy.close_all_periods()
                if done.wait(0.05):
                    return

        thread = threading.Thread(target=keep_writing)
        thread.start()
        cli("store", "backup", "--data", folder, "--to", tmp_path / "copy")
        done.set()
        thread.join()
    copy = stored(tmp_path / "copy")
    assert len(copy) > len(SAMPLES) and sound(tmp_path / "copy")
    same(copy, np.concatenate([SAMPLES, later])[: len(copy)])
    with closing(Store(tmp_path / "copy")) as restored:
        assert restored.new_track_id() > copy["track_id"].max()


@pytest.mark.parametrize("harm", ["a flipped bit", "a missing file", "a lost track", "a doubled chunk"])
def test_the_check_finds(folder, harm):
    path = sorted((folder / "samples").iterdir())[1]
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    with closing(sqlite3.connect(folder / "store.sqlite", isolation_level=None)) as database:
        {
            "a flipped bit": lambda: path.write_bytes(data),
            "a missing file": path.unlink,
            "a lost track": lambda: database.execute("DELETE FROM tracks WHERE track_id = 200"),
            "a doubled chunk": lambda: database.execute(
                "INSERT INTO chunks SELECT NULL, period, first_frame, last_frame, data, layout_id, checksum FROM chunks"
            ),
        }[harm]()
    assert not sound(folder)


def test_the_commands_export_erase_and_check(folder, tmp_path, cli):
    period = "--since", "2023-11-14T22:20:00Z", "--until", "2023-11-14T23:25+01:00"
    cli("export", "--data", folder, "--out", tmp_path / "out.csv", *period)
    table = read_tracks(tmp_path / "out.csv")
    assert len(table) == 6 * PERIOD_FRAMES and table.attrs["provenance"] == {"model": "first", "site": "hall"}
    cli("store", "erase", "--data", folder, *period)
    assert len(stored(folder)) == len(SAMPLES) - len(table)
    next((folder / "samples").iterdir()).write_bytes(b"PAR1")
    assert "is damaged" in cli("store", "check", "--data", folder, status=1).stdout


def test_a_folder_without_a_store_is_named_and_not_made_into_one(tmp_path):
    with pytest.raises(InputError, match="holds no store"):
        History(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("clock", [CLOCK, FrameClock(1_797_844_378.8734467, 29.97), FrameClock(0.0, 5.0)])
def test_each_frame_lies_in_one_period(clock):
    for period in range(clock.period_of(-20_000), clock.period_of(20_000)):
        frames = clock.period_frames(period)
        assert [clock.period_of(frame) - period for frame in (frames[0] - 1, frames[0], frames[-1])] == [-1, 0, 0]


def walker(track_id, frames, y_m=0.0, filled=False, ground_m=0.0):
    samples = np.zeros(len(frames), SAMPLES.dtype)
    samples["ground_m"] = ground_m
    samples["frame"], samples["time_s"], samples["track_id"] = frames, CLOCK.time_s(np.array(frames)), track_id
    samples["x_m"], samples["y_m"], samples["vx_m_s"] = np.array(frames) / 30, y_m, 1.0
    return as_rows(samples, 1, filled)


@pytest.mark.parametrize(
    ("late", "kept", "expected"),
    [
        ([walker(9, range(60), 0.1)], [walker(1, range(30, 90))], {1: 90}),
        ([walker(9, range(60), 0.4)], [walker(1, range(30, 90))], {1: 60, 9: 60}),
        ([walker(9, range(35, 60))], [walker(1, range(30))], {1: 55}),
        ([walker(9, range(30))], [walker(1, range(30, 60))], {1: 60}),
        ([walker(8, range(30), 0.02), walker(9, range(30), 0.22)], [walker(1, range(30))], {1: 30, 9: 30}),
        ([walker(9, range(60))], [walker(1, range(30)), walker(1, range(30, 60), 5.0)], {1: 60, 9: 30}),
        ([walker(9, range(30)), walker(9, range(30, 60), 0.8, filled=True)], [walker(1, range(60))], {1: 60}),
        ([walker(9, range(60), ground_m=3)], [walker(1, range(60))], {1: 60, 9: 60}),
        ([walker(9, range(30, 60), ground_m=-2.4)], [walker(1, range(30))], {1: 30, 9: 30}),
        ([walker(9, range(60), ground_m=0.3)], [walker(1, range(30))], {1: 60}),
        (
            [walker(9, range(60), ground_m=3)],
            [walker(1, range(30)), walker(2, range(30), 0.1, ground_m=3)],
            {1: 30, 2: 60},
        ),
    ],
    ids=[
        *("overlap", "somebody else", "carries on", "leads up to", "two near one", "never in two places", "bad guess"),
        *("a storey above", "carries on a storey below", "a step higher", "the nearest is a storey below"),
    ],
)
def test_late_rows_are_merged(late, kept, expected):
    late, kept = once_each(joined(late)), once_each(joined(kept))
    merged = joined([kept, merge(late, kept, stored_ids(late, kept))])
    assert dict(zip(*np.unique(merged["track_id"], return_counts=True), strict=True)) == expected


def test_a_late_measurement_takes_the_place_of_a_filled_gap():
    kept = joined([walker(1, range(10)), walker(1, range(10, 20), filled=True), walker(1, range(20, 30))])
    late = walker(9, range(8, 22), 0.05)
    merged = once_each(joined([kept, merge(late, kept, stored_ids(late, kept))]))
    assert set(merged["track_id"]) == {1} and not merged["filled"].any()
    assert np.flatnonzero(merged["y_m"]).tolist() == list(range(10, 20))


def test_archiving_rests_between_batches_but_not_while_an_erasure_waits_for_it(tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "BUSY_SHARE", 1e-6)  # So the first rest would last for hours.
    with opened(tmp_path) as (store, tidy):
        add(store, SAMPLES)
        tidy.make_a_pass()  # A period is quiet once two passes have found the same rows in it.
        (archiving := threading.Thread(target=tidy.make_a_pass, daemon=True)).start()
        wait_for((tmp_path / "period.partial").exists)
        archiving.join(0.5)
        assert archiving.is_alive() and not any(tmp_path.glob("samples/*"))
        tidy.erase(range(8000, 8500))
        archiving.join()
    assert len(list(tmp_path.glob("samples/*.parquet"))) == 3
    same(stored(tmp_path), SAMPLES[SAMPLES["frame"] >= 8500])
