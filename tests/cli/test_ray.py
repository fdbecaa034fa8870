"""serve, replay and study on a real Ray cluster, and the replay of an archive."""

import json
import os
import shutil
import signal
import socket
import time

import numpy as np
import pandas as pd
import pytest

from support.carousel import IMAGELETS, Carousel, imagelet_of, person_of
from support.ray_cluster import descendants, kill, two_nodes
from support.senders import sending
from support.services import PATIENCE_S, ServiceProcess, stored, wait_for
from yawline import angles, read_tracks
from yawline_models import Estimator
from yawline_replay.finding import find_recordings

ACTOR = "ray::Worker"


@pytest.fixture(scope="module")
def cluster():
    with two_nodes() as cluster:
        yield cluster


@pytest.fixture(scope="module")
def archive(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    cli("simulate", "--out", folder / "day 1", "--seconds", 1.2)
    shutil.copy(folder / "day 1/a1.mkv", folder / "alone.mkv")
    return folder


def test_an_archive_gives_the_same_rows_on_a_cluster_and_resumes_past_a_bad_recording(cli, cluster, archive, tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    (archive / "bad.mkv").write_text("not a recording")
    said = cli("replay", "--archive", archive, "--out", there, "--ray", cluster[0], status=2).stderr
    assert "bad.mkv" in said and "there: 2. Done before: 0" in said and "failed: 1" in said
    (archive / "bad.mkv").unlink()
    cli("replay", "--archive", archive, "--out", here)
    for name in ("day 1/site.toml.parquet", "alone.mkv.parquet"):
        assert len(read_tracks(here / name)) > 50
        pd.testing.assert_frame_equal(read_tracks(here / name), read_tracks(there / name), check_exact=True)

    (there / "alone.mkv.parquet").unlink()
    moved = shutil.copytree(archive, tmp_path / "moved")
    assert "there: 1. Done before: 1" in cli("replay", "--archive", moved, "--out", there).stderr
    assert "there: 2. Done before: 0" in cli("replay", "--archive", moved, "--out", there, "--cutoff-hz", 1).stderr


def test_what_counts_as_a_recording_in_an_archive(tmp_path):
    files = {
        "live/site.toml": '[[sensors]]\nid = "a"\nsource = "k4a://000123"',
        "pair/site.toml": '[[sensors]]\nid = "a"\nsource = "a.mkv"\nbackground = "empty.mkv"',
        "misspelt/site.toml": '[[sensors]]\nid = "a"\nsorce = "a.mkv"',
        "notes.toml": "title = 'notes'",
    }
    videos = "pair/a pair/empty pair/other misspelt/a .trash/old s/20260501T090000.000000Z s/20260501T091000.000000Z"
    for name, text in (files | {f"{name}.mkv": "" for name in videos.split()}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    found = [path.relative_to(tmp_path).as_posix() for path in find_recordings(tmp_path)]
    assert found == ["misspelt/site.toml", "pair/site.toml", "pair/other.mkv", "s"]


def test_a_study_gives_the_same_figures_on_a_cluster(cli, cluster, tmp_path):
    options = ("study", "size", "--imagelets", 400, "--networks", 2, "--epochs", 1, "--test-imagelets", 100)
    cli(*options, "--out", tmp_path, "--ray", cluster[0])
    first, _ = results = sorted(tmp_path.glob("trials/*/result.json"))
    there = [json.loads(path.read_text())[0] for path in results]
    first.unlink()
    cli(*options, "--out", tmp_path, env=os.environ | {"OMP_NUM_THREADS": "1"})
    assert there[0] != there[1]
    assert json.loads(first.read_text())[0] == pytest.approx(there[0], abs=0.01)


def test_killing_an_actor_or_its_node_loses_no_sample(cluster, tmp_path):
    address, (head, other) = cluster
    with ServiceProcess(tmp_path, "--ray", address, "--full-effort") as service:

        def after_more_frames():
            count = service.sensor("a").get("frames", 0)
            wait_for(lambda: service.sensor("a").get("frames", 0) > count + 20)

        def times_logged(text):
            return service.log.read_text().count(text)

        def both_answer():  # on a busy machine, a sound actor is passed over now and then
            return service.get("/v1/load")["ray_actors"] == service.metric("yawline_ray_actors") == 2

        carousel = Carousel(people=range(50), start_s=time.time())
        with sending(service.ingest, carousel) as uplink:
            after_more_frames()
            (victim,), _ = descendants(head, ACTOR), *descendants(other, ACTOR)
            wait_for(both_answer)
            returns = times_logged("is back")
            os.kill(victim, signal.SIGKILL)
            wait_for(lambda: times_logged("is back") > returns and set(descendants(head, ACTOR)) - {victim})
            wait_for(both_answer)
            losses = times_logged("passed over")
            kill(other)
            wait_for(lambda: times_logged("passed over") > losses)
            after_more_frames()
            uplink.stop_sending()
            assert uplink.finish(PATIENCE_S)
        frames = service.sensor("a")["frames"]
        service.stop()

    rows = stored(service.data)
    number, person = np.round((rows["time_s"] - carousel.start_s) * 30).astype(int), person_of(rows)
    assert len(set(zip(number, person, strict=True))) == len(rows) == 50 * frames
    expected_deg = Estimator().estimate(IMAGELETS).theta_deg[imagelet_of(person, number)]
    assert np.abs(angles.difference(rows["theta_deg"], expected_deg)).max() < 0.01


def test_a_local_cluster_is_started_for_the_command(cli, archive, tmp_path):
    cli("replay", "alone.mkv", "--out", tmp_path / "t.csv", "--ray", "local", cwd=archive)
    assert len(read_tracks(tmp_path / "t.csv")) > 50


def test_a_cluster_that_is_not_there_is_said_at_once(cli, archive, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for address, fault in ((f"127.0.0.1:{closed.getsockname()[1]}", "no cluster answers"), ("x", "not an address")):
            assert fault in cli("replay", "--archive", archive, "--out", tmp_path, "--ray", address, status=2).stderr
