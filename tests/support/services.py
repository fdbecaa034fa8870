"""A real service on loopback: as a process, or on threads of the test's own process, which starts sooner."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time

import httpx
import numpy as np
from websockets.sync.client import connect

from yawline._internal.samples import SAMPLE_DTYPE
from yawline_bridge.delivery.uplink import Uplink
from yawline_models import Estimator
from yawline_service.api.server import Server, listen
from yawline_service.service import Service
from yawline_service.settings import Settings
from yawline_service.store.history import History
from yawline_service.store.rows import joined

PATIENCE_S = 90


def wait_for(condition, patience_s=PATIENCE_S):
    """The first true value of `condition()`."""
    deadline_s = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.05)
    return value


def stored(folder):
    return np.concatenate([np.empty(0, SAMPLE_DTYPE), *History(folder).samples()])


def stored_rows(folder):
    """The samples, each with whether it only fills a gap."""
    return joined(list(History(folder).rows()))


def messages(socket):
    while True:
        yield json.loads(socket.recv(PATIENCE_S))


class Reachable:
    """Has `url`, `ingest` and `data`."""

    token = None

    def request(self, method, path, *, token=None, headers=None, **options):
        token = self.token if token is None else token
        headers = ({"Authorization": f"Bearer {token}"} if token else {}) | (headers or {})
        return httpx.request(method, self.url + path, headers=headers, timeout=PATIENCE_S, verify=False, **options)

    def get(self, path, **params):
        response = self.request("GET", path, params=params or None)
        assert response.status_code == 200, response.text
        return response.json()

    def sensor(self, name):
        return next((sensor for sensor in self.get("/v1/sensors")["sensors"] if sensor["id"] == name), {})

    def metric(self, name):
        found = re.search(rf"^{re.escape(name)} (\S+)$", self.request("GET", "/metrics").text, re.MULTILINE)
        return float(found[1]) if found else 0.0

    def stream(self, query="", **options):
        if self.token:
            options.setdefault("additional_headers", {"Authorization": f"Bearer {self.token}"})
        options = {"max_queue": None, "max_size": None, "open_timeout": PATIENCE_S, "close_timeout": 1} | options
        return connect(f"{self.url.replace('http', 'ws', 1)}/v1/stream{query}", **options)


class ServiceProcess(Reachable):
    """`yawline serve`. It takes free ports, and the same ones when started again."""

    def __init__(self, folder, *arguments, env=None, prelude=""):
        folder.mkdir(parents=True, exist_ok=True)
        self.data, self.log = folder / "data", folder / "service.log"
        self.url, self.ingest = "http://127.0.0.1:0", "tcp://127.0.0.1:0"
        self._arguments, self._prelude, self._env = arguments, prelude, os.environ | (env or {})
        self.token = self._env.get("YAWLINE_TOKEN")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        options = ["--data", self.data, "--port", self.url.rpartition(":")[2], "--ingest", self.ingest]
        self.log.touch()
        skipped = len(self.log.read_text())
        self.process = self._launch(["serve", *map(str, [*options, *self._arguments])])

        def addresses():
            assert self.process.poll() is None, self.log.read_text()
            return re.search(r"(tcp://[\d.:]+).*Serving on (http://[\d.:]+)", self.log.read_text()[skipped:], re.DOTALL)

        try:
            self.ingest, self.url = wait_for(addresses, 3 * PATIENCE_S).groups()
            self.get("/readyz")
        except BaseException:
            self.kill()
            raise
        return self

    def _launch(self, arguments):
        program = f"{self._prelude}\nfrom yawline_cli.main import main\nmain()"
        with self.log.open("a") as log:
            return subprocess.Popen([sys.executable, "-c", program, *arguments], stderr=log, env=self._env)

    def stop(self, number=signal.SIGTERM):
        """How long the service took to exit, which it must do cleanly."""
        began_s = time.monotonic()
        self.process.send_signal(number)
        assert self.process.wait(PATIENCE_S) == 0, self.log.read_text()
        return time.monotonic() - began_s

    def kill(self):
        self.process.kill()
        self.process.wait()


@contextlib.contextmanager
def service_here(data, estimator=None, **choices):
    """The `Service` itself is `.service`."""
    settings = Settings(data, port=0, **{"ingest": "tcp://127.0.0.1:0"} | choices)
    with listen(settings) as listener, Service(settings, estimator or Estimator()) as service:
        server = Server(service)
        thread = threading.Thread(target=server.run, args=([listener],))
        running = Reachable()
        running.service, running.data, running.token = service, data, settings.token
        running.url, running.ingest = f"http://127.0.0.1:{listener.getsockname()[1]}", service.listener.address
        thread.start()
        try:
            yield running
        finally:
            server.should_exit = True
            thread.join()


def replay(address, sensors, frames):
    """As fast as it goes. Each sensor has sent all its frames before the next one connects."""
    names = [sensor.name for sensor in sensors]
    with contextlib.ExitStack() as stack:
        uplinks = []
        for sensor in sensors:
            uplinks.append(stack.enter_context(Uplink(address, sensor.name, spool_dir=None, replay_of=names)))
            uplinks[-1].announce(sensor.info)
            for number in range(frames):
                uplinks[-1].send(sensor.frame(number))
            uplinks[-1].end()
            wait_for(lambda: uplinks[-1].connected)
        assert all(uplink.finish(PATIENCE_S) for uplink in uplinks)
