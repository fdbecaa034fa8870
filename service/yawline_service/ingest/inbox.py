"""Where parcels wait for the engine: batched across sensors, in order of capture, and live ones first."""

import heapq
import itertools
import math
import threading
import time
from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct, field

from yawline._internal.frames import IMAGELET_PX, SensorInfo
from yawline._internal.packed_frame import PackedFrame
from yawline._internal.wire import Lane
from yawline_service.ingest.sensors import SensorRecord, SensorRecords
from yawline_service.store.ledger import ParcelId

BATCH_IMAGELETS = {Lane.LIVE: 1024, Lane.BACKLOG: 128}
"""A batch of backlog is small, since a live frame may be waiting behind it."""
BATCH_PARCELS = 64
BATCH_WAIT_S = 0.002
ESTIMATED_WAIT_S = 0.033
"""Frames that their bridges have estimated leave nothing to do until the last sensor has sent, so they wait longer."""
MAX_LANE_BYTES = 64 << 20
SMALL_SITE_SENSORS = 24
"""The limits above are for a site of up to this many sensors. For a larger one they grow in proportion."""
GATHER_S = 0.7
"""A backlog begins after this pause, so that the other bridges have reconnected and theirs is fused with it."""
PATIENCE_S = 5.0
"""How long parcels wait for those of another sensor, which has a backlog too or is part of the same replay."""
DEFERRED_WAIT_S = 1.0
"""A deferred parcel waits for this long, so that those of sensors which lag by different amounts leave in order."""
REPLAY_PATIENCE_S = 60.0
"""A replay's sensor that is connected is waited for longer, since reading its recording may be slow."""
_RECHECK_S = 0.05
_PARCEL_OVERHEAD_BYTES, _HEAD_BYTES = 2048, 64


class Parcel(Struct, eq=False):
    """A frame, or without one, the end of a sensor's stream."""

    id: ParcelId
    sensor: SensorRecord
    time_s: float
    replay_of: tuple[str, ...]
    taken: list[int] | None
    """Its bridge's count, for each lane, of the parcels that have left the inbox. None once this one is counted."""
    info: SensorInfo | None = None
    frame: PackedFrame | None = None
    arrived_s: float = field(default_factory=time.monotonic)
    estimates: bytes | None = None
    """In the form of `PackedFrame.angles`."""
    model_id: str = ""
    era: int = 0
    """See `eras`."""
    deferred: bool = False
    """It came live, but too late. Earlier frames of its sensor may still be on their way as backlog."""
    repeated: bool = False
    """It has been fused live, and goes to history too, as `engine.context` explains."""
    people: int = 0
    size_bytes: int = _PARCEL_OVERHEAD_BYTES

    def __post_init__(self) -> None:
        if self.frame is not None:
            self.people = self.frame.people
            self.size_bytes = _PARCEL_OVERHEAD_BYTES + len(self.frame.imagelets) + _HEAD_BYTES * self.people

    @property
    def wait_s(self) -> float:
        return ESTIMATED_WAIT_S if self.frame and self.frame.model_id else BATCH_WAIT_S


class _Queue:
    """Parcels in order of capture. The earliest may leave once every sensor that it waits for has one queued."""

    def __init__(self) -> None:
        self.heap: list[tuple[int, float, int, int, Parcel]] = []
        self.ended: set[str] = set()
        self._queued: dict[str, int] = defaultdict(int)
        self._missed_since_s: dict[str, float] = {}
        self._arrivals = itertools.count()

    @property
    def senders(self) -> Iterable[str]:
        return [name for name, count in self._queued.items() if count]

    def push(self, parcel: Parcel) -> None:
        name = parcel.sensor.id
        rank = parcel.replay_of.index(name) if name in parcel.replay_of else 0
        heapq.heappush(
            self.heap,
            (
                0 if parcel.replay_of and not parcel.deferred else parcel.era,
                parcel.time_s,
                rank,
                next(self._arrivals),
                parcel,
            ),
        )
        if not parcel.deferred:
            self._queued[name] += 1
            self._missed_since_s.pop(name, None)
            self.ended.discard(name)

    def pop(self, patience_s: dict[str, float]) -> Parcel | None:
        if not self.heap:
            return None
        if patience_s and self._waits(patience_s):
            return None
        parcel = heapq.heappop(self.heap)[-1]
        self._queued[parcel.sensor.id] -= not parcel.deferred
        return parcel

    def _waits(self, patience_s: dict[str, float]) -> bool:
        now_s = time.monotonic()
        missing = [name for name in patience_s if not self._queued[name] and name not in self.ended]
        waited_s = {name: now_s - self._missed_since_s.setdefault(name, now_s) for name in missing}
        return any(waited_s[name] < patience_s[name] for name in missing)


class Inbox:
    def __init__(self, sensors: SensorRecords) -> None:
        self.parcels = dict.fromkeys(Lane, 0)
        self._sensors = sensors
        self._bytes = dict.fromkeys(Lane, 0)
        self._live: dict[tuple[str, ...], _Queue] = defaultdict(_Queue)
        """A queue for each replay, by the ids of its sensors. Real sensors share the queue `()`."""
        self._backlog = _Queue()
        self._backlog_opens_s = 0.0
        self._backlog_active_s = -math.inf
        self._arrived = threading.Condition(threading.Lock())
        self._missing: set[str] = set()  # the sensors for which a batch is being held open
        self._closed = False

    def put(self, parcels: list[Parcel], lane: Lane) -> list[Parcel]:
        """Gives back those for which the lane has no room."""
        with self._arrived:
            if lane is Lane.BACKLOG and not self.backlog_under_way(idle_s=GATHER_S):
                self._backlog, self._backlog_opens_s = _Queue(), time.monotonic() + GATHER_S
            refused, held_bytes, most_bytes = [], self._bytes[lane], self._scale * MAX_LANE_BYTES
            live = lane is Lane.LIVE
            for parcel in parcels:
                if held_bytes + parcel.size_bytes > most_bytes:
                    refused.append(parcel)
                    continue
                held_bytes += parcel.size_bytes
                (self._live[parcel.replay_of] if live else self._backlog).push(parcel)
                if live:
                    self._missing.discard(parcel.sensor.id)
            self._bytes[lane] = held_bytes
            self.parcels[lane] += len(parcels) - len(refused)
            if self._batch_is_ready():
                self._arrived.notify()
            return refused

    def take(self, timeout_s: float, awaited: set[str], *, held_s: tuple[float, float]) -> tuple[Lane, list[Parcel]]:
        """The next batch for the engine, which is empty if nothing has come within `timeout_s`.

        A live batch is held open for a few milliseconds, until it is full or each of the `awaited` sensors has sent.

        `held_s` is the stretch of capture time whose live rows are not final yet. Backlog from within it stays queued.
        The rows that are stored first keep their track ids. Those must be the live ones, as the feed has shown theirs.
        """
        with self._arrived:
            if not any(self.parcels.values()) and not self._closed:
                self._arrived.wait(timeout_s)
            if self.parcels[Lane.LIVE]:
                first = [queue.heap[0][-1] for queue in self._live.values() if queue.heap]
                until_s = min(parcel.arrived_s + parcel.wait_s for parcel in first)
                self._missing = awaited.difference(*(queue.senders for queue in self._live.values()))
                self._arrived.wait_for(self._batch_is_ready, until_s - time.monotonic())
                self._missing = set()
            if batch := self._batch(Lane.LIVE, self._live_parcels()):
                return Lane.LIVE, batch
            if batch := self._batch(Lane.BACKLOG, self._backlog_parcels(held_s)):
                self._backlog_active_s = time.monotonic()
            elif any(self.parcels.values()):
                self._arrived.wait(_RECHECK_S)
            return Lane.BACKLOG, batch

    def backlog_under_way(self, idle_s: float) -> bool:
        return bool(self._backlog.heap) or time.monotonic() - self._backlog_active_s < idle_s

    def close(self) -> None:
        with self._arrived:
            self._closed = True
            self._arrived.notify()

    @property
    def _scale(self) -> float:
        return max(len(self._sensors) / SMALL_SITE_SENSORS, 1)

    def _batch_is_ready(self) -> bool:
        return not self._missing or self._bytes[Lane.LIVE] >= self._scale * BATCH_IMAGELETS[Lane.LIVE] * IMAGELET_PX**2

    def _batch(self, lane: Lane, parcels: Iterable[Parcel]) -> list[Parcel]:
        batch, people, size_bytes = [], 0, 0
        most_people, most_parcels = self._scale * BATCH_IMAGELETS[lane], self._scale * BATCH_PARCELS
        for parcel in parcels:
            batch.append(parcel)
            people, size_bytes = people + parcel.people, size_bytes + parcel.size_bytes
            if parcel.taken:
                parcel.taken[lane] += 1
                parcel.taken = None
            if people >= most_people or len(batch) >= most_parcels:
                break
        self._bytes[lane] -= size_bytes
        self.parcels[lane] -= len(batch)
        return batch

    def _live_parcels(self) -> Iterable[Parcel]:
        for replay_of, queue in list(self._live.items()):
            connected = {name for name in replay_of if name in self._sensors and self._sensors[name].connected}
            patience_s = {name: REPLAY_PATIENCE_S if name in connected else PATIENCE_S for name in replay_of}
            while not (replay_of and self._runs_ahead(queue)) and (parcel := queue.pop(patience_s)):
                if parcel.frame is None:
                    queue.ended.add(parcel.sensor.id)
                yield parcel
            if replay_of and not queue.heap and (not connected or queue.ended.issuperset(replay_of)):
                del self._live[replay_of]

    def _runs_ahead(self, replay: _Queue) -> bool:
        """While real sensors send, a replay must wait for the clock. Its frames would make theirs seem late."""
        if not replay.heap or replay.heap[0][-1].time_s <= time.time() + _RECHECK_S:
            return False
        return any(sensor.flowing and not sensor.replay_of for sensor in list(self._sensors.values()))

    def _backlog_parcels(self, held_s: tuple[float, float]) -> Iterable[Parcel]:
        if not self._backlog.heap or time.monotonic() < self._backlog_opens_s:
            return
        sensors = list(self._sensors.values())
        patience_s = {sensor.id: PATIENCE_S for sensor in sensors if sensor.backlog and sensor.connected}
        while self._backlog.heap and not held_s[0] < self._backlog.heap[0][-1].time_s <= held_s[1]:
            first = self._backlog.heap[0][-1]
            if first.deferred and time.monotonic() - first.arrived_s < DEFERRED_WAIT_S:
                return
            if not (parcel := self._backlog.pop(patience_s)):
                return
            yield parcel
