"""A store whose files are missing, cut, zeroed in part, or restored from an older backup."""

import json
import random
import shutil
import sqlite3
import tarfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from support import damage
from support.carousel import Carousel
from support.senders import sending
from support.services import service_here, stored, stored_rows, wait_for
from support.stores import CLOCK, PERIOD_FRAMES, add, crowd, opened, same, traces_of
from yawline import Client, read_tracks
from yawline_service.store import database, history, packing
from yawline_service.store.backup import back_up
from yawline_service.store.history import History
from yawline_service.store.repair import repair
from yawline_service.store.rows import ROW_DTYPE, as_rows
from yawline_service.store.store import Store

SAMPLES = np.concatenate([crowd(range(start, start + 400), 3) for start in (8800, 17_800)])
"""Reaches into three periods."""
ERASED = range(9050, 9060)
FIRST, SECOND = Path("samples/2023-11-14T2215Z.parquet"), Path("samples/2023-11-14T2220Z.parquet")
KEPT = SAMPLES[~np.isin(SAMPLES["frame"], ERASED)]


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    """A store after a crash, after a stop, and before half of its tracks came and some rows were erased."""
    root = tmp_path_factory.mktemp("damage")
    early, closed = SAMPLES["track_id"] % 2 == 0, SAMPLES["frame"] < 2 * PERIOD_FRAMES
    with pytest.MonkeyPatch.context() as patch, opened(root / "stopped") as (store, tidy):
        patch.setattr(history, "WINDOW_ROWS", 200)
        for part in np.array_split(SAMPLES[early & closed], 6):
            add(store, part)
        tidy.close_all_periods()
        shutil.copytree(root / "stopped", root / "older")
        add(store, SAMPLES[~early & closed])
        tidy.close_all_periods()
        tidy.erase(ERASED)
        for part in np.split(SAMPLES[~closed], 10):
            add(store, part, model="second")
        shutil.copytree(root / "stopped", root / "crashed")
    return root


@pytest.fixture
def folder(copies, tmp_path):
    return shutil.copytree(copies / "stopped", tmp_path / "data")


@pytest.mark.parametrize("kind", damage.HARMS)
@pytest.mark.parametrize("name", ["store.sqlite", "store.sqlite-wal", "store.json", str(SECOND)])
def test_what_is_sound_is_read_and_the_rest_is_found_told_and_repaired(copies, tmp_path, name, kind):
    for seed in range({"zero": 6, "cut": 3}.get(kind, 1)):
        state = "crashed" if seed % 2 or name.endswith("wal") else "stopped"
        folder, name = shutil.copytree(copies / state, tmp_path / str(seed)), str(name)
        before, held = stored_rows(folder), damage.held_in(folder, Path(name))
        damage.harm(folder, Path(name), kind, random.Random(seed), copies / "older")
        harmed = (folder / name).read_bytes() if (folder / name).exists() else None
        lost = damage.check_losses(before, held, *damage.read(folder))
        changed = harmed != (copies / state / name).read_bytes()
        assert damage.findings(folder) or not (len(lost) or (changed and "sqlite" not in name))

        done = repair(folder)
        assert len(damage.check_losses(before, held, *damage.read(folder))) == len(lost)
        assert damage.findings(folder) == [] and (done.lost or not len(lost))
        assert harmed in [path.read_bytes() for path in done.set_aside] or not (harmed and len(lost))
        with closing(Store(folder)) as store:
            assert store.new_track_id() > SAMPLES["track_id"].max()


@pytest.mark.parametrize("also", [(), ("store.json",)])
def test_a_service_rebuilds_a_deleted_index_says_so_and_reuses_no_id(folder, also):
    for name in ("store.sqlite", *also):
        (folder / name).unlink()
    with service_here(folder) as running:
        same(stored(folder), KEPT[KEPT["frame"] < 2 * PERIOD_FRAMES])
        assert running.service.store.new_track_id() > SAMPLES["track_id"].max()
        rebuilt, lost = running.get("/healthz")["problems"]
        assert "rebuilt" in rebuilt and "store.sqlite is missing" in lost
        assert running.get("/v1/store")["problems"] == [lost]
        assert running.get("/v1/samples", until=CLOCK.time_s(8900))["problems"] == []


def test_the_commands_give_what_is_sound_and_say_what_is_not(folder, tmp_path, cli):
    (folder / FIRST).write_bytes(b"PAR1")
    (folder / "store.sqlite").unlink()
    told = "from 2023-11-14T22:15:00Z to 2023-11-14T22:20:00Z are missing"
    assert told in cli("export", "--data", folder, "--out", tmp_path / "t.csv", status=1).stderr
    assert read_tracks(tmp_path / "t.csv")["frame"].tolist() == [n for n in KEPT["frame"] if 9000 <= n < 18_000]
    assert told in cli("store", "backup", "--data", folder, "--to", tmp_path / "copy", status=1).stderr
    assert "yawline store repair" in cli("store", "check", "--data", folder, status=1).stdout
    assert not (folder / "store.sqlite").exists()
    said = cli("store", "repair", "--data", folder).stdout
    assert told in said and f"Set aside: {folder / 'damaged/1' / FIRST.name}" in said
    assert told in cli("export", "--data", folder, "--out", tmp_path / "t.csv").stderr
    assert told in read_tracks(tmp_path / "t.csv").attrs["provenance"]["missing"]


def test_the_routes_give_what_is_sound_and_say_what_is_not(folder, caplog):
    with service_here(folder, admin_token="admin") as running:
        sound = (folder / FIRST).read_bytes()
        (folder / FIRST).write_bytes(sound[:500])
        assert len(Client(running.url).history()) == (KEPT["frame"] >= 9000).sum() and "is damaged" in caplog.text
        for path in ("/v1/samples", "/v1/tracks", "/v1/zones", f"/v1/tracks/{SAMPLES['track_id'][0]}", "/healthz"):
            assert FIRST.name in running.get(path, since=0)["problems"][0], path
        assert running.metric('yawline_problems{kind="store",sensor=""}') == 1

        (folder / FIRST).write_bytes(sound)
        running.service.upkeep.make_a_pass()
        assert running.get("/healthz")["problems"] == []

        (folder / FIRST).write_bytes(sound[:500])
        period = {"since": CLOCK.time_s(8900), "until": CLOCK.time_s(8910)}
        refusal = running.request("DELETE", "/v1/samples", params=period, token="admin")
        assert refusal.status_code == 409 and f"damaged/1/{FIRST.name}" in refusal.text


def test_damage_that_is_met_during_a_download_breaks_it_off(folder, monkeypatch):
    monkeypatch.setattr("yawline_service.api.routes.store.LOOK_AHEAD_S", -1)
    monkeypatch.setattr("yawline.tables.writing.BATCH_ROWS", 100)
    with service_here(folder) as running:
        running.service.upkeep.stop(within_s=0)
        wait_for(lambda: not running.service._threads["upkeep"].is_alive())
        (folder / SECOND).unlink()
        with pytest.raises(Exception, match="incomplete chunked read"):
            running.request("GET", "/v1/export")
        assert "is missing" in json.loads(running.request("GET", "/v1/export").headers["Yawline-Problems"])[0]


def test_an_index_that_is_deleted_under_a_service_fails_it_and_no_more_is_acknowledged(tmp_path):
    with service_here(tmp_path) as running, sending(running.ingest, Carousel(start_s=time.time())):
        wait_for(lambda: running.metric("yawline_stored_samples_total"))
        (tmp_path / "store.sqlite").unlink()
        wait_for(lambda: running.request("GET", "/healthz").status_code == 503)
        assert "deleted or replaced" in running.request("GET", "/v1/samples").json()["detail"]
        assert not running.service.storing
    with service_here(tmp_path) as running:
        assert running.get("/v1/store")["problems"]


def test_erased_samples_do_not_come_back_with_a_restored_file(folder, copies):
    shutil.copy(copies / "older" / SECOND, folder / SECOND)
    assert not np.isin(stored(folder)["frame"], ERASED).any()
    repair(folder)
    shutil.rmtree(folder / "damaged")
    assert traces_of(SAMPLES[np.isin(SAMPLES["frame"], ERASED)], folder) == 0


@pytest.fixture
def first_version(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "released/3bd7a90/files.tar.xz") as archive:
        archive.extractall(tmp_path, [each for each in archive if each.name.startswith("store")], filter="data")
    return tmp_path / "store"


def version(folder):
    with database.snapshot(folder / "store.sqlite") as index:
        return database.version_of(index)


def test_version_1_is_read_checked_and_copied_without_a_change(first_version, tmp_path):
    before = {name: (first_version / name).read_bytes() for name in damage.files_of(first_version)}
    samples = stored(first_version)
    assert damage.findings(first_version) == [] and back_up(History(first_version), tmp_path / "copy") == []
    assert {name: (first_version / name).read_bytes() for name in damage.files_of(first_version)} == before
    same(stored(tmp_path / "copy"), samples)
    assert len(samples) and not samples["ground_m"].any() and version(tmp_path / "copy") == 1


def test_a_migration_that_is_cut_off_at_any_statement_leaves_version_1_whole(first_version):
    samples = stored(first_version)
    for allowed in range(100):
        with closing(database.connect(first_version / "store.sqlite", writable=True)) as index:
            begun = []
            index.set_trace_callback(begun.append)
            index.set_progress_handler(lambda: len(begun) > allowed, 1)  # noqa: B023
            try:
                database.make_current(index)
                break
            except sqlite3.OperationalError:
                pass
        same(stored(first_version), samples)
        assert version(first_version) == 1 or "COMMIT" in begun
    assert allowed > 10 and version(first_version) == 2
    same(stored(first_version), samples)


def test_version_1_without_its_index_is_rebuilt_from_its_files(first_version):
    rows, clock = stored_rows(first_version), History(first_version).clock
    held = damage.held_in(first_version, Path("store.sqlite"))
    for path in first_version.glob("store.sqlite*"):
        path.unlink()
    assert repair(first_version).lost
    assert 0 < len(damage.check_losses(rows, held, *damage.read(first_version))) < len(rows)
    with closing(Store(first_version)) as store:
        assert store.clock.rate_hz == clock.rate_hz and abs(store.clock.origin_s - clock.origin_s) < 1e-6
        assert store.new_track_id() > rows["track_id"].max()


def test_rows_of_any_layout_are_read_by_the_names_of_their_columns(tmp_path):
    """So a release that adds a column needs no migration: to it, today's layout is one of these."""
    names = [name for name in reversed(ROW_DTYPE.names) if name != "ground_m"]
    other = np.dtype([("mood", "<f8"), *((name, ROW_DTYPE[name]) for name in names)])
    rows, written = as_rows(SAMPLES[:9], 1), np.zeros(9, other)
    written[names] = rows[names]
    layout = json.dumps(other.descr)
    with closing(Store(tmp_path)) as store, store.change() as index:
        index.execute("INSERT INTO layouts VALUES (?, ?)", (layout_id := packing.zlib.crc32(layout.encode()), layout))
        rows["ground_m"] = 0
        same(packing.unpack(index, packing.Packed(written.tobytes(), layout_id, None)), rows)
