"""A bridge process without the camera and the vision: a real uplink and spool, which notes each frame it accepts."""

import logging

from support.processes import forks
from yawline_bridge.delivery.uplink import Uplink

OFFERED, ACCEPTED = 1, 2


def _run(carousel, address, spool_dir, journal, last_frame, delivered):
    logging.basicConfig(level=logging.INFO, filename=spool_dir.with_suffix(".log"), format="%(asctime)s %(message)s")
    with Uplink(address, carousel.name, spool_dir=spool_dir) as uplink:
        uplink.announce(carousel.info)
        for frame in carousel.live(stop=len(journal)):
            journal[frame.frame] = OFFERED
            uplink.send(frame)
            journal[frame.frame] = ACCEPTED
            if frame.frame >= last_frame.value:
                break
        delivered.value = uplink.finish(timeout_s=120) and not uplink.dropped


class ScriptedBridge:
    """Sends up to `frames` frames in real time. After a restart it goes on with the present one, as a camera would."""

    def __init__(self, carousel, frames, address, spool_dir):
        self.carousel, self.journal = carousel, forks().RawArray("b", frames)
        self._address, self._spool_dir = address, spool_dir
        self._last_frame = forks().RawValue("q", frames)
        self._delivered = forks().RawValue("b")  # an exit code can be lost when several threads start processes

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.carousel.stream += 1
        arguments = self.carousel, self._address, self._spool_dir, self.journal, self._last_frame, self._delivered
        self.process = forks().Process(target=_run, args=arguments, daemon=True)
        self.process.start()
        return self

    def kill(self):
        self.process.kill()
        self.process.join()

    def stop_after(self, last_frame):
        self._last_frame.value = last_frame

    def finish(self):
        self.process.join()
        assert self._delivered.value, "the bridge dropped frames, or was left with some unacknowledged"
