"""A bridge process without the camera and the vision: a real uplink and spool, which notes each frame it accepts."""

import logging
import math
import time
from dataclasses import replace

from support.carousel import FPS
from support.processes import forks
from yawline_bridge.delivery.uplink import Uplink

OFFERED, ACCEPTED = 1, 2


class ScriptedBridge:
    """Sends up to `frames` frames in real time. After a restart it goes on with the present one, as a camera would.

    `ahead_frames` says for each frame how far its clock has been set ahead. With `every`, it is a slower camera. With
    `most_waiting`, the camera rests while more than that are unacknowledged, so that a busy machine can keep up.
    """

    def __init__(self, carousel, frames, address, spool_dir, ahead_frames=None, every=1, most_waiting=math.inf):
        self.carousel, self.journal = carousel, forks().RawArray("b", frames)
        self.stored_until = forks().RawValue("q")
        self._address, self._spool_dir, self._every, self._most_waiting = address, spool_dir, every, most_waiting
        self._ahead_frames = ahead_frames or forks().RawArray("q", frames)
        self._last_frame = forks().RawValue("q", frames)
        self._delivered = forks().RawValue("b")  # an exit code can be lost when several threads start processes

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.carousel.stream += 1000
        self.process = None  # a process cannot be handed to the next one
        process = forks().Process(target=self._run, daemon=True)
        process.start()
        self.process = process
        return self

    def kill(self):
        self.process.kill()
        self.process.join()

    def stop_after(self, last_frame):
        self._last_frame.value = last_frame

    def finish(self):
        self.process.join()
        assert self._delivered.value, "the bridge dropped frames, or was left with some unacknowledged"

    def _run(self):
        logging.basicConfig(
            level=logging.INFO, filename=self._spool_dir.with_suffix(".log"), format="%(asctime)s %(message)s"
        )
        with Uplink(self._address, self.carousel.name, spool_dir=self._spool_dir) as uplink:
            uplink.announce(replace(self.carousel.info, fps=FPS / self._every))
            self._send(uplink)
            self._delivered.value = uplink.finish(timeout_s=300) and not uplink.dropped

    def _send(self, uplink):
        carousel, ahead, sent, resting = self.carousel, self._ahead_frames, [], False
        first = max(0, int((time.time() - carousel.start_s) * FPS / self._every) + 1) * self._every
        for number in range(first, len(self.journal), self._every):
            time.sleep(max(0, carousel.start_s + number / FPS - time.time()))
            if (waiting := uplink.unacknowledged) < len(sent):
                self.stored_until.value = sent[-1 - waiting]
            resting = waiting > (0 if resting else self._most_waiting)
            if not resting or ahead[max(number - FPS, 0)] != ahead[-1]:  # it never sleeps through a step of the clock
                carousel.stream += bool(sent) and ahead[number] < ahead[sent[-1]]  # as a real bridge does
                frame = carousel.frame(number)
                self.journal[number] = OFFERED
                uplink.send(replace(frame, frame=number // self._every, time_s=frame.time_s + ahead[number] / FPS))
                self.journal[number] = ACCEPTED
                sent.append(number)
            if number >= self._last_frame.value:
                break
