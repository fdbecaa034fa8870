"""Erasing: what the command says and asks, the times that it takes, and that what is erased stays gone."""

import os
import pty
import shutil
import subprocess
import sys
import time
from datetime import datetime

import numpy as np
import pytest

from support import damage
from support.services import service_here, stored
from support.stores import CLOCK, add, crowd, opened, same, traces_of
from yawline.errors import InputError
from yawline_service.store import erasing
from yawline_service.store.database import snapshot
from yawline_service.store.period import parse_period
from yawline_service.store.rows import as_rows

SAMPLES = crowd(range(8900, 9100), 3)
PERIOD = "--since", "2023-11-14 23:20", "--until", "2023-11-15"
BERLIN = os.environ | {"TZ": "CET-1CEST,M3.5.0,M10.5.0/3"}


@pytest.fixture
def folder(tmp_path):
    with opened(tmp_path / "data") as (store, _):
        add(store, SAMPLES)
    return tmp_path / "data"


@pytest.fixture
def in_berlin(monkeypatch):
    monkeypatch.setenv("TZ", BERLIN["TZ"])
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


def test_the_command_says_how_much_and_asks_only_on_a_terminal(folder, cli):
    def erase(*arguments, **options):
        return cli("store", "erase", "--data", folder, *arguments, env=BERLIN, **options)

    assert "holds 300 samples of 3 tracks" in erase(*PERIOD, "--dry-run").stdout
    assert "Nothing is erased" in erase("--since=-3600", "--until", "now", status=2).stderr
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"\n")
    assert "Erase them for good? [y/N]" in erase(*PERIOD, stdin=terminal, status=1).stderr
    same(stored(folder), SAMPLES)
    erase(*PERIOD, "--yes", stdin=terminal)
    same(stored(folder), SAMPLES[:300])
    assert "all that it has" in erase("--since", "0", "--until", "1h ago", stdin=subprocess.DEVNULL).stdout
    assert not len(stored(folder))
    os.close(keyboard), os.close(terminal)


def test_the_route_has_a_dry_run_and_refuses_a_slip(folder):
    with service_here(folder, admin_token="admin") as running:
        for query, status in (("since=-3600", 422), ("since=2026", 422), ("since=0&dry_run=true", 200)):
            answer = running.request("DELETE", f"/v1/samples?until=now&{query}", token="admin")
            assert answer.status_code == status
        assert answer.json()["samples"] == len(stored(folder)) == len(SAMPLES)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("2026-05-01", "2026-05-01T00:00+02:00"),
        ("20260501", "2026-05-01T00:00+02:00"),
        ("2026/1/5 9:30", "2026-01-05T09:30+01:00"),
        (" 2026-05-01t09:30:15 ", "2026-05-01T09:30:15+02:00"),
        ("2026-05-01 09:30 UTC", "2026-05-01T09:30Z"),
        ("2026-10-25 02:30:00 +01:00", "2026-10-25T01:30Z"),
        ("1777627800.5", "2026-05-01T09:30:00.5Z"),
    ],
)
def test_times_may_be_typed_as_people_type_them(in_berlin, text, meant):
    assert parse_period(text, None, local=True).since_s == datetime.fromisoformat(meant).timestamp()


@pytest.mark.parametrize(("text", "ago_s"), [("1h ago", 3600), ("an hour ago", 3600), ("1 day, 30min ago", 88_200)])
def test_a_time_may_be_counted_back_from_now(text, ago_s):
    since_s, until_s = parse_period(text, "now")
    assert until_s - since_s == pytest.approx(ago_s)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2026-10-25 02:30", r"came twice.*02:30:00\+02:00' or '2026-10-25 02:30:00\+01:00'"),
        ("2026-03-29 02:30", "was skipped"),
        ("01/05/2026", "not a time"),
        ("1 month ago", "not a time"),
        ("1777627800000", "out of range"),
        ("nan", "out of range"),
    ],
)
def test_a_doubtful_time_is_refused(in_berlin, text, message):
    with pytest.raises(InputError, match=message):
        parse_period(text, None, local=True)


def test_rows_that_were_on_their_way_stay_out_but_the_future_and_a_new_replay_do_not(tmp_path):
    now = CLOCK.nearest_frame(time.time())
    with opened(tmp_path) as (store, tidy):
        add(store, SAMPLES[:3])
        replay_began_s = time.monotonic()
        tidy.erase(range(9000, 2**40))
        assert store.commit(as_rows(SAMPLES[300:], 1), [], replay_began_s) == 0
    with opened(tmp_path) as (store, _):
        add(store, SAMPLES[3:])
        same(stored(tmp_path), SAMPLES[:300])
        assert store.commit(as_rows(crowd(range(now + 90_000, now + 90_001), 3), 1), []) == 3
        assert store.commit(as_rows(SAMPLES[300:], 1), [], time.monotonic()) == 300
    assert len(stored(tmp_path)) == len(SAMPLES) + 3


def test_a_reader_in_the_way_gives_an_error_and_the_erasure_is_finished_later(folder, monkeypatch):
    monkeypatch.setattr(erasing, "READER_PATIENCE_S", 0.05)
    with opened(folder) as (store, tidy):
        with snapshot(store.history.index), pytest.raises(OSError, match="another program is reading"):
            tidy.erase(range(9000, 9100))
        assert len(stored(folder)) == 300 and traces_of(SAMPLES[300:], folder) > 0
        tidy.make_a_pass()
        assert traces_of(SAMPLES[300:], folder) == 0 and tidy.problem is None


def test_a_new_model_s_rows_may_arrive_while_their_period_is_being_archived_or_erased(folder, monkeypatch):
    late = crowd(range(8800, 8810), 3)
    with opened(folder) as (store, tidy):
        windows = store.history.windows

        def interrupted(*arguments):
            monkeypatch.undo()
            add(store, late, model="new")
            return windows(*arguments)

        monkeypatch.setattr(store.history, "windows", interrupted)
        tidy.erase(range(8950, 8960))
        tidy.close_all_periods()
    same(stored(folder), np.concatenate([late, SAMPLES[:150], SAMPLES[180:]]))
    assert damage.findings(folder) == []


ON_A_FULL_DISK = """
import contextlib, pathlib, sys
from support.stores import *
from yawline.tables import stream_table
folder = pathlib.Path(sys.argv[1])
with opened(folder / "data", size_bytes=1) as (store, tidy):
    for start in (0, 9000):
        add(store, crowd(range(start, start + 2000), 3))
    tidy.close_all_periods()
    try:
        list(stream_table(store.history.samples(), "h5", fps=30, provenance={}, scratch=folder))
    except OSError as error:
        print(error)
    with contextlib.suppress(OSError), (folder / "filler").open("wb", buffering=0) as filler:
        while filler.write(bytes(4096)):
            pass
    tidy.make_a_pass()
    add(store, crowd(range(18_000, 18_010), 3))
    print(sum(map(len, store.history.rows())), store.history.problems(), tidy.problem)
"""


def test_on_a_full_disk_hdf5_is_refused_and_the_limit_on_size_still_makes_room(tmp_path):
    small_disk = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs -o size=3m none "$0" && "$@"']
    if not shutil.which("unshare") or subprocess.run([*small_disk, tmp_path, "true"], check=False).returncode:
        pytest.skip("needs a private mount, for a small file system")
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [*small_disk, tmp_path, sys.executable, "-c", ON_A_FULL_DISK, tmp_path]
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
    assert done.stdout.splitlines() == ["[Errno 28] less than 200 MB is free on the disk", "30 [] None"], done.stderr
