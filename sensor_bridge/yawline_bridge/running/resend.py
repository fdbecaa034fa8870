"""Playing recordings into a running service, as if they were live."""

import hashlib
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import zmq

from yawline._internal import wire
from yawline._internal.keys import BridgeKeys
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.delivery.link import Link
from yawline_bridge.delivery.uplink import Uplink
from yawline_bridge.running.playback import Playback
from yawline_bridge.sources.opening import Recording

MOST_UNACKNOWLEDGED = 1000
PATIENCE_S = 20.0
LOOK_EVERY_S = 0.02
_ASK_EVERY_S = 0.5
_FINGERPRINT_BYTES = 1 << 20


def duration_s(playback: Playback) -> float:
    return max((source.end_s for source in playback.sources if isinstance(source, Recording)), default=0.0)


def recorded_at_s(playback: Playback, sensors: Sequence[Sensor]) -> float | None:
    """The Unix time of the first frame, if the recordings know it."""
    for source, sensor in zip(playback.sources, sensors, strict=True):
        if isinstance(source, Recording) and source.clip.start.clock.is_unix:
            return source.clip.start.time_s + sensor.time_offset_s - source.start_s
    return None


def fingerprint(files: Iterable[Path]) -> int:
    """A number for these recordings, whatever they are called and wherever they lie."""
    digests = []
    for path in files:
        with path.open("rb") as file:
            digests.append(hashlib.sha256(b"%d " % path.stat().st_size + file.read(_FINGERPRINT_BYTES)).digest())
    return int.from_bytes(hashlib.sha256(b"".join(sorted(digests))).digest()[:8]) >> 2


def was_replayed(address: str, keys: BridgeKeys | None, sensor_id: str, recordings: int) -> bool:
    """Ask the service whether its store has been sent the recordings with this fingerprint."""
    with zmq.Context() as context, closing(Link(context, address, keys)) as link:
        return bool(_ask(link, _status(sensor_id, recordings, closing=True)).stored.get(recordings))


def note_replay(address: str, keys: BridgeKeys | None, sensor_id: str, recordings: int) -> None:
    """A store remembers each session of which it has had a parcel. The fingerprint is sent as an empty session."""
    with zmq.Context() as context, closing(Link(context, address, keys)) as link:
        _ask(link, _status(sensor_id, recordings, closing=False))
        link.send_parcel(wire.encode(wire.End(recordings, 0, 0.0)), wire.Lane.LIVE)
        while not _ask(link, _status(sensor_id, recordings, closing=False)).taken[wire.Lane.LIVE]:
            time.sleep(LOOK_EVERY_S)
        _ask(link, _status(sensor_id, recordings, closing=True))


def resend(
    playback: Playback,
    address: str,
    speed: float,
    keys: BridgeKeys | None,
    advance: Callable[[int], None],
    start_s: float | None = None,
) -> None:
    """Returns once the service has stored everything. `speed` changes the pace, never the times between frames.

    The first frame is given the Unix time `start_s`. Without that, it is now; or in a fast replay so much earlier that
    the last frame falls on the moment when it is sent. No frame is sent before its time.
    """
    ids = [info.sensor_id for info in playback.infos]
    with ExitStack() as opened:
        uplinks = {
            sensor_id: opened.enter_context(Uplink(address, sensor_id, spool_dir=None, keys=keys, replay_of=ids))
            for sensor_id in ids
        }
        for info in playback.infos:
            uplinks[info.sensor_id].announce(info)
            uplinks[info.sensor_id].report("running")
        for uplink in uplinks.values():
            _wait(uplink, address, 0)
        began_s, now_s = time.monotonic(), time.time() + uplinks[ids[0]].clock_offset_s
        origin_s = now_s - duration_s(playback) * max(1 - 1 / speed, 0) if start_s is None else start_s
        for event in playback.events():
            if isinstance(event, str):
                uplinks[event].end()
                continue
            due_s = max(event.time_s / speed, origin_s + event.time_s - now_s)
            time.sleep(max(began_s + due_s - time.monotonic(), 0))
            uplink = uplinks[event.sensor_id]
            if uplink.unacknowledged > MOST_UNACKNOWLEDGED:
                _wait(uplink, address, MOST_UNACKNOWLEDGED)
            uplink.send(replace(event, time_s=origin_s + event.time_s))
            advance(1)
        for uplink in uplinks.values():
            _wait(uplink, address, 0)


def _status(sensor_id: str, session: int, *, closing: bool) -> wire.Status:
    return wire.Status(
        sensor_id, session, time.time(), replay_of=(sensor_id,), awaited=((session, 0),), closing=closing
    )


def _ask(link: Link, status: wire.Status) -> wire.Reply:
    problem = f"No answer from {link.address}. Start `yawline serve` there, with matching keys"
    deadline_s, asked = time.monotonic() + PATIENCE_S, False
    while time.monotonic() < deadline_s:
        asked = asked or link.send(wire.encode(status))
        answer = link.receive() if link.socket.poll(round(1000 * _ASK_EVERY_S)) else None
        if isinstance(answer, wire.Reply):
            return answer
        if isinstance(answer, wire.Refusal):
            problem, asked = f"The service at {link.address} refuses: {answer.reason!r}", False
            time.sleep(_ASK_EVERY_S)
    raise InputError(f"{problem}.")


def _wait(uplink: Uplink, address: str, unacknowledged: int) -> None:
    """Wait until the service is there, and no more than this many frames are unacknowledged.

    There is no limit to the wait for as long as the service answers.
    """
    heard_s = time.monotonic()
    while not uplink.connected or uplink.unacknowledged > unacknowledged:
        if uplink.connected:
            heard_s = time.monotonic()
        elif time.monotonic() - heard_s > PATIENCE_S:
            left = f" {uplink.unacknowledged} frames are not stored." if uplink.unacknowledged else ""
            raise InputError(f"{uplink.problem or f'No answer from {address}. Start `yawline serve` there'}.{left}")
        time.sleep(LOOK_EVERY_S)
