"""Starts a process for each sensor, watches it from outside, and replaces it when it dies or freezes."""

import logging
import math
import multiprocessing
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from yawline.errors import InputError
from yawline.site import Sensor, Site
from yawline_bridge.running.job import WORK_WITHIN_S, Backoff, Condition, Job, Opener, Options, Shared, State
from yawline_bridge.running.worker import run_worker
from yawline_bridge.sources.base import Source
from yawline_bridge.sources.drivers import camera_for
from yawline_bridge.sources.opening import open_background, open_together

log = logging.getLogger(__name__)

PROCESSES = multiprocessing.get_context("spawn")  # A forked child would inherit a camera library's locks, and hang.
LOOK_UP_EVERY_S = 0.2
STOP_WITHIN_S = 1.2
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
OTHERS_READY_WITHIN_S = 20.0
LOOP_PAUSE_S = 1.0  # Tracks end in this pause, so that nobody leaps from a recording's last frame to its first.
HEALTHY = (State.STARTING, State.WAITING, State.RUNNING, State.ENDED)


class Child:
    """One sensor's process, and those that take its place."""

    def __init__(self, job: Job) -> None:
        self.job, self.report = job, Condition()
        self.shared: Shared = PROCESSES.RawValue(Shared)
        self.process: BaseProcess | None = None
        self.pipe: Connection | None = None
        self.start_at_s = 0.0
        self._backoff = Backoff()

    @property
    def done(self) -> bool:
        return self.start_at_s == math.inf

    def start(self) -> None:
        self.shared.expect_start(WORK_WITHIN_S)
        self.pipe, theirs = PROCESSES.Pipe()
        with theirs, signals_held():
            self.process = PROCESSES.Process(target=run_worker, args=(self.job, self.shared, theirs, self.report))
            self.process.start()

    def watch(self) -> None:
        if self.process is None:
            return
        status = self.process.exitcode
        self._listen()
        if status is not None and self.report.state is State.FAILED and not self.job.opener:
            self._replace(State.FAILED, self.report.detail)  # A live sensor is tried again for ever.
        elif status is not None and self.report.state in (State.ENDED, State.FAILED):
            self.end(0)
            self.start_at_s = math.inf
        elif status is not None:
            self._replace(State.DISCONNECTED, f"Its process ended with status {status}, and is being replaced.")
        elif time.monotonic() > min(self.shared.capture_due_s, self.shared.work_due_s):
            self._replace(State.FROZEN, "It stopped answering, so its process is being replaced.")

    def hang_up(self) -> None:
        if self.pipe:
            self.pipe.close()
            self.pipe = None

    def end(self, patience_s: float) -> None:
        self.hang_up()
        if self.process:
            self.process.join(max(patience_s, 0))
            self.process.kill()
            self.process.join(LOOK_UP_EVERY_S)  # Even a killed process can be stuck in the USB driver.
            self.process = None

    def _listen(self) -> None:
        try:
            while self.pipe and self.pipe.poll():
                self._note(self.pipe.recv())
        except (EOFError, OSError):
            self.hang_up()

    def _replace(self, state: State, detail: str) -> None:
        self.end(0)
        self._note(Condition(state, detail, self.report.restarts + 1))
        self.start_at_s = time.monotonic() + self._backoff.next_pause_s()

    def _note(self, report: Condition) -> None:
        if report.state is State.FAILED and self.report.state is State.STARTING:
            # A failure this early is a mistake in the set-up, such as the service's address. Trying again won't help.
            raise InputError(report.detail)
        self.report = report
        troubled = report.state not in HEALTHY or (report.state is State.RUNNING and report.detail)
        level = logging.WARNING if troubled else logging.DEBUG if report.state is State.WAITING else logging.INFO
        log.log(level, "Sensor %r: %s", self.job.sensor.id, f"{report.state}. {report.detail}".strip())


class Supervisor:
    """Runs some of a site's sensors. `opener` gives the source of every sensor that is not live.

    Call `run` from the main thread: on Linux the processes die with the thread that started them.
    """

    def __init__(self, site: Site, sensors: Sequence[Sensor], options: Options, opener: Opener | None = None) -> None:
        live = [sensor for sensor in sensors if sensor.serial]
        played = [sensor for sensor in sensors if not sensor.serial]
        for driver in [camera_for(sensor) for sensor in live]:
            driver.load()
        for sensor in sensors:
            open_background(sensor)  # A mistake in it is reported once, here, and not by each new process.
        jobs = [
            Job(sensor.model_copy(update={"sync_delay_us": site.sync_delay_us(sensor)}), site.ignore, options)
            for sensor in live
        ]
        if opener:
            jobs += [Job(sensor, site.ignore, options, opener) for sensor in played]
        elif played:
            recordings = open_together(played)
            loop_s = max(recording.end_s for recording in recordings) + LOOP_PAUSE_S if options.loop else None
            for sensor, recording in zip(played, recordings, strict=True):
                jobs.append(Job(sensor, site.ignore, options, partial(opened, recording), loop_s))
        self._children = [Child(job) for job in jobs]
        self._waited_enough_s = math.inf

    @property
    def reports(self) -> dict[str, Condition]:
        return {child.job.sensor.id: child.report for child in self._children}

    @property
    def frames(self) -> int:
        return sum(child.shared.frames for child in self._children)

    @property
    def unrecorded(self) -> int:
        return self.frames - sum(child.shared.recorded for child in self._children)

    def run(self, keep_going: Callable[[], bool] = lambda: True) -> None:
        """Return on Ctrl-C or SIGTERM, when every source has ended, or when `keep_going`, asked often, says no."""
        with signals_noted() as signalled:
            try:
                while not signalled and keep_going() and not all(child.done for child in self._children):
                    self._start_what_is_due()
                    wait([child.pipe for child in self._children if child.pipe], LOOK_UP_EVERY_S)
                    for child in self._children:
                        child.watch()
            finally:
                self._stop()
        for sensor_id, report in self.reports.items():
            if report.state is State.FAILED:
                raise InputError(f"Sensor {sensor_id!r} failed: {report.detail}")

    def _start_what_is_due(self) -> None:
        """Subordinates start before their master, and recordings together, but none waits long for another."""
        now_s = time.monotonic()
        unready = [child.job for child in self._children if child.report.state is State.STARTING]
        if len(unready) < len(self._children):
            self._waited_enough_s = min(self._waited_enough_s, now_s + OTHERS_READY_WITHIN_S)
        if now_s > self._waited_enough_s:
            unready = []
        for child in self._children:
            too_early = child.job.sensor.sync == "master" and any(job.sensor.sync == "subordinate" for job in unready)
            if child.process is None and now_s >= child.start_at_s and not (too_early and not child.job.opener):
                child.start()
            if not child.shared.play_from_s and not any(job.opener for job in unready):
                child.shared.play_from_s = now_s + LOOK_UP_EVERY_S

    def _stop(self) -> None:
        deadline_s = time.monotonic() + STOP_WITHIN_S
        for child in self._children:
            child.hang_up()
        for child in self._children:
            child.end(0 if child.report.state is State.STARTING else deadline_s - time.monotonic())


@contextmanager
def signals_noted() -> Iterator[list[int]]:
    noted: list[int] = []
    before = {number: signal.signal(number, lambda number, _: noted.append(number)) for number in STOP_SIGNALS}
    try:
        yield noted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def signals_held() -> Iterator[None]:
    """A process started in this block never gets Ctrl-C or SIGTERM. The supervisor does, and stops it in good order."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # If it were started inside the block, it would unblock the signals.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def opened(source: Source, _: Sensor) -> Source:
    return source
