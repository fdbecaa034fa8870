"""One sensor's process: frames from its capture thread go to the tracker and the recorder."""

import contextlib
import ctypes
import logging
import os
import signal
import sys
import time
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING

from yawline.errors import InputError
from yawline_bridge.delivery.clock_offset import ServiceClock
from yawline_bridge.delivery.uplink import Uplink
from yawline_bridge.recording.recorder import Recorder
from yawline_bridge.running.capture import Capture, CaptureEvent, Interrupted, Opened
from yawline_bridge.running.job import WORK_WITHIN_S, Condition, Job, Shared, State
from yawline_bridge.sources.base import DepthFrame

if TYPE_CHECKING:
    from yawline_bridge.running.tracking import Tracking


log = logging.getLogger(__name__)

LOOK_UP_EVERY_S = 0.1
LAST_ACKNOWLEDGEMENT_S = 0.4
SENSOR_STOPS_WITHIN_S = 0.6
PR_SET_PDEATHSIG = 1


def run_worker(job: Job, shared: Shared, supervisor: Connection, report: Condition) -> None:
    """Run until the source ends or the supervisor hangs up. `report` says how the last process fared."""
    if sys.platform == "linux":  # Die with the supervisor even when frozen, or the sensor would stay busy.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if job.options.prepare:
        job.options.prepare()
    status = 0
    try:
        with contextlib.ExitStack() as stack:
            Worker(job, shared, supervisor, report, stack).run()
    except InputError as error:
        with contextlib.suppress(OSError):
            supervisor.send(Condition(State.FAILED, str(error), report.restarts))
    except Exception:
        log.exception("Sensor %r met an unexpected error", job.sensor.id)
        status = 1
    logging.shutdown()
    os._exit(status)  # An ordinary exit would run the camera library's clean-up, which can wait for ever.


class Worker:
    def __init__(
        self, job: Job, shared: Shared, supervisor: Connection, report: Condition, stack: contextlib.ExitStack
    ) -> None:
        self._job, self._shared, self._supervisor, self._report = job, shared, supervisor, report
        self._clock = ServiceClock()
        self._opened: Opened | None = None
        self._last_s = 0.0
        self._uplink: Uplink | None = None
        self._tracking: Tracking | None = None
        self._recorder: Recorder | None = None
        if delivery := job.options.delivery:
            self._uplink = Uplink(
                delivery.address,
                job.sensor.id,
                spool_dir=delivery.spool_dir,
                keys=delivery.keys,
                spool_limit_bytes=delivery.spool_limit_bytes,
                owner=job.owner,
            )
            self._uplink.report(report.state, report.detail, report.restarts)
            stack.enter_context(self._uplink)
            from yawline_bridge.running import tracking  # It is slow to load, and recording alone does not need it.

            self._tracking = tracking.Tracking(job, shared, self._uplink)
        if job.options.record_dir:
            recorder = Recorder(job.options.record_dir, job.sensor, job.options.segments, shared.count_recorded)
            self._recorder = stack.enter_context(recorder)

    def run(self) -> None:
        capture = Capture(self._job, self._shared)
        try:
            while self._wanted() and self._report.state is not State.ENDED:
                if event := capture.next_event(LOOK_UP_EVERY_S):
                    self._handle(event)
        except InputError as error:
            self._tell(State.FAILED, str(error))
        finally:
            capture.stop()
            stop_by_s = time.monotonic() + SENSOR_STOPS_WITHIN_S
            self._deliver_the_rest()
            capture.join(stop_by_s - time.monotonic())

    def _wanted(self) -> bool:
        self._shared.work_due_s = time.monotonic() + WORK_WITHIN_S
        return not self._supervisor.poll()

    def _deliver_the_rest(self) -> None:
        """A recording that has ended waits for the service. Otherwise the spool keeps what is left."""
        if self._uplink and (self._uplink.connected or self._report.state is State.ENDED):
            while not self._uplink.finish(LAST_ACKNOWLEDGEMENT_S):
                if self._report.state is not State.ENDED or not self._wanted():
                    return

    def _handle(self, event: CaptureEvent) -> None:
        match event:
            case Opened():
                self._begin(event)
            case DepthFrame():
                self._take(event)
            case Interrupted():
                if event.state is State.ENDED and self._tracking:
                    self._tracking.flush()
                self._tell(event.state, event.detail, restart=event.restart)

    def _begin(self, opened: Opened) -> None:
        self._opened, self._last_s = opened, 0.0
        if self._recorder:
            self._recorder.begin(opened.info, opened.calibration)
        if self._tracking:
            self._tracking.begin(opened.info)

    def _take(self, frame: DepthFrame) -> None:
        assert self._opened is not None
        offset_s = time.time() - time.monotonic() + (self._uplink.clock_offset_s if self._uplink else 0.0)
        measured = self._uplink is not None and self._uplink.connected
        frame = replace(frame, time_s=self._clock.stamp(frame.time_s, offset_s, measured=measured))
        if frame.time_s <= self._last_s:
            log.warning(
                "The clock was set back by %.1f s. Sensor %r starts anew.",
                self._last_s - frame.time_s,
                self._job.sensor.id,
            )
            self._begin(self._opened)
        self._last_s = frame.time_s
        self._shared.frames += 1
        state, detail, trouble = State.RUNNING, "", ""
        if self._recorder:
            self._recorder.write(frame)
            trouble = self._recorder.problem
        if self._tracking:
            self._tracking.feed(frame)
            state, detail = self._tracking.condition
        self._tell(state, " ".join(filter(None, (detail, trouble, self._opened.remark))))

    def _tell(self, state: State, detail: str, *, restart: bool = False) -> None:
        report = Condition(state, detail, self._report.restarts + restart)
        if report == self._report:
            return
        self._report = report
        if self._uplink:
            self._uplink.report(state, detail, report.restarts)
        with contextlib.suppress(OSError):  # The supervisor has hung up, which `_wanted` will notice.
            self._supervisor.send(report)
