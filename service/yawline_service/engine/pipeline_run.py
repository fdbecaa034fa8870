"""One run of the pipeline over a stretch of parcels, and the account of which of them its settled rows cover."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable
from functools import partial

import numpy as np
from msgspec.structs import replace

from yawline._internal.frames import SensorInfo
from yawline._internal.packed_frame import PackedFrame
from yawline._internal.samples import Samples
from yawline._internal.wire import Lane
from yawline_service.ingest.inbox import Parcel
from yawline_service.pipeline import Output, Pipeline
from yawline_service.store.ledger import ParcelId
from yawline_service.store.rows import as_rows, joined
from yawline_service.store.store import Store
from yawline_service.store.writer import FinalRows

JUMP_S = 10.0
"""A frame this far ahead of the rest begins a new run of the pipeline."""
_LEAD_FRAMES = 1000  # the pipeline's ticks cannot be negative, so they count from this long before the first frame
_JITTER_PERIODS = 3


class PipelineRun:
    def __init__(
        self, lane: Lane, store: Store, first: Parcel, expected: Iterable[SensorInfo], cutoff_hz: float
    ) -> None:
        assert store.clock is not None
        self.newest_s, self.era = first.time_s, first.era
        self._replay_began_s: float | None = math.inf  # None once a real sensor has taken part
        self.active_s = time.monotonic()
        self.sending: dict[str, Parcel] = {}
        """The last parcel of each sensor that has not ended."""
        self._lane, self._store, self._clock = lane, store, store.clock
        self._base_frame = self._closed_frame = self._clock.nearest_frame(first.time_s) - _LEAD_FRAMES
        self._pipeline = Pipeline(
            origin_s=self._clock.time_s(self._base_frame),
            rate_hz=self._clock.rate_hz,
            cutoff_hz=cutoff_hz,
            new_id=partial(store.new_track_id, first.era),
        )
        self._unsettled: dict[float, list[ParcelId]] = defaultdict(list)  # by their frame on the store's clock
        self._on_time_s: dict[str, float] = {}
        self._setups: list[tuple[int, int]] = []  # the frame from which each setup holds
        self._models: dict[str | None, str] = {}  # that of each sensor whose bridge runs one, and by None the service's
        self._nothing = FinalRows(lane, joined([]), [], -math.inf)
        for info in expected:
            self._pipeline.announce(info)

    @property
    def unsettled_s(self) -> tuple[float, float]:
        return self._pipeline.settled_until_s, self.newest_s

    @property
    def awaited(self) -> set[str]:
        return self._pipeline.awaited

    def is_late(self, frame: PackedFrame) -> bool:
        """Whether the frame is so far behind the others that the pipeline would not take it."""
        return self._pipeline.is_late(frame)

    def missed(self, parcel: Parcel) -> bool:
        """Whether the rows for the frame's time have been made without it.

        A frame that is only a little late, from a sensor that is otherwise on time, joins the next rows instead.
        """
        assert parcel.info is not None
        if (behind := self._closed_frame - self._clock.nearest_frame(parcel.time_s)) < 0:
            return False
        since_s = parcel.time_s - self._on_time_s.get(parcel.sensor.id, -math.inf)
        period_s = 1 / parcel.info.fps
        jittering = 0 < since_s < _JITTER_PERIODS * period_s and behind < max(period_s * self._clock.rate_hz, 1)
        return not jittering

    def catch_up(self, parcel: Parcel) -> tuple[Output, FinalRows]:
        """Tell the pipeline that the sensor of a missed frame is sending again, so that it waits for its next frame.

        The pipeline gets a copy of the frame with nobody in it. The real frame goes to history, as backlog.
        """
        frame = parcel.frame
        assert frame is not None
        empty = PackedFrame(frame.sensor_id, frame.stream, frame.frame, frame.time_s, model_id=frame.model_id)
        return self._add(replace(parcel, frame=empty, estimates=b""))

    def push(self, parcel: Parcel) -> tuple[Output, FinalRows]:
        self._unsettled[self._clock.nearest_frame(parcel.time_s) if parcel.frame else -math.inf].append(parcel.id)
        self._on_time_s[parcel.sensor.id] = parcel.time_s
        return self._add(parcel)

    def add_if_usual(self, parcel: Parcel, latest_s: float) -> bool:
        """Take a frame that is on time, from a real sensor that goes on as before. `advance` must follow.

        Nearly every frame is such a one, and this way costs a fraction of `push`. No frame after `latest_s` is taken.
        """
        frame, name, time_s = parcel.frame, parcel.sensor.id, parcel.time_s
        previous, number = self.sending.get(name), self._clock.nearest_frame(time_s)
        if frame is None or parcel.estimates is None or parcel.replay_of or parcel.era != self.era:
            return False
        if previous is None or previous.info is not parcel.info or self._replay_began_s is not None:
            return False
        if number <= self._closed_frame or time_s > latest_s or time_s > self.newest_s + JUMP_S:
            return False
        if self._models.get(name if frame.model_id else None) != parcel.model_id:
            return False
        self._unsettled[number].append(parcel.id)
        self._on_time_s[name], self.sending[name] = time_s, parcel
        if time_s > self.newest_s:
            self.newest_s = time_s
        self._pipeline.add(frame, parcel.estimates)
        return True

    def advance(self) -> tuple[Output, FinalRows]:
        self.active_s = time.monotonic()
        return self._account(self._pipeline.advance(), last=False)

    def finish(self) -> tuple[Output, FinalRows]:
        return self._account(self._pipeline.flush(), last=True)

    def abandon(self) -> list[ParcelId]:
        """The parcels whose rows are not final, and now never will be."""
        return [parcel for parcels in self._unsettled.values() for parcel in parcels]

    def _add(self, parcel: Parcel) -> tuple[Output, FinalRows]:
        self.active_s = time.monotonic()
        name = parcel.sensor.id
        if parcel.frame is None:
            self.sending.pop(name, None)
            return self._account(self._pipeline.end(name), last=False)
        assert parcel.info is not None and parcel.estimates is not None
        if name not in self.sending or self.sending[name].info is not parcel.info:
            self._pipeline.announce(parcel.info)
        self.sending[name] = parcel
        if self._replay_began_s is not None:
            self._replay_began_s = min(self._replay_began_s, parcel.sensor.session_s) if parcel.replay_of else None
        self.newest_s = max(self.newest_s, parcel.time_s)
        self._note_model(name if parcel.frame.model_id else None, parcel.model_id)
        return self._account(self._pipeline.push(parcel.frame, parcel.estimates), last=False)

    def _note_model(self, bridge: str | None, model_id: str) -> None:
        """Rows are stored with their model. Where bridges run other models than the service, all are named."""
        if self._models.get(bridge) != model_id:
            self._models[bridge] = model_id
            setup_id = self._store.setup_id(" + ".join(sorted(set(self._models.values()))))
            if not self._setups or self._setups[-1][1] != setup_id:
                self._setups.append((self._clock.nearest_frame(self.newest_s), setup_id))

    def _account(self, output: Output, *, last: bool) -> tuple[Output, FinalRows]:
        """Put the output on the store's clock, and find the parcels that may be acknowledged with its final rows."""
        until_s = math.inf if last else self._pipeline.settled_until_s
        until_frame = (until_s - self._clock.origin_s) * self._clock.rate_hz
        if not (last or output.live or len(output.settled) or min(self._unsettled, default=math.inf) < until_frame):
            return output, self._nothing
        live = [(self._base_frame + tick, self._on_site_clock(samples)) for tick, _, samples in output.live]
        output.live = [(frame, self._clock.time_s(frame), samples) for frame, samples in live]
        if live:
            self._closed_frame = live[-1][0]
        samples = self._on_site_clock(output.settled)
        starts, setup_ids = np.reshape(self._setups, (-1, 2)).T
        rows = as_rows(
            samples,
            setup_ids[np.searchsorted(starts[1:], samples["frame"], side="right")],
            output.filled,
        )
        due = [frame for frame in self._unsettled if frame < until_frame]
        parcels = [parcel for frame in due for parcel in self._unsettled.pop(frame)]
        return output, FinalRows(self._lane, rows, parcels, until_s, self.era, self._replay_began_s)

    def _on_site_clock(self, samples: Samples) -> Samples:
        if len(samples):
            samples["frame"] += self._base_frame
            samples["time_s"] = self._clock.origin_s + samples["frame"] / self._clock.rate_hz
        return samples
