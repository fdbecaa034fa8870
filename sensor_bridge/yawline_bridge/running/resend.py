"""Playing recordings into a running service, as if they were live."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from yawline._internal.keys import BridgeKeys
from yawline.errors import InputError
from yawline_bridge.delivery.uplink import Uplink
from yawline_bridge.running.playback import Playback

MOST_UNACKNOWLEDGED = 1000
PATIENCE_S = 20.0
LOOK_EVERY_S = 0.02


def resend(
    playback: Playback, address: str, speed: float, keys: BridgeKeys | None, advance: Callable[[int], None]
) -> None:
    """Returns once the service has stored everything. `speed` changes the pace, never the times between frames."""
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
        began_s, origin_s = time.monotonic(), time.time() + uplinks[ids[0]].clock_offset_s
        for event in playback.events():
            if isinstance(event, str):
                uplinks[event].end()
                continue
            time.sleep(max(began_s + event.time_s / speed - time.monotonic(), 0))
            uplink = uplinks[event.sensor_id]
            if uplink.unacknowledged > MOST_UNACKNOWLEDGED:
                _wait(uplink, address, MOST_UNACKNOWLEDGED)
            uplink.send(replace(event, time_s=origin_s + event.time_s))
            advance(1)
        for uplink in uplinks.values():
            _wait(uplink, address, 0)


def _wait(uplink: Uplink, address: str, unacknowledged: int) -> None:
    """Until the service is there and has caught up this far. Patience lasts for as long as it answers."""
    heard_s = time.monotonic()
    while not uplink.connected or uplink.unacknowledged > unacknowledged:
        if uplink.connected:
            heard_s = time.monotonic()
        elif time.monotonic() - heard_s > PATIENCE_S:
            left = f" {uplink.unacknowledged} frames are not stored." if uplink.unacknowledged else ""
            raise InputError(f"{uplink.problem or f'No answer from {address}. Start `yawline serve` there'}.{left}")
        time.sleep(LOOK_EVERY_S)
