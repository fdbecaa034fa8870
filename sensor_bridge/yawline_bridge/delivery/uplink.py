"""Delivers one sensor's frames to the service: fresh ones first, and every one until it is stored."""

import contextlib
import hashlib
import logging
import math
import re
import secrets
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import zmq
from msgspec.structs import replace

from yawline._internal import wire
from yawline._internal.frames import SensorFrame, SensorInfo
from yawline._internal.keys import BridgeKeys
from yawline._internal.ranges import Ranges
from yawline.errors import InputError
from yawline_bridge.delivery.clock_offset import SERVICE_STEP_BEYOND_S, ServiceOffset
from yawline_bridge.delivery.link import WINDOW, Link
from yawline_bridge.delivery.spool import SPOOL_LIMIT_BYTES, Spool

log = logging.getLogger(__name__)

FRESH_S = 1.5
"""A frame that has waited for longer than this goes to history, not to the live feed."""
STATUS_EVERY_S = 0.5
BUSY_STATUS_EVERY_S = (0.02, 0.2)
"""While waiting for room or acknowledgement: soon after a reply that brought some, and less often otherwise."""


class Uplink:
    """A context manager with a thread of its own. No method but `finish` waits for the network.

    `replay_of` names all the sensors of a replay. Their frames are then never reordered, and the service joins
    them as an offline replay does, at whatever speed they come.
    """

    def __init__(
        self,
        address: str,
        sensor_id: str,
        *,
        spool_dir: Path | None,
        keys: BridgeKeys | None = None,
        replay_of: Sequence[str] = (),
        spool_limit_bytes: int = SPOOL_LIMIT_BYTES,
        owner: int = 0,
    ) -> None:
        self.problem: str | None = None
        """Why nothing is getting through, where that is known."""
        self._address, self._keys = address, keys
        self._session = secrets.randbits(62)
        self._status = _checked(wire.Status(sensor_id, self._session, 0.0, replay_of=tuple(replay_of), owner=owner))
        self._next_number = 0
        self._last_time_s: float | None = None
        self._fresh: deque[tuple[int, float]] = deque()
        self._offset = ServiceOffset()
        self._status_sent_s = -STATUS_EVERY_S
        self._busy_every_s = min(BUSY_STATUS_EVERY_S)
        self._preview: bytes | None = None
        self._unfit = 0
        self._ended = self._closing = False
        self._changed = threading.Condition()
        with contextlib.ExitStack() as opened:
            self._context = opened.enter_context(zmq.Context())
            self._link = Link(self._context, address, keys)
            opened.callback(lambda: self._link.close(politely=self.connected))
            self._spool = Spool(spool_dir / _folder_name(sensor_id) if spool_dir else None, spool_limit_bytes)
            opened.callback(self._spool.close)
            self._bell, self._ringer = map(opened.enter_context, socket.socketpair())
            self._ringer.setblocking(False)
            self._opened = opened.pop_all()
        self._owe_everything()
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._ring()
        self._thread.join()
        self._opened.close()

    @property
    def connected(self) -> bool:
        return self._link.reply is not None

    @property
    def clock_offset_s(self) -> float:
        """The service's clock less ours: 0 until a difference has been measured."""
        return self._offset.from_wall_s(time.time(), time.monotonic())

    @property
    def preview_wanted(self) -> bool:
        reply = self._link.reply
        return reply is not None and reply.preview_wanted

    @property
    def unacknowledged(self) -> int:
        with self._changed:
            return len(self._spool)

    @property
    def dropped(self) -> int:
        """Frames given up: at the spool's limit, or for breaking a limit of the wire."""
        return self._spool.dropped + self._unfit

    def announce(self, info: SensorInfo) -> None:
        with self._changed:
            self._status = _checked(replace(self._status, placement=wire.Placement.of(info), ground=info.ground))

    def report(self, state: str, detail: str = "", restarts: int = 0) -> None:
        detail = detail.encode(errors="replace").decode()[: wire.MAX_DETAIL_LENGTH]
        with self._changed:
            self._status = _checked(replace(self._status, state=state, detail=detail, restarts=restarts))

    def send(self, frame: SensorFrame) -> None:
        """Accept a frame: when this returns, it is in the spool."""
        if self._status.placement is None or not self._thread.is_alive():
            raise RuntimeError("Frames need an announced sensor and a running uplink")
        with self._changed:
            parcel = wire.encode(wire.pack_frame(frame, self._status.placement, self._session, self._next_number))
            try:
                message, _ = wire.decode(parcel)
                assert isinstance(message, wire.Frame)
                wire.unpack_frame(message, frame.sensor_id)
            except wire.WireError as error:
                self._unfit += 1
                log.error("Frame %d of sensor %r is dropped: %s", frame.frame, frame.sensor_id, error)
                return
            self._ended = False
            self._accept(message.time_s, parcel)

    def send_preview(self, jpeg: bytes) -> None:
        message = wire.encode(wire.Preview(jpeg))
        if len(message) <= wire.MAX_MESSAGE_BYTES:
            self._preview = message
            self._ring()

    def end(self) -> None:
        """Say that no frame follows, so that the service stores the last ones without waiting for more."""
        with self._changed:
            if not self._ended:
                self._ended = True
                time_s = self._last_time_s or 0.0
                self._accept(time_s, wire.encode(wire.End(self._session, self._next_number, time_s)))

    def finish(self, timeout_s: float) -> bool:
        """`end`, then wait. True once everything is acknowledged."""
        self.end()
        with self._changed:
            return self._changed.wait_for(lambda: not self._spool.waiting, timeout_s)

    def _accept(self, time_s: float, parcel: bytes) -> None:
        self._spool.append(self._session, self._next_number, time_s, parcel)
        self._link.unsent[self._session].add(self._next_number, self._next_number + 1)
        if not self._status.replay_of:
            self._fresh.append((self._next_number, time.monotonic()))
        self._next_number += 1
        self._last_time_s = time_s
        self._ring()

    def _ring(self) -> None:
        with contextlib.suppress(BlockingIOError):
            self._ringer.send(b"\0")

    def _run(self) -> None:
        bell, wait_s = self._bell.fileno(), 0.0
        while not self._closing:
            watched: list[tuple[Any, int]] = [(self._link.socket, zmq.POLLIN), (bell, zmq.POLLIN)]
            ready: dict[Any, int] = dict(zmq.zmq_poll(watched, math.ceil(wait_s * 1000)))
            if bell in ready:
                self._bell.recv(4096)
            with self._changed:
                if self._link.socket in ready:
                    self._listen()
                elif self._link.silent:
                    self._complain(
                        f"No answer from {self._address}. Check that the service runs there, with matching keys"
                    )
                    self._reconnect()
                wait_s = self._speak()
        if self.connected:
            with self._changed:
                self._link.send(wire.encode(replace(self._current_status(), closing=True)))

    def _listen(self) -> None:
        message = self._link.receive()
        if isinstance(message, wire.Refusal):
            self._complain(f"The service at {self._address} refuses: {message.reason!r}")
        elif isinstance(message, wire.Reply):
            if self._link.reply and self._link.reply.link != message.link:
                self._reconnect()
            else:
                self._heed(message)

    def _heed(self, reply: wire.Reply) -> None:
        if self.problem or not self.connected:
            log.info("Sensor %r is connected to %s", self._status.sensor_id, self._address)
        soonest_s, latest_s = BUSY_STATUS_EVERY_S
        stuck = self._link.reply is not None and self._link.reply.taken == reply.taken
        self._busy_every_s = min(2 * self._busy_every_s, latest_s) if stuck else soonest_s
        self._measure_clock(reply)
        self._link.reply, self.problem = reply, None
        for session, runs in reply.stored.items():
            self._spool.acknowledge(session, runs)
            for run in runs:
                self._link.unsent[session].remove(*run)
        self._changed.notify_all()

    def _measure_clock(self, reply: wire.Reply) -> None:
        first = not self._offset.measured
        self._offset.observe(reply.service_s, time.time() - reply.echo_s, time.monotonic())
        if first and self._spool.waiting and abs(self.clock_offset_s) > SERVICE_STEP_BEYOND_S:
            log.warning(
                "This machine's clock is %.1f s off the service's, and so may be the %d frames that sensor %r spooled "
                "before it connected. Run NTP here.",
                *(abs(self.clock_offset_s), len(self._spool), self._status.sensor_id),
            )

    def _complain(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s. Frames of sensor %r wait in the spool.", problem, self._status.sensor_id)
        self.problem = problem

    def _reconnect(self) -> None:
        self._link.close()
        self._link = Link(self._context, self._address, self._keys)
        self._owe_everything()

    def _owe_everything(self) -> None:
        self._link.unsent.update({session: waiting.copy() for session, waiting in self._spool.waiting.items()})
        self._status_sent_s = -STATUS_EVERY_S

    def _speak(self) -> float:
        """Send what the windows allow, and give the time until there may be more to do."""
        link, now_s = self._link, time.monotonic()
        self._expire(now_s)
        for lane in wire.Lane:
            self._fill(lane)
        if self._preview and link.reply:
            link.send(self._preview)
            self._preview = None
        if link.asked_s is not None:
            return STATUS_EVERY_S
        busy = link.reply and (
            (self._ended and self._spool.waiting) or any(link.room(lane) < WINDOW[lane] / 2 for lane in wire.Lane)
        )
        due_s = self._status_sent_s + (self._busy_every_s if busy else STATUS_EVERY_S)
        if now_s < due_s:
            return due_s - now_s
        link.send(wire.encode(self._current_status()))
        link.asked_s = self._status_sent_s = now_s
        return STATUS_EVERY_S

    def _expire(self, now_s: float) -> None:
        """Where the live lane cannot keep up, it skips to the present, and leaves one stretch to the backlog."""
        while self._fresh and now_s - self._fresh[0][1] > FRESH_S:
            if (
                self._fresh.popleft()[0] in self._link.unsent[self._session]
                and self._link.room(wire.Lane.LIVE) <= 0
                and self.connected
            ):
                self._fresh.clear()

    def _fill(self, lane: wire.Lane) -> None:
        link = self._link
        if not link.reply or (lane is wire.Lane.BACKLOG and not link.reply.storing):
            return
        for session, numbers in self._belonging(lane).items():
            unsent = link.unsent[session]
            while (
                link.room(lane) > 0 and (number := unsent.first_from(numbers.start)) is not None and number in numbers
            ):
                if (parcel := self._spool.read(session, number)) is None:
                    following = self._spool.waiting.get(session, Ranges()).first_from(number + 1)
                    unsent.remove(number, numbers.stop if following is None else following)
                elif not link.send_parcel(session, number, parcel, lane):
                    return

    def _belonging(self, lane: wire.Lane) -> dict[int, range]:
        """For each session, the oldest first, the numbers that go in a lane."""
        first_fresh = 0 if self._status.replay_of else self._fresh[0][0] if self._fresh else self._next_number
        if lane is wire.Lane.LIVE:
            return {self._session: range(first_fresh, self._next_number)}
        return {
            session: range(first_fresh if session == self._session else sys.maxsize) for session in self._spool.waiting
        }

    def _current_status(self) -> wire.Status:
        awaited = [(session, waiting.first_from(0) or 0) for session, waiting in self._spool.waiting.items()]
        if len(awaited) > wire.MAX_SESSIONS:
            awaited[wire.MAX_SESSIONS - 1 : -1] = []
        backlog = self._belonging(wire.Lane.BACKLOG).items()
        return replace(
            self._status,
            sent_s=time.time(),
            clock_offset_s=self.clock_offset_s,
            awaited=tuple(awaited),
            oldest_s=self._spool.oldest_s,
            backlog=sum(self._link.unsent[session].count(0, numbers.stop) for session, numbers in backlog),
            dropped=self.dropped,
        )


def _checked(status: wire.Status) -> wire.Status:
    try:
        wire.decode(wire.encode(status))
    except wire.WireError as error:
        raise InputError(f"Sensor {status.sensor_id!r} cannot be announced: {error}. Check the site file.") from error
    return status


def _folder_name(sensor_id: str) -> str:
    """Readable, distinct, and harmless on any file system, whatever the id."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", sensor_id)[:40]
    return f"{readable}-{hashlib.sha256(sensor_id.encode()).hexdigest()[:8]}"
