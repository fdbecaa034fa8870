"""The bridge's side of the exchange with the service.

The bridge sends a status, and the service answers it with a reply. The reply says which parcels are stored, how much
room there is for more, and what the service's clock reads. When replies stop coming, the bridge connects anew.
"""

import logging
import time
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from yawline._internal import wire
from yawline.errors import InputError
from yawline_bridge.delivery.clock_offset import SERVICE_STEP_BEYOND_S, ServiceOffset
from yawline_bridge.delivery.link import WINDOW, Link
from yawline_bridge.delivery.outbox import Outbox

log = logging.getLogger(__name__)

STATUS_EVERY_S = 0.5
BUSY_STATUS_EVERY_S = (0.02, 0.2)
"""While parcels wait for room or to be acknowledged, statuses go more often: at the first interval while the replies
show progress, and slowing to the second while they do not."""


class Conversation:
    """Not thread-safe. `connect` opens a new link to the service each time that it is called."""

    def __init__(self, connect: Callable[[], Link], outbox: Outbox, status: wire.Status) -> None:
        self.status = _checked(status)
        """The part of each status that the sensor sets, through `update_status`."""
        self.problem: str | None = None
        self.preview: bytes | None = None
        """An encoded preview that is waiting to be sent."""
        self._connect, self._outbox = connect, outbox
        self._offset = ServiceOffset()
        self._status_sent_s = -STATUS_EVERY_S
        self._busy_every_s = min(BUSY_STATUS_EVERY_S)
        self.link = connect()

    @property
    def connected(self) -> bool:
        return self.link.reply is not None

    @property
    def clock_offset_s(self) -> float:
        return self._offset.from_wall_s(time.time(), time.monotonic())

    def update_status(self, **changes: Any) -> None:
        self.status = _checked(replace(self.status, **changes))

    def listen(self) -> None:
        """Act on the message that has come."""
        message = self.link.receive()
        if isinstance(message, wire.Refusal):
            self._complain(f"The service at {self.link.address} refuses: {message.reason!r}")
        elif isinstance(message, wire.Reply):
            if self.link.reply and self.link.reply.link != message.link:
                self._reconnect()
            else:
                self._take_reply(message)

    def reconnect_if_silent(self) -> None:
        if self.link.silent:
            self._complain(f"No answer from {self.link.address}. Check that the service runs there, with matching keys")
            self._reconnect()

    def speak(self) -> float:
        """Send what there is room for, and a status if one is due. Gives the time until there may be more to do."""
        link, now_s = self.link, time.monotonic()
        self._outbox.send_over(link)
        if self.preview and link.reply:
            link.send(self.preview)
            self.preview = None
        if link.asked_s is not None:
            return STATUS_EVERY_S
        finishing = self._outbox.ended and self._outbox.spool.waiting
        busy = link.reply and (finishing or any(link.room(lane) < WINDOW[lane] / 2 for lane in wire.Lane))
        due_s = self._status_sent_s + (self._busy_every_s if busy else STATUS_EVERY_S)
        if now_s < due_s:
            return due_s - now_s
        self._send_status(closing=False)
        link.asked_s = self._status_sent_s = now_s
        return STATUS_EVERY_S

    def close(self) -> None:
        """Tell the service that this sensor is leaving, so that it does not wait for it."""
        if self.connected:
            self._send_status(closing=True)
        self.link.close(politely=self.connected)

    def _send_status(self, *, closing: bool) -> None:
        status = replace(
            self.status,
            sent_s=time.time(),
            clock_offset_s=self.clock_offset_s,
            awaited=self._outbox.awaited,
            oldest_s=self._outbox.spool.oldest_s,
            backlog=self._outbox.backlog,
            dropped=self._outbox.dropped,
            closing=closing,
        )
        self.link.send(wire.encode(status))

    def _take_reply(self, reply: wire.Reply) -> None:
        if self.problem or not self.connected:
            log.info("Sensor %r is connected to %s", self.status.sensor_id, self.link.address)
        soonest_s, latest_s = BUSY_STATUS_EVERY_S
        stuck = self.link.reply is not None and self.link.reply.taken == reply.taken
        self._busy_every_s = min(2 * self._busy_every_s, latest_s) if stuck else soonest_s
        self._measure_clock(reply)
        self.link.reply, self.problem = reply, None
        self._outbox.acknowledge(reply.stored)

    def _measure_clock(self, reply: wire.Reply) -> None:
        first = not self._offset.measured
        self._offset.observe(reply.service_s, time.time() - reply.echo_s, time.monotonic())
        if first and self._outbox.spool.waiting and abs(self.clock_offset_s) > SERVICE_STEP_BEYOND_S:
            log.warning(
                "This machine's clock is %.1f s off the service's, and so may be the %d frames that sensor %r spooled "
                "before it connected. Run NTP here.",
                *(abs(self.clock_offset_s), len(self._outbox.spool), self.status.sensor_id),
            )

    def _complain(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s. Frames of sensor %r wait in the spool.", problem, self.status.sensor_id)
        self.problem = problem

    def _reconnect(self) -> None:
        self.link.close()
        self.link = self._connect()
        self._outbox.start_over()
        self._status_sent_s = -STATUS_EVERY_S


def _checked(status: wire.Status) -> wire.Status:
    try:
        wire.decode(wire.encode(status))
    except wire.WireError as error:
        raise InputError(f"Sensor {status.sensor_id!r} cannot be announced: {error}. Check the site file.") from error
    return status
