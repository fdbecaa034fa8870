"""The thread that takes frames from one sensor, and reopens the sensor whenever it fails."""

import math
import queue
import threading
import time
from contextlib import closing
from dataclasses import dataclass
from itertools import count

from yawline.site import Sensor
from yawline_bridge.running.job import WORK_WITHIN_S, Backoff, Job, Opener, Shared, State
from yawline_bridge.sources.base import DepthFrame, SourceInfo
from yawline_bridge.sources.camera import FIRST_FRAME_S, NEXT_FRAME_S, SensorFault, Silence, Stuck, Uncabled
from yawline_bridge.sources.drivers import camera_for

QUEUE_BYTES = 60_000_000
QUEUE_PLAYED_FRAMES = 30
OPEN_WITHIN_S = 60.0
LOOK_UP_EVERY_S = 0.05
FIRST_SOLO_S, LONGEST_SOLO_S = 60.0, 900.0
SOLO = "No pulses come from the master, so this sensor runs by itself for now. Check the master and the sync cables."
UNCABLED = {
    role: f"A {role} needs a cable in its {jack} jack, so this sensor runs by itself for now."
    for role, jack in (("master", "sync-out"), ("subordinate", "sync-in"))
}


@dataclass(frozen=True, slots=True)
class Opened:
    """The frames that follow are a new stream."""

    info: SourceInfo
    calibration: str | None = None
    remark: str = ""


@dataclass(frozen=True, slots=True)
class Interrupted:
    """No frames come for now, or, when the state is ENDED, ever."""

    state: State
    detail: str = ""
    restart: bool = False


CaptureEvent = Opened | DepthFrame | Interrupted


class Stopped(Exception):
    """Raised inside the capture thread to end it, wherever it is waiting."""


class Capture:
    """Frames wait here while the tracker is busy, as a camera keeps only a few. Their times are monotonic."""

    def __init__(self, job: Job, shared: Shared) -> None:
        self._job, self._shared = job, shared
        size = QUEUE_PLAYED_FRAMES if job.opener else QUEUE_BYTES // frame_bytes(job.sensor)
        self._events: queue.Queue[CaptureEvent | Exception] = queue.Queue(size)
        self._stale_before_s = -math.inf
        # A camera's library can freeze. A file or the simulator is only ever slow, so it is given far longer.
        self._patience_s = WORK_WITHIN_S if job.opener else job.options.frozen_after_s
        self._streamed = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="capture", daemon=True)
        self._thread.start()

    def next_event(self, timeout_s: float) -> CaptureEvent | None:
        """What happened next, if anything. An error in the thread is raised here."""
        try:
            event = self._events.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(event, Exception):
            raise event
        return None if isinstance(event, DepthFrame) and event.time_s < self._stale_before_s else event

    def stop(self) -> None:
        self._stopping.set()

    def join(self, timeout_s: float) -> None:
        """Wait for the thread to end, but not for ever: some sensors never return from being stopped."""
        self._thread.join(timeout_s)

    def _run(self) -> None:
        try:
            if self._job.opener:
                self._play(self._job.opener)
            else:
                self._keep_streaming(self._job.sensor)
        except Stopped:
            pass
        except Stuck:
            self._shared.capture_due_s = 0.0  # The supervisor now finds this thread overdue, and replaces the process.
        except Exception as error:
            self._shared.capture_due_s = math.inf
            self._events.put(error)

    def _heartbeat(self, back_within_s: float = 0.0) -> None:
        """Tell the supervisor that this thread is alive, and how soon it will say so again."""
        if self._stopping.is_set():
            raise Stopped
        self._shared.capture_due_s = time.monotonic() + back_within_s + self._patience_s

    def _sleep(self, duration_s: float) -> None:
        self._heartbeat(max(duration_s, 0.0))
        self._stopping.wait(duration_s)
        self._heartbeat()

    def _put(self, event: CaptureEvent) -> None:
        while True:
            self._heartbeat(LOOK_UP_EVERY_S)
            try:
                return self._events.put(event, timeout=LOOK_UP_EVERY_S)
            except queue.Full:
                continue

    def _keep_streaming(self, sensor: Sensor) -> None:
        backoff, solo_s = Backoff(), FIRST_SOLO_S
        subordinate = sensor.sync == "subordinate"
        patience_s = self._job.options.master_wait_s if subordinate else FIRST_FRAME_S
        while True:
            try:
                try:
                    self._stream(sensor, patience_s)
                except (Silence, Uncabled) as fault:
                    if isinstance(fault, Silence) and not subordinate:
                        raise
                    remark = SOLO if isinstance(fault, Silence) else UNCABLED[sensor.sync]
                    # A subordinate with no master gives no frames. Running out of step with the others is less bad.
                    solo_s = FIRST_SOLO_S if self._streamed else solo_s
                    self._stream(sensor.model_copy(update={"sync": "standalone"}), FIRST_FRAME_S, remark, solo_s)
                    solo_s, patience_s = min(2 * solo_s, LONGEST_SOLO_S), NEXT_FRAME_S if subordinate else patience_s
            except Stuck:
                raise
            except SensorFault as fault:
                self._put(Interrupted(State.DISCONNECTED, str(fault), restart=self._streamed))
                self._sleep(backoff.next_pause_s())

    def _stream(self, sensor: Sensor, patience_s: float, remark: str = "", duration_s: float = math.inf) -> None:
        self._streamed = False
        self._heartbeat(OPEN_WITHIN_S)
        with closing(camera_for(sensor).open(sensor, self._heartbeat)) as source:
            self._put(Interrupted(State.WAITING, "Waiting for the master." if sensor.sync == "subordinate" else ""))
            self._put(Opened(source.wait_for_frames(patience_s), source.calibration, remark))
            self._streamed, end_s = True, time.monotonic() + duration_s
            for frame in source.frames():
                if self._events.full():  # Tracking cannot keep up, so it skips the frames that are waiting.
                    self._stale_before_s = frame.time_s
                self._put(frame)
                if frame.time_s > end_s:
                    return

    def _play(self, opener: Opener) -> None:
        """Play at the source's own pace, in step with the others. A replaced process joins them where they are."""
        self._heartbeat()
        with closing(opener(self._job.sensor)) as source:
            next(source.frames(), None)  # The first frame can be slow to make, so it is made before the clock starts.
            self._put(Interrupted(State.WAITING))
            join_at_s = time.monotonic() if self._shared.play_from_s else -math.inf
            while not self._shared.play_from_s:
                self._sleep(LOOK_UP_EVERY_S)
            self._put(Opened(source.info))
            loop_s, start_s, index = self._job.loop_s, self._shared.play_from_s, 0
            laps = count(int(max(join_at_s - start_s, 0) / loop_s)) if loop_s else [0]
            for lap in laps:
                first_index = index
                for frame in source.frames():
                    if loop_s and frame.time_s >= loop_s:
                        break
                    time_s, index = start_s + lap * (loop_s or 0) + frame.time_s, first_index + frame.index + 1
                    self._sleep(time_s - time.monotonic())
                    if time_s >= join_at_s:
                        self._put(DepthFrame(index - 1, time_s, frame.depth_mm))
        self._put(Interrupted(State.ENDED))
        self._shared.capture_due_s = math.inf


def frame_bytes(sensor: Sensor) -> int:
    return 2 * math.prod(camera_for(sensor).size_px(sensor))
