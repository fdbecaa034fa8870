"""The thread that estimates each batch and runs it through the pipeline: to the feed if live, and to the store."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from yawline._internal.frames import SensorFrame, SensorInfo
from yawline._internal.packed_frame import ANGLES
from yawline._internal.wire import Lane
from yawline_models import Estimates, Estimator
from yawline_service.engine.context import Context
from yawline_service.engine.inference import Inference
from yawline_service.engine.pipeline_run import JUMP_S, PipelineRun
from yawline_service.engine.suspects import Suspects
from yawline_service.ingest.inbox import Inbox, Parcel
from yawline_service.ingest.sensors import SensorRecords
from yawline_service.live.feed import Ended, Feed, FeedFrame
from yawline_service.monitoring.metrics import Metrics
from yawline_service.pipeline import Output
from yawline_service.settings import Settings
from yawline_service.store.frame_clock import FrameClock
from yawline_service.store.rows import joined
from yawline_service.store.store import Store
from yawline_service.store.writer import FinalRows, Writer

log = logging.getLogger(__name__)

IDLE_S = 2.0
"""After this long without a frame, tracks end and everything is stored."""
FUTURE_S = 0.4
"""A frame stamped further ahead of our clock would make every other sensor late, so it goes to history alone."""
HEAD_START_S = 10.0
"""A new store counts frames from this long before its first, since another sensor may bring older ones."""
_TIDY_EVERY_S = 0.25


class Engine:
    def __init__(
        self,
        estimator: Estimator,
        settings: Settings,
        sensors: SensorRecords,
        inbox: Inbox,
        store: Store,
        writer: Writer,
        feed: Feed,
        metrics: Metrics,
    ) -> None:
        self.inference = Inference(estimator, metrics, full_effort=settings.full_effort)
        self.observers: list[Callable[[SensorFrame, Estimates], None]] = []
        """Called with each live frame that has imagelets, on the engine's thread."""
        self.progress_s = time.monotonic()
        self.suspects = Suspects(store.ledger)
        self._settings, self._sensors, self._inbox = settings, sensors, inbox
        self._store, self._writer, self._feed, self._metrics = store, writer, feed, metrics
        self._context = Context()
        self._runs: dict[Lane, PipelineRun] = {}
        self._without_imagelets: set[str] = set()
        self._stopping = False

    def run(self) -> None:
        while not self._stopping:
            live = self._runs.get(Lane.LIVE)  # while the writer is short of room, all backlog is held
            held_s = (-math.inf, math.inf) if self._writer.pressed else live.unsettled_s if live else (0.0, 0.0)
            lane, batch = self._inbox.take(_TIDY_EVERY_S, live.awaited if live else set(), held_s=held_s)
            began_s = time.monotonic()
            batch, shed = self.inference.run(lane, batch)
            self._shed(shed)
            waiting = deque(batch)
            while waiting:
                self._process_some(lane, waiting)
            self.inference.account(batch, time.monotonic() - began_s)
            self._finish_idle()
            self.suspects.retry_if_due()
            self.progress_s = time.monotonic()
        for lane in Lane:
            self._finish(lane)

    def stop(self) -> None:
        """What is still queued has not been acknowledged, and stays with the bridges."""
        self._stopping = True
        self._inbox.close()

    def _process_some(self, lane: Lane, waiting: deque[Parcel]) -> None:
        """Process the usual frames at the front together, or else the first parcel alone.

        After a failure the pipeline is begun anew, and the frames that were in it come again from their bridges.
        While any of those is under suspicion, all go one by one, so that a second failure shows which is to blame.
        """
        run, live, parcel = self._runs.get(lane), lane is Lane.LIVE, waiting[0]
        latest_s, usual = time.time() + FUTURE_S if live else math.inf, []
        try:
            if run and not self.suspects.any and run.newest_s <= latest_s:
                while waiting and run.add_if_usual(parcel := waiting[0], latest_s):
                    usual.append(waiting.popleft())
            if run and usual:
                parcel = usual[-1]
                self._emit(*run.advance())
                self._note_done(lane, usual)
            else:
                self._process(lane, waiting.popleft())
        except Exception as error:
            if waiting and waiting[0] is parcel:
                waiting.popleft()
            if run := self._runs.pop(lane, None):
                self._store.ledger.release(other for other in run.abandon() if other != parcel.id)
            set_aside = [parcel.id] if self.suspects.failed(parcel, error) else []
            self._metrics.refused.labels("unprocessable").inc(len(set_aside))
            self._writer.put(FinalRows(lane, joined([]), set_aside, math.inf))
            if lane is Lane.LIVE:
                self._feed.pause()

    def _process(self, lane: Lane, parcel: Parcel) -> None:
        run = self._runs.get(lane)
        if parcel.frame is None:
            if run is None:
                self._writer.put(FinalRows(lane, joined([]), [parcel.id], math.inf))
                return
            self._emit(*run.push(parcel))
            if not run.sending:
                self._finish(lane)
            return

        live = lane is Lane.LIVE
        if live and not parcel.replay_of and parcel.time_s > time.time() + FUTURE_S:
            self._defer(parcel)
            return
        if run and not parcel.replay_of:
            if live and parcel.era < run.era:
                self._defer(parcel)
                return
            if parcel.era != run.era or (live and run.newest_s > time.time() + 2 * FUTURE_S):
                run = None  # the clock has been set back, or a fast replay has run ahead of it
        missed, late = (run.missed(parcel), run.is_late(parcel.frame)) if run else (False, False)
        if live and run and (missed or late):
            if not late:
                self._emit(*run.catch_up(parcel))
            self._defer(parcel)
            return
        alone = parcel.id in self.suspects  # so that it takes no other frame with it, if it fails again
        if run is None or alone or missed or late or parcel.time_s > run.newest_s + JUMP_S:
            self._finish(lane)
            run = self._runs[lane] = self._begin(lane, parcel)
        self._emit(*run.push(parcel))
        self._note_done(lane, [parcel])

    def _note_done(self, lane: Lane, parcels: list[Parcel]) -> None:
        self.suspects.passed(parcels)
        if lane is Lane.LIVE:
            now_s = time.monotonic()
            self._metrics.latency_seconds.observe([now_s - parcel.arrived_s for parcel in parcels])
            self._repeat(self._context.after(parcels))
            for parcel in parcels if self.observers else ():
                self._show_imagelets(parcel)
        else:
            for parcel in parcels:
                parcel.sensor.late_frames += not parcel.repeated

    def _show_imagelets(self, parcel: Parcel) -> None:
        if parcel.frame and not parcel.frame.model_id:
            estimates = Estimates(*np.frombuffer(parcel.estimates or b"", ANGLES).T)
            _notify(self.observers, parcel.frame.unpacked(), estimates)
        elif parcel.sensor.id not in self._without_imagelets:
            self._without_imagelets.add(parcel.sensor.id)
            log.warning("Nothing is harvested from sensor %r, as its bridge runs with --estimate", parcel.sensor.id)

    def _shed(self, parcels: list[Parcel]) -> None:
        if parcels:
            self._defer(*parcels)
            self._repeat(self._context.before(parcels))

    def _repeat(self, copies: list[Parcel]) -> None:
        if copies:
            self._inbox.put(copies, Lane.BACKLOG)  # Those for which there is no room have been stored already.

    def _defer(self, *parcels: Parcel) -> None:
        """Send frames that came live to history alone. They are estimated again there, with the full effort."""
        for parcel in parcels:
            parcel.deferred, parcel.estimates = True, None
            parcel.sensor.note_deferred()
        if refused := self._inbox.put(list(parcels), Lane.BACKLOG):
            self._store.ledger.release(parcel.id for parcel in refused)
            self._metrics.deferred.inc(len(refused))

    def _begin(self, lane: Lane, parcel: Parcel) -> PipelineRun:
        assert parcel.info is not None
        expected = {
            sensor.id: sensor.placement.info(sensor.id)
            for sensor in list(self._sensors.values())
            if sensor.placement and (sensor.connected or sensor.id in parcel.replay_of)
        } | {parcel.sensor.id: parcel.info}
        self._store.clock = self._store.clock or self._first_clock(parcel, list(expected.values()))
        return PipelineRun(lane, self._store, parcel, expected.values(), self._settings.cutoff_hz)

    def _first_clock(self, parcel: Parcel, expected: list[SensorInfo]) -> FrameClock:
        """The clock of a new store. It runs at the fastest sensor's rate, and one of its frames falls on this parcel.

        Its frame 0 lies early enough for the frames that wait in the spools to get positive numbers.
        """
        rates_hz = [sensor.fps or 0 for sensor in self._settings.site.sensors] + [info.fps for info in expected]
        clock = FrameClock(parcel.time_s, self._settings.rate_hz or max(*rates_hz, 1.0))
        statuses = [sensor.status for sensor in list(self._sensors.values()) if sensor.status and sensor.backlog]
        oldest_s = min([parcel.time_s, *(status.oldest_s for status in statuses if status.oldest_s)])
        if len(self._sensors) > 1 and not parcel.replay_of:
            oldest_s -= HEAD_START_S
        return FrameClock(clock.time_s(clock.nearest_frame(oldest_s)), clock.rate_hz)

    def _emit(self, output: Output, settled: FinalRows) -> None:
        if settled.lane is Lane.LIVE:
            for shown in map(FeedFrame._make, output.live):
                self._feed.publish(shown)
                _notify(self._feed.observers, shown)
            if output.ended:
                self._feed.publish(Ended(output.ended))
        if settled.parcels or len(settled.rows) or settled.until_s == math.inf:
            self._writer.put(settled)

    def _finish(self, lane: Lane) -> None:
        if run := self._runs.get(lane):
            self._emit(*run.finish())
            del self._runs[lane]  # only now, so that `_process_some` finds a run that failed to finish
            if lane is Lane.LIVE:
                self._feed.pause()

    def _finish_idle(self) -> None:
        live = self._runs.get(Lane.LIVE)
        if live and time.monotonic() - live.active_s > IDLE_S and not self._inbox.parcels[Lane.LIVE]:
            sensors = [parcel.sensor for parcel in live.sending.values()]
            if not any(sensor.replay_of and sensor.connected and not sensor.ended for sensor in sensors):
                self._finish(Lane.LIVE)
        if Lane.BACKLOG in self._runs and not self._inbox.backlog_under_way(idle_s=IDLE_S):
            self._finish(Lane.BACKLOG)


def _notify(observers: list[Callable[..., None]], *news: Any) -> None:
    for observer in list(observers):
        try:
            observer(*news)
        except Exception:
            log.exception("%r failed, and is told of no more frames", observer)
            observers.remove(observer)
