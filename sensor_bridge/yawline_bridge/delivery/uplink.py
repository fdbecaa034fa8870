"""Delivers one sensor's frames to the service from a thread of its own, so tracking never waits for the network."""

import contextlib
import math
import socket
import threading
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, Self

import zmq

from yawline._internal import wire
from yawline._internal.frames import SensorFrame, SensorInfo
from yawline._internal.keys import BridgeKeys
from yawline_bridge.delivery.conversation import Conversation
from yawline_bridge.delivery.link import Link
from yawline_bridge.delivery.outbox import Outbox
from yawline_bridge.delivery.spool import SPOOL_LIMIT_BYTES


class Uplink:
    """A context manager. No method but `finish` waits for the network.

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
        self._closing = False
        self._changed = threading.Condition()  # Both threads hold it while they use the outbox or the conversation.
        with contextlib.ExitStack() as opened:
            connect = partial(Link, opened.enter_context(zmq.Context()), address, keys)
            self._outbox = Outbox(sensor_id, spool_dir, spool_limit_bytes, in_order=bool(replay_of))
            opened.callback(self._outbox.spool.close)
            status = wire.Status(sensor_id, self._outbox.session, 0.0, replay_of=tuple(replay_of), owner=owner)
            self._conversation = opened.enter_context(contextlib.closing(Conversation(connect, self._outbox, status)))
            self._wake_reader, self._wake_writer = map(opened.enter_context, socket.socketpair())
            self._wake_writer.setblocking(False)
            self._opened = opened.pop_all()
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._wake()
        self._thread.join()
        with self._changed:
            self._opened.close()

    @property
    def connected(self) -> bool:
        return self._conversation.connected

    @property
    def problem(self) -> str | None:
        """Why nothing is getting through, where that is known."""
        return self._conversation.problem

    @property
    def clock_offset_s(self) -> float:
        """The service's clock less ours: 0 until a difference has been measured."""
        return self._conversation.clock_offset_s

    @property
    def preview_wanted(self) -> bool:
        reply = self._conversation.link.reply
        return reply is not None and reply.preview_wanted

    @property
    def unacknowledged(self) -> int:
        with self._changed:
            return len(self._outbox.spool)

    @property
    def dropped(self) -> int:
        """How many frames were given up, because the spool was full or because they broke a limit of the wire."""
        return self._outbox.dropped

    def announce(self, info: SensorInfo) -> None:
        with self._changed:
            self._conversation.update_status(placement=wire.Placement.of(info), ground=info.ground)

    def report(self, state: str, detail: str = "", restarts: int = 0) -> None:
        detail = detail.encode(errors="replace").decode()[: wire.MAX_DETAIL_LENGTH]
        with self._changed:
            self._conversation.update_status(state=state, detail=detail, restarts=restarts)

    def send(self, frame: SensorFrame) -> None:
        """Accept a frame: when this returns, it is in the spool."""
        placement = self._conversation.status.placement
        if placement is None or not self._thread.is_alive():
            raise RuntimeError("Frames need an announced sensor and a running uplink")
        with self._changed:
            self._outbox.add_frame(frame, placement)
        self._wake()

    def send_preview(self, jpeg: bytes) -> None:
        message = wire.encode(wire.Preview(jpeg))
        if len(message) <= wire.MAX_MESSAGE_BYTES:
            self._conversation.preview = message
            self._wake()

    def end(self) -> None:
        """Say that no frame follows, so that the service stores the last ones without waiting for more."""
        with self._changed:
            self._outbox.add_end()
        self._wake()

    def finish(self, timeout_s: float) -> bool:
        """`end`, then wait. True once everything is acknowledged."""
        self.end()
        with self._changed:
            return self._changed.wait_for(lambda: not self._outbox.spool.waiting, timeout_s)

    def _wake(self) -> None:
        """The thread sleeps in a poll of sockets, so it is woken through a socket."""
        with contextlib.suppress(BlockingIOError):
            self._wake_writer.send(b"\0")

    def _run(self) -> None:
        conversation, waker, wait_s = self._conversation, self._wake_reader.fileno(), 0.0
        while not self._closing:
            watched: list[tuple[Any, int]] = [(conversation.link.socket, zmq.POLLIN), (waker, zmq.POLLIN)]
            ready: dict[Any, int] = dict(zmq.zmq_poll(watched, math.ceil(wait_s * 1000)))
            if waker in ready:
                self._wake_reader.recv(4096)
            with self._changed:
                if conversation.link.socket in ready:
                    conversation.listen()
                    self._changed.notify_all()
                else:
                    conversation.reconnect_if_silent()
                wait_s = conversation.speak()
