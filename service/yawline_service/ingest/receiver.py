"""The ZeroMQ end of the service: checks what bridges send, queues it, and tells them what is stored."""

import logging
import math
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

import msgspec
import zmq
from zmq.auth.thread import ThreadAuthenticator

from yawline._internal import wire
from yawline._internal.frames import SensorInfo
from yawline._internal.keys import ServiceKeys
from yawline.errors import InputError
from yawline_service.ingest.checking import checked_frame, is_sound
from yawline_service.ingest.eras import Eras
from yawline_service.ingest.inbox import Inbox, Parcel
from yawline_service.ingest.scheduling import let_messages_gather
from yawline_service.ingest.sensors import SensorRecord, SensorRecords
from yawline_service.monitoring.metrics import Metrics
from yawline_service.store.ledger import Ledger

log = logging.getLogger(__name__)

TAKEOVER_S = 1.5
"""A sensor's id is free for another bridge once its own has been silent for this long."""
RESEND_EVERY_S = 5.0
WARN_EVERY_S = 10.0
MANY_SENSORS, GATHER_S = 32, 0.008
"""With more sensors than this, messages gather for this long between looks, as waking for each would cost too much."""
_KEY_DOMAIN = "yawline"
_PARCELS = wire.RawFrame, wire.End
_MORE_FOLLOWS, _AT_ONCE = int(zmq.SNDMORE), int(zmq.NOBLOCK)
_BURST_MESSAGES, _BURST_BYTES = 256, 8 << 20
_POLL_MS = 200
_PEER_QUEUE_MESSAGES = 128
_HEARTBEAT_MS = 5000


@dataclass(slots=True)
class _Peer:
    sensor: SensorRecord
    link: int = field(default_factory=lambda: secrets.randbits(62))
    ignored: list[int] = field(default_factory=lambda: [0] * len(wire.Lane))
    """For each lane, the parcels that were not queued. With `taken`, it tells the bridge how much room there is.

    The ingest thread counts these and the engine's thread counts `taken`, so neither needs a lock.
    """
    taken: list[int] = field(default_factory=lambda: [0] * len(wire.Lane))

    placed: tuple[msgspec.Raw, wire.Placement, SensorInfo] | None = None

    def place(self, raw: msgspec.Raw) -> tuple[msgspec.Raw, wire.Placement, SensorInfo]:
        """The same objects for as long as the placement stays, which later stages can tell at once."""
        if self.placed is None or self.placed[0] != raw:
            placement = wire.decode_placement(raw)
            self.placed = raw.copy(), placement, placement.info(self.sensor.id)
        return self.placed


class _Refused(Exception):
    """Its arguments are a short kind, for the metrics, and the reason."""


class Listener:
    """The bound socket. With keys it speaks CURVE, and lets in the allowed bridges alone."""

    def __init__(self, address: str, keys: ServiceKeys | None, metrics: Metrics) -> None:
        self._keys, self._metrics = keys, metrics
        self._warned_s: dict[str, float] = {}
        self.refusals: dict[str, tuple[float, str]] = {}
        """For each kind, the time and the reason of the last one."""
        self._authenticator: ThreadAuthenticator | None = None
        with ExitStack() as opened:
            context = opened.enter_context(zmq.Context())
            self.socket: zmq.Socket[bytes] = opened.enter_context(context.socket(zmq.ROUTER))
            self.socket.linger, self.socket.rcvtimeo = 0, _POLL_MS
            self.socket.maxmsgsize = wire.MAX_SOCKET_BYTES
            self.socket.hwm = _PEER_QUEUE_MESSAGES
            self.socket.ipv6 = "[" in address
            self.socket.heartbeat_ivl, self.socket.heartbeat_timeout = _HEARTBEAT_MS, 4 * _HEARTBEAT_MS
            if keys:
                self._authenticator = ThreadAuthenticator(context)
                self._authenticator.start()
                opened.callback(self._authenticator.stop)
                self._authenticator.configure_curve_callback(_KEY_DOMAIN, self)
                self.socket.zap_domain = _KEY_DOMAIN.encode()
                self.socket.curve_secretkey, self.socket.curve_server = keys.secret, True
            try:
                self.socket.bind(address.replace("//localhost:", "//127.0.0.1:"))
            except zmq.ZMQError as error:
                reason = zmq.strerror(error.errno or 0)
                raise InputError(f"Cannot listen on {address}: {reason}. Choose another --ingest address.") from error
            self.address = self.socket.getsockopt_string(zmq.LAST_ENDPOINT)
            self.close = opened.pop_all().close

    @property
    def admitting(self) -> bool:
        return self._authenticator is None or self._authenticator.is_alive()

    def callback(self, _domain: str, public_key: bytes) -> bool:
        """ZeroMQ's authenticator asks this of each new connection."""
        try:
            if self._keys and public_key in self._keys.allowed():
                return True
            self.refuse("key", f"the bridge key {public_key.decode()!r} is not among those allowed")
        except InputError as error:
            self.refuse("key", str(error))
        return False

    def refuse(self, kind: str, reason: str) -> None:
        self._metrics.refused.labels(kind).inc()
        self.refusals[kind] = time.monotonic(), reason
        if time.monotonic() - self._warned_s.get(kind, -math.inf) > WARN_EVERY_S:
            self._warned_s[kind] = time.monotonic()
            log.warning("Refused at ingest: %s", reason)


class Ingest:
    def __init__(
        self,
        listener: Listener,
        sensors: SensorRecords,
        inbox: Inbox,
        ledger: Ledger,
        metrics: Metrics,
        storing: Callable[[], bool],
        eras: Eras,
    ) -> None:
        self._listener, self._sensors, self._inbox, self._ledger = listener, sensors, inbox, ledger
        self._metrics, self._storing = metrics, storing
        self.eras = eras
        self._peers: dict[bytes, _Peer] = {}
        self._admitted: dict[wire.Lane, list[Parcel]] = {lane: [] for lane in wire.Lane}
        self._releases, self._resent_s, self._burst_was_full = 0, -math.inf, False
        self._stopping = threading.Event()
        is_sound(b"", b"", b"")  # This compiles it.

    def run(self) -> None:
        socket = self._listener.socket
        while not self._stopping.is_set():
            if not self._listener.admitting:
                raise RuntimeError("the thread that checks the bridges' keys has stopped")
            if len(self._peers) > MANY_SENSORS and not self._burst_was_full:
                time.sleep(GATHER_S)
            burst = self._receive()
            self.eras.watch_the_clock()
            answers = [(identity, answer) for identity, data in burst if (answer := self._answer(identity, data))]
            self._hand_on()
            for identity, answer in answers:  # This never waits: a full queue drops the answer.
                socket.send(identity, _MORE_FOLLOWS)
                socket.send(wire.encode(answer))

    def stop(self) -> None:
        self._stopping.set()

    def _receive(self) -> list[tuple[bytes, bytes | None]]:
        """Wait for a message, and take those behind it too. Gives who sent each, and None for one of several parts."""
        socket, size_bytes = self._listener.socket, 0
        burst: list[tuple[bytes, bytes | None]] = []
        with suppress(zmq.Again):
            while len(burst) < _BURST_MESSAGES and size_bytes < _BURST_BYTES:
                identity, part = socket.recv(_AT_ONCE if burst else 0), socket.recv(0, False)
                burst.append((identity, None if part.more else part.bytes))
                size_bytes += len(part)
                if part.more:
                    socket.recv_multipart()
        self._burst_was_full = len(burst) == _BURST_MESSAGES or size_bytes >= _BURST_BYTES
        return burst

    def _answer(self, identity: bytes, data: bytes | None) -> wire.Message | None:
        try:
            if data is None:
                raise wire.WireError("a message must have one part")
            message, lane = wire.decode_but_placement(data)
            if isinstance(message, wire.Status):
                if message.closing and identity not in self._peers:  # it only asks what is stored, and claims no id
                    return self._reply(_Peer(SensorRecord(message.sensor_id)), message)
                return self._reply(self._greet(identity, message), message)
            if peer := self._peers.get(identity):  # otherwise it was meant for an earlier link, and will come again
                peer.sensor.heard_s = time.monotonic()
                if isinstance(message, _PARCELS):
                    self._admit(peer, message, lane)
                elif isinstance(message, wire.Preview):
                    peer.sensor.show(message.jpeg)
            return None
        except wire.WireError as error:
            kind, reason = "message", str(error)
        except _Refused as error:
            kind, reason = error.args
        self._listener.refuse(kind, reason)
        return wire.Refusal(reason)

    def _greet(self, identity: bytes, status: wire.Status) -> _Peer:
        now_s = time.monotonic()
        if self._releases != self._ledger.releases and self._storing() and now_s - self._resent_s > RESEND_EVERY_S:
            self._releases, self._resent_s = self._ledger.releases, now_s
            for peer in self._peers.values():  # a new link number makes a bridge send all that is in its spool again
                peer.link = secrets.randbits(62)
        known = self._peers.get(identity)
        if known is None or known.sensor.id != status.sensor_id:
            sensor = self._claim(status)
            self._peers = {other: peer for other, peer in self._peers.items() if peer.sensor is not sensor}
            known = self._peers[identity] = _Peer(sensor)
            if len(self._peers) == MANY_SENSORS + 1:
                let_messages_gather()
        known.sensor.hear(status)
        return known

    def _claim(self, status: wire.Status) -> SensorRecord:
        name = status.sensor_id
        if name not in self._sensors and len(self._sensors) >= wire.MAX_SENSORS:
            longest_silent = min(self._sensors.values(), key=lambda sensor: sensor.heard_s)
            if longest_silent.connected:
                raise _Refused("sensors", f"sensor {name!r} is over the limit of {wire.MAX_SENSORS} sensors")
            del self._sensors[longest_silent.id]
            self._peers = {other: peer for other, peer in self._peers.items() if peer.sensor is not longest_silent}
        sensor = self._sensors.setdefault(name, SensorRecord(name))
        if not (sensor.status and sensor.status.session == status.session):
            replaces = status.owner and sensor.status and sensor.status.owner == status.owner
            if sensor.connected and time.monotonic() - sensor.heard_s < TAKEOVER_S and not replaces:
                raise _Refused(
                    "sensor_id", f"another bridge is sending as sensor {name!r}; each needs an id of its own"
                )
            log.info("Sensor %r has connected", name)
        return sensor

    def _reply(self, peer: _Peer, status: wire.Status) -> wire.Reply:
        live, backlog = (peer.ignored[lane] + peer.taken[lane] for lane in wire.Lane)
        stored = {session: self._ledger.stored(session, lowest) for session, lowest in status.awaited}
        storing, preview_wanted = self._storing(), peer.sensor.preview_wanted
        return wire.Reply(peer.link, status.sent_s, time.time(), (live, backlog), stored, storing, preview_wanted)

    def _admit(self, peer: _Peer, message: wire.RawFrame | wire.End, lane: wire.Lane) -> None:
        sensor, frame, placement, info = peer.sensor, None, None, None
        peer.ignored[lane] += 1
        if isinstance(message, wire.RawFrame):
            (_, placement, info), frame = peer.place(message.placement), checked_frame(message, sensor.id)
        parcel_id, replay_of = (message.session, message.number), sensor.replay_of
        parcel = Parcel(parcel_id, sensor, message.time_s, replay_of, peer.taken, info, frame, sensor.heard_s)
        parcel.era = self.eras.current if replay_of else self.eras.of(message, lane)
        if not self._ledger.admit(parcel_id, info, message.time_s):
            self._metrics.duplicates.inc()
            return
        if isinstance(message, wire.End):
            sensor.end(message)
        else:
            sensor.count(message, lane, placement)
        peer.ignored[lane] -= 1
        self._admitted[lane].append(parcel)

    def _hand_on(self) -> None:
        for lane, parcels in self._admitted.items():
            for parcel in self._inbox.put(parcels, lane) if parcels else ():
                for peer in self._peers.values():
                    peer.ignored[lane] += peer.taken is parcel.taken
                self._ledger.release([parcel.id])
                self._metrics.deferred.inc()
                reason = f"the {lane.name.lower()} queue is full, so frames stay with their bridges"
                self._listener.refuse("queue", reason)
            parcels.clear()
