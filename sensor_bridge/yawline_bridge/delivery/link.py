"""One connection to the service, and what it has carried."""

import time
from collections import defaultdict

import zmq

from yawline._internal import wire
from yawline._internal.keys import BridgeKeys
from yawline._internal.ranges import Ranges
from yawline.errors import InputError

WINDOW = {wire.Lane.LIVE: 64, wire.Lane.BACKLOG: 32}
"""How many parcels may be under way. ZeroMQ's own high-water mark does not bound latency."""
SILENCE_S = 3.0
_CLOSING_MS = 100


class Link:
    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", address: str, keys: BridgeKeys | None) -> None:
        self.reply: wire.Reply | None = None
        self.unsent: defaultdict[int, Ranges] = defaultdict(Ranges)
        """By session, the parcels that this connection has yet to carry."""
        self.asked_s: float | None = None
        self._counts = dict.fromkeys(wire.Lane, 0)
        self.socket = context.socket(zmq.DEALER)
        self.socket.linger = 0
        self.socket.maxmsgsize = wire.MAX_MESSAGE_BYTES
        self.socket.ipv6 = "[" in address
        if keys:
            self.socket.curve_publickey = keys.public
            self.socket.curve_secretkey = keys.secret
            self.socket.curve_serverkey = keys.service_public
        try:
            self.socket.connect(address)
        except zmq.ZMQError as error:
            self.socket.close()
            raise InputError(f"{address!r} is not an address to send to. Write it as tcp://HOST:5555.") from error

    @property
    def silent(self) -> bool:
        """A link can die without closing, so only an answer shows that it is alive."""
        return self.asked_s is not None and time.monotonic() - self.asked_s > SILENCE_S

    def room(self, lane: wire.Lane) -> int:
        return WINDOW[lane] - self._counts[lane] + self.reply.taken[lane] if self.reply else 0

    def send(self, data: bytes) -> bool:
        try:
            self.socket.send(data, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def send_parcel(self, session: int, number: int, parcel: bytes, lane: wire.Lane) -> bool:
        if not self.send(parcel if lane is wire.Lane.LIVE else wire.in_lane(parcel, lane)):
            return False
        self._counts[lane] += 1
        self.unsent[session].remove(number, number + 1)
        return True

    def receive(self) -> wire.Message | None:
        try:
            data = self.socket.recv(zmq.NOBLOCK)
            self.asked_s = None
            return wire.decode(data)[0]
        except zmq.Again:
            return None
        except wire.WireError as error:
            return wire.Refusal(str(error))

    def close(self, *, politely: bool = False) -> None:
        self.socket.close(linger=_CLOSING_MS if politely else 0)
