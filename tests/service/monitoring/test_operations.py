"""A service that is stopped, starved of disk, or broken inside."""

import json
import resource
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from support.bridges import Running
from support.carousel import Carousel
from support.faults import check_exactly_once
from support.processes import forks
from support.scripted_bridge import ACCEPTED, ScriptedBridge
from support.services import ServiceProcess, messages, replay, service_here, stored, stored_rows, wait_for
from yawline.errors import InputError
from yawline_bridge.delivery.uplink import Uplink
from yawline_cli.logs import LogFormat
from yawline_models import Estimator
from yawline_service.api.server import listen
from yawline_service.pipeline import Pipeline
from yawline_service.service import Service
from yawline_service.settings import Settings
from yawline_service.store.audit import faults
from yawline_service.store.history import History
from yawline_sim.camera import Camera
from yawline_sim.crowd import Script
from yawline_sim.recording import write_scene
from yawline_sim.scene import Scene


@pytest.mark.parametrize("log_format", LogFormat)
def test_a_name_cannot_forge_a_line_of_the_log_or_command_the_terminal(log_format):
    message = "Sensor a\n2026-01-01 ERROR forged\x1b[2J\r\u2028"
    program = f"from yawline_cli.logs import *; configure_logging(LogFormat.{log_format.name})\n"
    program += f"logging.warning({message!r} + '.')"
    logged = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stderr.decode()
    assert logged.removesuffix("\n").isprintable() and "ERROR forged" in logged


def test_sigterm_with_an_idle_and_a_stalled_client_stores_everything_and_exits_by_itself(tmp_path):
    name, token = "a", "the-secret"
    no_time_limits = (  # so that the service cannot pass by giving up, however slow the machine is
        "from yawline_service import service; service.FLUSH_S = 1000\n"
        "from yawline_service.api import server; server.EXIT_WITHIN_S = server._CANCEL_HANDLERS_S = 1000\n"
        "from yawline_service.api.routes import stream; stream.STALLED_S = 1000"
    )
    carousel = Carousel(name, range(400), time.time())
    with (
        ServiceProcess(
            tmp_path, "--log-format", "json", env={"YAWLINE_TOKEN": token}, prelude=no_time_limits
        ) as running,
        running.stream("?track=999999"),
        running.stream(max_queue=1),
        running.stream() as reader,
        Uplink(running.ingest, name, spool_dir=None, replay_of=[name]) as uplink,
    ):
        running.request("GET", f"/v1/tracks?token={token}", token="")
        uplink.announce(carousel.info)
        for number in range(30):
            uplink.send(carousel.frame(number))
        next(message for message in messages(reader) if message.get("frame") == 29)
        assert len(stored(running.data)) == 0
        running.stop(signal.SIGTERM)

    assert len(stored(running.data)) == 30 * 400
    events = [json.loads(line) for line in running.log.read_text().splitlines()]
    assert {event["level"] for event in events} <= {"INFO", "WARNING"} and token not in running.log.read_text()
    assert events[-1]["message"] == "Stopped"


def test_sigterm_ends_a_service_that_hangs_on_its_way_out(tmp_path):
    hang = "import time; from yawline_service.service import Service; Service.__exit__ = lambda *_: time.sleep(1000)"
    with ServiceProcess(tmp_path, prelude=hang) as running:
        running.stop(signal.SIGTERM)
    assert "Stopped" not in running.log.read_text()


def test_with_a_full_disk_the_feed_goes_on_and_storing_resumes_by_itself(tmp_path):
    forks()
    little_memory = "import yawline_service.store.writer as writer; writer.MAX_WAITING = 700"
    with ServiceProcess(tmp_path, prelude=little_memory) as running, running.stream() as feed:
        carousel = Carousel(start_s=time.time())
        with ScriptedBridge(carousel, 20_000, running.ingest, tmp_path / "spool") as bridge:
            wait_for(lambda: running.metric("yawline_stored_samples_total"))
            _, no_limit = resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (20_000, no_limit))
            assert wait_for(lambda: "not being stored" in str(running.get("/healthz")["problems"]))
            wait_for(lambda: running.metric("yawline_deferred_frames_total") > 30)
            full_s = time.time()
            assert next(each for each in messages(feed) if each.get("time_s", 0) > full_s and each["samples"])
            assert running.get("/readyz")["status"] == "degraded" and running.metric("yawline_storing") == 0

            resource.prlimit(running.process.pid, resource.RLIMIT_FSIZE, (no_limit, no_limit))
            wait_for(lambda: running.get("/v1/store")["storing"])
            bridge.stop_after(0)
            bridge.finish()
        running.stop(signal.SIGINT)
    check_exactly_once(stored_rows(running.data), [(carousel, np.array(bridge.journal))])
    assert ACCEPTED in bridge.journal and not list(faults(History(running.data)))


def test_readyz_fails_when_a_worker_has_died_and_nothing_is_acknowledged(tmp_path):
    class Broken(Estimator):
        def estimate(self, imagelets, **options):
            if np.any(imagelets):
                raise RuntimeError("the device is lost")
            return super().estimate(imagelets)

    with service_here(tmp_path, Broken()) as running, Uplink(running.ingest, "a", spool_dir=None) as uplink:
        assert running.get("/readyz") == {"status": "ok", "problems": []}
        uplink.announce(Carousel().info)
        uplink.send(Carousel().frame(0))
        wait_for(lambda: running.request("GET", "/readyz").status_code == 503)
        assert "engine thread has died: RuntimeError: the device is lost" in running.request("GET", "/healthz").text
        assert running.metric("yawline_ready") == 0 and uplink.unacknowledged == 1


def test_a_service_that_stays_failed_exits_so_that_it_is_restarted(tmp_path):
    prelude = (
        "from yawline_service.api import server; server.GIVE_UP_AFTER_S = 1\n"
        "from yawline_service.engine.inference import Inference; run = Inference.run\n"
        "Inference.run = lambda self, lane, batch: 1 / 0 if batch else run(self, lane, batch)"
    )
    with ServiceProcess(tmp_path, prelude=prelude) as service, Uplink(service.ingest, "a", spool_dir=None) as uplink:
        uplink.announce(Carousel().info)
        uplink.send(Carousel().frame(0))
        assert service.process.wait(30) == 1 and uplink.unacknowledged == 1
    assert "to be restarted. The engine thread has died" in service.log.read_text()


def test_a_frame_that_breaks_the_pipeline_is_the_only_one_lost(tmp_path, monkeypatch):
    add = Pipeline.add
    monkeypatch.setattr(
        Pipeline, "add", lambda self, frame, more: add(self, frame, more) if frame.frame != 20 else 1 / 0
    )
    with service_here(tmp_path) as running:
        running.service.feed.observers.append(lambda tick: 1 / 0)
        replay(running.ingest, [Carousel()], 40)
        assert running.metric('yawline_refused_total{reason="unprocessable"}') == 1
        assert "set aside (ZeroDivisionError: division by zero): 1" in running.get("/readyz")["problems"][0]
    assert set(pd.read_parquet(tmp_path / "samples").query("not filled")["frame"]) == set(range(40)) - {20}


def test_a_bridge_without_a_service_exits_cleanly_on_sigterm_and_keeps_its_frames(tmp_path):
    write_scene(Scene([Camera()], Script(lambda time_s: [(1, 0.0, 0.0, 0.0)]), fps=5), tmp_path / "scene", 6)
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{nobody.getsockname()[1]}"
        with Running(tmp_path, "bridge", "--site", "scene/site.toml", "--to", address, "--loop") as bridge:
            spooled = bridge.wait_for(lambda: list(tmp_path.rglob("*.spool")))
            bridge.stop(signal.SIGTERM)
    assert all(path.exists() for path in spooled)


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port}: Address already in use"):
            listen(Settings(tmp_path, port=port))
        with pytest.raises(InputError, match="another --ingest"):
            Service(Settings(tmp_path, ingest=f"tcp://127.0.0.1:{port}"), Estimator())
