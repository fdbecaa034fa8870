"""A sensor that sends a carousel's frames live, from a thread of the test's own process."""

import contextlib
import threading

from yawline_bridge.delivery.uplink import Uplink


@contextlib.contextmanager
def sending(address, carousel, detail=""):
    stop = threading.Event()

    def send():
        for frame in carousel.live():
            if stop.is_set():
                return
            uplink.send(frame)

    with Uplink(address, carousel.name, spool_dir=None) as uplink:
        uplink.announce(carousel.info)
        uplink.report("running", detail)
        thread = threading.Thread(target=send)
        thread.start()
        uplink.stop_sending = lambda: stop.set() or thread.join()
        try:
            yield uplink
        finally:
            uplink.stop_sending()
