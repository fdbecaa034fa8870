"""One connection to the service, and what it has carried."""

import time

import zmq

from yawline._internal import wire
from yawline._internal.keys import BridgeKeys
from yawline.errors import InputError

WINDOW = {wire.Lane.LIVE: 64, wire.Lane.BACKLOG: 32}
"""In each lane, how many parcels may be sent that the service has not yet taken from its queue.

ZeroMQ's own limit, the high-water mark, leaves out the kernel's buffers, which can hold seconds of frames.
"""
SILENCE_S = 3.0
_CLOSING_MS = 100


class Link:
    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", address: str, keys: BridgeKeys | None) -> None:
        self.address = address
        self.reply: wire.Reply | None = None
        """The service's latest reply. None until it has answered on this connection."""
        self.asked_s: float | None = None
        """When the status that is still unanswered was sent, if there is one."""
        self._counts = dict.fromkeys(wire.Lane, 0)
        self.socket = context.socket(zmq.DEALER)
        self.socket.linger = 0
        self.socket.maxmsgsize = wire.MAX_SOCKET_BYTES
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
        """How many more parcels may be sent in this lane now."""
        return WINDOW[lane] - self._counts[lane] + self.reply.taken[lane] if self.reply else 0

    def send(self, data: bytes) -> bool:
        try:
            self.socket.send(data, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def send_parcel(self, parcel: bytes, lane: wire.Lane) -> bool:
        if not self.send(parcel if lane is wire.Lane.LIVE else wire.in_lane(parcel, lane)):
            return False
        self._counts[lane] += 1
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
        """Closing `politely` gives the last message a moment to leave."""
        self.socket.close(linger=_CLOSING_MS if politely else 0)
