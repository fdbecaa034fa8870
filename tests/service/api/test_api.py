"""The routes, against a store that holds a known crowd."""

import contextlib
import io
import os
import subprocess
import sys
import time
from http.client import HTTPConnection

import numpy as np
import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

from support.carousel import IMAGELETS, Carousel
from support.services import service_here, wait_for
from support.stores import CLOCK, add, crowd, opened
from yawline import read_tracks, schemas
from yawline._internal.samples import COLUMNS
from yawline.site import Sensor, Site
from yawline_bridge.delivery.uplink import Uplink
from yawline_models import Estimator
from yawline_service.api import gate

SAMPLES = crowd(range(8500, 9500), 5)
TABLE = pd.DataFrame(SAMPLES)
ODD_NAME = '<b>"=1+1";\n{x="y"}\'; DROP TABLE tracks; ../é'


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    with opened(folder) as (store, upkeep):
        add(store, SAMPLES[SAMPLES["frame"] < 9200])
        upkeep.close_all_periods()
        add(store, SAMPLES[SAMPLES["frame"] >= 9200])
    site = Site(name=ODD_NAME, sensors=(Sensor(id="absent", source="k4a://1"),))
    with service_here(folder, site=site, admin_token="admin") as service:
        yield service


def pages(running, path, key, **params):
    found = []
    while True:
        page = running.get(path, **params)
        found += page[key]
        if page["next"] is None:
            return found
        assert len(page[key]) == params["limit"]
        params["cursor"] = page["next"]


def period(first_frame, stop_frame):
    return {"since": round(CLOCK.time_s(first_frame), 6), "until": round(CLOCK.time_s(stop_frame), 6)}


def assert_rows(found, expected):
    np.testing.assert_allclose(pd.DataFrame(found)[list(COLUMNS)].astype(float), expected, atol=1e-3, rtol=0)


def test_the_schema_has_the_columns_of_a_sample():
    assert tuple(schemas.Sample.model_fields) == COLUMNS


def test_pages_of_samples_join_up(running):
    found = pages(running, "/v1/samples", "samples", limit=333, **period(8900, 9300))
    assert_rows(found, TABLE.query("8900 <= frame < 9300"))
    assert None in [row["theta_v_deg"] for row in found]
    assert_rows(pages(running, "/v1/samples", "samples", limit=100, every=30), TABLE.query("frame % 30 == 0"))


def test_the_tracks_of_a_period_are_those_that_reach_into_it(running):
    found = [schemas.Track(**track) for track in pages(running, "/v1/tracks", "tracks", limit=2, **period(8990, 9010))]
    assert sorted(track.track_id for track in found) == sorted(set(TABLE.query("8990 <= frame < 9010")["track_id"]))
    for track in found:
        times_s = TABLE.query("track_id == @track.track_id")["time_s"]
        assert (track.first_time_s, track.time_s) == pytest.approx((times_s.min(), times_s.max()), abs=1e-5, rel=0)


def test_one_track_comes_with_its_samples(running):
    assert_rows(pages(running, "/v1/tracks/153", "samples", limit=70), TABLE.query("track_id == 153"))
    track = schemas.TrackSamples(**running.get("/v1/tracks/153"))
    assert (track.present, track.models) == (False, ["first"])
    assert running.request("GET", "/v1/tracks/999999").status_code == 404


@pytest.mark.parametrize("suffix", ["csv", "parquet", "h5"])
def test_an_export_is_streamed_and_reads_back(running, tmp_path, suffix):
    response = running.request("GET", "/v1/export", params={"format": suffix, **period(8600, 9400)})
    assert "content-length" not in response.headers
    (tmp_path / f"out.{suffix}").write_bytes(response.content)
    assert_rows(read_tracks(tmp_path / f"out.{suffix}"), TABLE.query("8600 <= frame < 9400"))


def test_exports_that_nobody_reads_are_limited_and_then_given_up(tmp_path, monkeypatch):
    with opened(tmp_path) as (store, _):
        add(store, crowd(range(1500), 100))
    with service_here(tmp_path) as running, contextlib.ExitStack() as stack:

        def start_export():
            connection = stack.enter_context(contextlib.closing(HTTPConnection(running.url.removeprefix("http://"))))
            connection.request("GET", "/v1/export")
            return stack.enter_context(connection.getresponse()).status

        monkeypatch.setattr(gate, "UNREAD_S", 0.2)
        assert start_export() == 200
        wait_for(lambda: running.metric('yawline_refused_total{reason="stalled"}'))
        monkeypatch.undo()
        assert [start_export() for _ in range(5)] == [200, 200, 200, 200, 429]
        stack.close()
        wait_for(lambda: running.request("GET", "/v1/export?until=0").status_code == 200)


def test_times_may_be_iso_8601_with_a_plus_left_unescaped(running):
    response = running.request("GET", "/v1/export?since=2023-11-14T23:20:00+01:00&until=2023-11-14T22:20:01Z")
    assert_rows(pd.read_csv(io.BytesIO(response.content)), TABLE.query("9000 <= frame < 9030"))


@pytest.mark.parametrize(
    ("path", "fault"),
    [
        ("/v1/samples?since=last week", "not a time"),
        ("/v1/samples?since=2026-05-01T09:00", "time zone"),
        ("/v1/samples?since=nan", "out of range"),
        ("/v1/tracks?since=5&until=4", "Swap them"),
        ("/v1/tracks?cursor=1;DROP", "cursor"),
        ("/v1/export?format=xlsx", "'csv'"),
    ],
)
def test_a_bad_query_is_told_why(running, path, fault):
    response = running.request("GET", path)
    assert response.status_code == 422 and fault in response.json()["detail"]


def test_estimate_gives_what_the_estimator_does(running):
    answer = running.request("POST", "/v1/estimate", json={"imagelets": IMAGELETS.tolist()}).json()
    expected = Estimator().estimate(IMAGELETS)
    np.testing.assert_allclose(answer["theta_deg"], expected.theta_deg, atol=1e-3)
    np.testing.assert_allclose(answer["theta_sigma_deg"], expected.theta_sigma_deg, atol=1e-3)
    assert running.request("POST", "/v1/estimate", json={"imagelets": []}).json()["theta_deg"] == []
    refusal = running.request("POST", "/v1/estimate", json={"imagelets": [IMAGELETS[0].tolist(), [[256] * 40] * 40]})
    assert refusal.status_code == 422 and "imagelets[1]" in refusal.json()["detail"]


def test_a_live_sensor_and_its_people_show_in_every_route(running):
    carousel = Carousel(ODD_NAME, start_s=time.time() - 1)
    with Uplink(running.ingest, ODD_NAME, spool_dir=None, replay_of=[ODD_NAME]) as uplink:
        uplink.announce(carousel.info)
        numbers = (number for number in range(10_000) if number not in (10, 11))

        def present():
            uplink.send(carousel.frame(next(numbers)))
            return running.sensor(ODD_NAME).get("frames", 0) > 12 and running.get("/v1/tracks")["tracks"]

        tracks = wait_for(present)
        assert len(tracks) == 3 and min(track["track_id"] for track in tracks) > SAMPLES["track_id"].max()
        assert running.get(f"/v1/tracks/{tracks[0]['track_id']}")["samples"]
        sensor = schemas.SensorState(**running.sensor(ODD_NAME))
        assert (sensor.missed_frames, sensor.position_m, sensor.fps) == (2, (0, 0, 4), 30)

        def preview():
            if uplink.preview_wanted:
                uplink.send_preview(b"picture")
            return running.request("GET", "/v1/preview", params={"sensor": ODD_NAME}, token="admin").content

        assert not uplink.preview_wanted and wait_for(preview) == b"picture"
        uplink.report("bumped", "It has moved.", 3)
        wait_for(lambda: running.sensor(ODD_NAME)["state"] == "bumped")
        families = text_string_to_metric_families(running.request("GET", "/metrics").text)
        values = {s.name: s.value for family in families for s in family.samples if s.labels.get("sensor") == ODD_NAME}
        assert (values["yawline_sensor_missed_frames_total"], values["yawline_sensor_restarts_total"]) == (2, 3)
        assert uplink.finish(60)
    assert running.sensor("absent")["state"] == "offline" and running.sensor(ODD_NAME)["state"] == "ended"
    assert running.get("/v1/tracks")["tracks"] == []
    assert running.service.history.provenance(carousel.start_s, None)["site"] == ODD_NAME

    erased = running.request("DELETE", "/v1/samples", params={"since": 1.75e9, "until": 9e9}, token="admin")
    assert erased.status_code == 204
    assert running.request("GET", f"/v1/tracks/{tracks[0]['track_id']}").status_code == 404
    assert running.get("/v1/store")["last_time_s"] == pytest.approx(SAMPLES["time_s"][-1], abs=1e-5, rel=0)


@pytest.mark.parametrize(
    ("method", "target", "says"),
    [
        ("DELETE", "/v1/samples?since=0&until=9e9&track=2", "no parameter 'track'. Use dry_run, since, until."),
        ("DELETE", "/v1/samples?since=20231114&until=20231115", "does not say its time zone"),
        ("GET", "/v1/export?from=5", "no parameter 'from'"),
        ("GET", "/v1/tracks/1?start=5", "no parameter 'start'"),
        ("GET", "/v1/samples?since=1&since=2", "more than once"),
    ],
)
def test_a_query_that_would_be_misread_is_refused(running, method, target, says):
    response = running.request(method, target, token="admin")
    assert response.status_code == 422 and says in response.json()["detail"]


@pytest.mark.parametrize("since", ["2023-11-15T00:20+02:00", "2023-11-15%2000:20:00.0+0200", "2023-11-14%2022:20Z"])
def test_a_plus_that_the_url_made_a_space_is_restored(running, since):
    assert running.request("GET", f"/v1/samples?since={since}&limit=1&_=7").json()["samples"][0]["frame"] == 9000


def test_schemathesis_finds_no_server_error(running, tmp_path):
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    examples = os.environ.get("YAWLINE_API_EXAMPLES", "10")
    options = ["--checks", checks, "--max-examples", examples, "--seed", "1", "--phases", "fuzzing"]
    options += ["--suppress-health-check", "all", "--request-timeout", "60", "--header", "Authorization: Bearer admin"]
    done = subprocess.run(
        [*command, f"{running.url}/openapi.json", *options], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    print(done.stdout)
    assert done.returncode == 0, done.stderr
    assert [problem for problem in running.get("/readyz")["problems"] if "'absent'" not in problem] == []
