"""The parts of a service, put together: their threads, their health, and the order in which they stop."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self, get_args

from yawline.schemas import Health
from yawline.site import Site
from yawline_models import Estimator
from yawline_service.engine.loop import Engine
from yawline_service.ingest.eras import Eras
from yawline_service.ingest.inbox import Inbox
from yawline_service.ingest.receiver import Ingest, Listener
from yawline_service.ingest.sensors import SensorRecord, SensorRecords
from yawline_service.integrations.mqtt import Publisher
from yawline_service.live.feed import Feed
from yawline_service.live.tally import Footprint, LiveTally
from yawline_service.monitoring import problems
from yawline_service.monitoring.metrics import Metrics
from yawline_service.monitoring.problems import Kind, Problem
from yawline_service.pipeline import Pipeline
from yawline_service.settings import Settings
from yawline_service.store import archive
from yawline_service.store.store import Store
from yawline_service.store.summing import Summing
from yawline_service.store.upkeep import Retention, Upkeep
from yawline_service.store.writer import Writer

log = logging.getLogger(__name__)

STUCK_S = 30.0
FLUSH_S = 2.0
ARCHIVE_S = 1.5
"""On the way out, recent samples move to Parquet for at most this long. The rest do after the next start."""
REFUSED_S = 10.0
"""A refusal is a problem for this long. Whoever was refused tries again sooner."""
OPEN_TO_ALL = (
    "Whoever can reach the proxy in front of this service can see where people are, since no token is needed. "
    "Set YAWLINE_TOKEN, or give --keys (from `yawline init`). If the proxy itself asks who they are, pass --insecure."
)
NO_WEBSOCKETS = (
    "A proxy does not pass WebSockets on, so the live feed does not get through. "
    "It must forward the Upgrade and Connection headers, over HTTP/1.1."
)
_DAY_S = 86_400
_GB = 10**9


class Service:
    """A context manager. What can be refused is refused on construction, before any thread runs."""

    def __init__(self, settings: Settings, estimator: Estimator) -> None:
        self.settings, self.site = settings, settings.site
        self.metrics, self.feed = Metrics(), Feed()
        self.sensors: SensorRecords = {sensor.id: SensorRecord(sensor.id) for sensor in self.site.sensors}
        self.inbox = Inbox(self.sensors)
        self.tally = LiveTally(self.site, self.feed, settings.data_dir, self._watching)
        self._publisher = Publisher(settings.mqtt, self.site, self.tally) if settings.mqtt else None
        self.proxied = False
        """Whether a request has come through a proxy."""
        self.not_upgraded_s = -math.inf
        """When a WebSocket last came as a plain request, on the monotonic clock."""
        self._site_doubts = problems.SiteDoubts(self.site)
        self._threads: dict[str, threading.Thread] = {}
        self._failures: dict[str, str] = {}
        with ExitStack() as opened:
            self.store = Store(settings.data_dir, self.site.name)
            opened.callback(self.store.close)
            self.store.look_for_an_earlier_era()
            self.history = self.store.history
            self.listener = Listener(settings.ingest, settings.keys, self.metrics)
            opened.callback(self.listener.close)
            days, size_gb = settings.keep_days, settings.keep_gb
            self.upkeep = Upkeep(self.store, Retention(days and days * _DAY_S, size_gb and size_gb * _GB))
            opened.callback(self.upkeep.close)
            Pipeline(cutoff_hz=settings.cutoff_hz)  # compiles the stages, so that no frame waits for that
            archive.prepare()
            self._opened = opened.pop_all()
        self._summing = Summing(self.history, self.site)
        self.writer = Writer(self.store, self.metrics)
        self.engine = Engine(
            estimator, settings, self.sensors, self.inbox, self.store, self.writer, self.feed, self.metrics
        )
        self.inference = self.engine.inference
        self._ingest = Ingest(
            self.listener,
            self.sensors,
            self.inbox,
            self.store.ledger,
            self.metrics,
            lambda: self.storing,
            Eras(self.store),
        )

    def __enter__(self) -> Self:
        self.engine.progress_s = time.monotonic()
        for sensor in self.sensors.values():
            sensor.known_s = time.monotonic()
        work = {
            "writer": self.writer.run,
            "upkeep": self.upkeep.run,
            "engine": self.engine.run,
            "ingest": self._ingest.run,
            "tally": self.tally.run,
            "summing": self._summing.run,
        } | ({"mqtt": self._publisher.run} if self._publisher else {})
        for name, run in work.items():
            self._threads[name] = threading.Thread(target=self._work, args=(name, run), name=name, daemon=True)
            self._threads[name].start()
        return self

    def __exit__(self, *_: object) -> None:
        deadline_s = time.monotonic() + FLUSH_S
        self.upkeep.stop(within_s=ARCHIVE_S)
        self._ingest.stop()
        self._summing.stop()
        for name, stop in (("engine", self.engine.stop), ("writer", self.writer.stop)):
            stop()
            self._threads[name].join(deadline_s - time.monotonic())
        self.tally.stop()
        if self._publisher:
            self._publisher.stop()
        self.upkeep.close_all_periods()
        for thread in self._threads.values():
            thread.join(deadline_s - time.monotonic())
        if busy := [name for name, thread in self._threads.items() if thread.is_alive()]:
            log.warning("Stopping without waiting for the %s. Bridges keep what is not stored.", " and ".join(busy))
        else:
            self._opened.close()

    def replace_places(self, site: Site) -> None:
        """Count this site's places from now on, and in history. Places that have not moved keep their live counts."""
        self.tally.replace_places(site)
        self._summing.replace_places(site)
        self.site, self._site_doubts = site, problems.SiteDoubts(site)

    @property
    def storing(self) -> bool:
        return self.writer.problem is None and "writer" not in self._failures and not self.store.broken

    def health(self) -> Health:
        """`failed` needs a restart. `degraded` still serves the live feed."""
        found = self.problems()
        status = "failed" if any(problem.kind == "failure" for problem in found) else "degraded" if found else "ok"
        return Health(status=status, problems=[problem.text for problem in found])

    def problems(self) -> list[Problem]:
        """The worst first. It touches no disk, and may be asked from any thread."""
        now_s, sensors = time.monotonic(), list(self.sensors.values())
        fatal = [f"The {name} thread has died: {reason}" for name, reason in self._failures.copy().items()]
        if not fatal and (stuck_s := now_s - self.engine.progress_s) > STUCK_S:
            fatal.append(f"The engine has finished no batch for {stuck_s:.0f} s")
        refusals = self.listener.refusals.copy().values()
        told: dict[Kind, list[str | None]] = {
            "failure": [*fatal, self.store.broken],
            "store": [self.writer.problem, self.upkeep.problem, *self.upkeep.warnings],
            "pipeline": [self.engine.suspects.problem],
            "load": [self.inference.problem],
            "ingest": [f"Refused at ingest: {reason}." for at_s, reason in refusals if now_s - at_s < REFUSED_S],
            "access": self._access_problems(now_s),
            "mqtt": [self._publisher.problem if self._publisher else None],
        }
        found = [Problem(kind, text) for kind, texts in told.items() for text in texts if text]
        found += [*problems.of_store(self.store), *problems.of_clock(*self._ingest.eras.last_step)]
        expected, store_hz = (
            {sensor.id for sensor in self.site.sensors},
            self.store.clock.rate_hz if self.store.clock else None,
        )
        for sensor in sensors:
            found += problems.of_sensor(sensor, expected=sensor.id in expected, store_hz=store_hz)
        return sorted(found + self._site_doubts.of(sensors), key=lambda problem: get_args(Kind).index(problem.kind))

    def _watching(self) -> list[tuple[Footprint, bool]]:
        sensors = list(self.sensors.values())
        return [(sensor.placement.footprint_m, sensor.flowing) for sensor in sensors if sensor.placement]

    def _access_problems(self, now_s: float) -> list[str | None]:
        settings = self.settings
        exposed = (settings.allowed_hosts or self.proxied) and not (settings.token or settings.insecure)
        return [OPEN_TO_ALL if exposed else None, NO_WEBSOCKETS if now_s - self.not_upgraded_s < REFUSED_S else None]

    def _work(self, name: str, run: Callable[[], None]) -> None:
        try:
            run()
        except BaseException as error:
            self._failures[name] = f"{type(error).__name__}: {error}"
            log.exception("The %s thread has died. Restart the service.", name)
