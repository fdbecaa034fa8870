"""Whatever loses, delays or distorts data shows in health, the metrics and the log."""

import socket
import time

import numpy as np
import pytest

from support.carousel import Carousel
from support.senders import sending
from support.services import messages, replay, service_here, stored, wait_for
from support.stores import add, crowd, opened
from yawline._internal import wire
from yawline._internal.frames import GroundReport, Level
from yawline.site import Sensor, Site, Zone
from yawline_bridge.delivery.uplink import Uplink
from yawline_service.engine import suspects
from yawline_service.ingest import receiver
from yawline_service.ingest.sensors import SensorRecord
from yawline_service.monitoring import problems
from yawline_service.pipeline import Pipeline

PLACEMENT = wire.Placement.of(Carousel().info)


def told(running, text):
    return wait_for(lambda: [problem for problem in running.get("/healthz")["problems"] if text in problem])[0]


def faults_of(*, lag_s=0.02, every=1, store_hz=30, **status):
    sensor = SensorRecord("a")
    sensor.hear(wire.Status("a", 1, 0.0, PLACEMENT))
    for number in range(50):
        sensor.count(
            wire.Frame(1, number, time.time() - lag_s, PLACEMENT, 1, every * number, b"", b""),
            wire.Lane.LIVE,
            PLACEMENT,
        )
    sensor.hear(wire.Status("a", 1, 0.0, PLACEMENT, **status))
    return [problem.text for problem in problems.of_sensor(sensor, expected=False, store_hz=store_hz)]


@pytest.mark.parametrize(
    ("circumstances", "fault"),
    [
        ({"lag_s": 4}, "lags by 4."),
        ({"lag_s": -4}, "ahead"),
        ({"every": 2}, "of its frames"),
        ({"store_hz": 15}, "the store keeps 15"),
        ({"dropped": 7}, "has given up 7"),
        ({"backlog": 5000}, "5000 frames waiting"),
        ({"restarts": 2}, "restarted"),
        ({"closing": True}, "has been silent"),
        ({"state": "bumped", "detail": "It has moved."}, "'bumped'. It has moved."),
        ({"ground": GroundReport("flat", 3.0, 0.1, 0.01, ("Little ground is seen.",))}, "Little ground is seen."),
    ],
)
def test_each_fault_of_a_sensor_is_one_problem(circumstances, fault):
    (problem,) = faults_of(**circumstances)
    assert problem.startswith("Sensor 'a' ") and fault in problem


def test_a_sound_sensor_and_a_replay_that_has_ended_are_no_problem():
    assert faults_of() == faults_of(replay_of=("a",), closing=True) == faults_of(replay_of=("a",), lag_s=900) == []


def test_sensors_that_lag_fall_silent_or_never_come_and_a_zone_that_none_sees_are_named(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(problems, "CONNECTING_S", 0)
    far = Zone(name="far", polygon_m=[(90, 0), (95, 0), (95, 5)])
    site = Site(sensors=[Sensor(id="a", source="k4a://1")], zones=[far])
    with service_here(tmp_path, site=site) as running:
        assert running.get("/healthz") == {"status": "degraded", "problems": [told(running, "'a' has not connected")]}
        with Uplink(running.ingest, "a", spool_dir=None) as uplink:
            uplink.announce((carousel := Carousel(start_s=time.time() - 20)).info)
            frames = map(carousel.frame, range(100_000))
            wait_for(lambda: uplink.send(next(frames)) or "'a' lags by" in str(running.get("/healthz")))
            told(running, "'a' is connected, but has sent no live frame")
        told(running, "'a' has been silent")
        assert running.metric('yawline_problems{kind="sensor",sensor="a"}') == 1
        zone = told(running, "Zone 'far' is outside every sensor's view")
        wait_for(lambda: zone in caplog.text)


@pytest.mark.parametrize(("choices", "warned"), [({}, True), ({"token": "t"}, False), ({"insecure": True}, False)])
def test_a_proxy_without_a_token_is_warned_of(tmp_path, caplog, choices, warned):
    with service_here(tmp_path, allowed_hosts=("venue.example",), **choices) as running:
        assert ("Set YAWLINE_TOKEN" in str(running.get("/healthz")["problems"])) == warned
        wait_for(lambda: ("Set YAWLINE_TOKEN" in caplog.text) == warned)
        metrics = running.request("GET", "/metrics", token="", headers={"Host": "venue.example"})
        assert metrics.status_code == (401 if "token" in choices else 200)


def test_a_fault_that_recurs_keeps_the_frames_at_their_bridge_until_it_is_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(receiver, "RESEND_EVERY_S", 0.1)
    monkeypatch.setattr(suspects, "RETRY_S", (0.1, 0.3))
    failures, carousel = [], Carousel()
    with service_here(tmp_path) as running, Uplink(running.ingest, "a", spool_dir=None) as uplink:
        with monkeypatch.context() as broken:
            broken.setattr(Pipeline, "add", lambda self, frame, estimates: failures.append(frame.frame) or 1 / 0)
            uplink.announce(carousel.info)
            for number in range(20):
                uplink.send(carousel.frame(number))
            wait_for(lambda: failures.count(19) >= 2)
            assert "20 wait at their bridges" in told(running, "ZeroDivisionError") and uplink.unacknowledged == 20
        assert uplink.finish(60) and len(stored(tmp_path)) == 60
        assert "processed" not in str(running.get("/healthz"))


def test_real_sensors_keep_the_feed_beside_a_replay_that_runs_ahead(tmp_path):
    with service_here(tmp_path) as running, sending(running.ingest, Carousel(people=range(1), start_s=time.time())):
        with running.stream() as feed:
            wait_for(lambda: running.service.feed.latest)
            replay(running.ingest, [Carousel("old", range(5, 6), time.time() + 1)], 60)
            ended_s, shown = time.time(), []
            for message in messages(feed):
                if message.get("time_s", 0) > ended_s:
                    break
                shown += [sample["x_m"] for sample in message.get("samples", ())]
        samples = stored(tmp_path)
        assert samples["time_s"].max() < ended_s and (samples["x_m"] > 5).sum() == 60
        assert (np.array(shown) < 5).sum() > 60


def test_a_scan_ends_with_its_client(tmp_path, monkeypatch):
    with opened(tmp_path) as (store, _):
        add(store, crowd(range(30), 1))
    with service_here(tmp_path) as running:
        rows, scanning = next(running.service.history.rows()), set()

        def endless(frames):
            scanning.add(mark := object())
            for _ in range(5000):
                time.sleep(0.02)
                yield rows[:1]
            scanning.discard(mark)

        monkeypatch.setattr(running.service.history, "rows", endless)
        address = "127.0.0.1", int(running.url.rpartition(":")[2])
        clients = [socket.create_connection(address) for _ in range(8)]
        for client in clients:
            client.sendall(b"GET /v1/zones?since=0 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        wait_for(lambda: len(scanning) == 8)
        assert running.request("GET", "/v1/tracks?since=0").status_code == 429
        for client in clients:
            client.close()
        wait_for(lambda: running.metric('yawline_refused_total{reason="stalled"}') == 8)
        assert running.get("/v1/tracks", since=0)["tracks"]


def test_sensors_whose_grounds_disagree_are_a_problem():
    sensors = [SensorRecord("a"), SensorRecord("b")]
    for sensor, z_m in zip(sensors, (0.0, 0.9), strict=True):
        level = Level(z_m, ((0, 0), (3, 0), (3, 3), (0, 3)))
        sensor.hear(wire.Status(sensor.id, 1, 0.0, PLACEMENT, ground=GroundReport("flat", 4.0, 1, 0, levels=(level,))))
    (problem,) = problems.SiteDoubts(Site()).of(sensors)
    assert "0.9 m apart" in problem.text
