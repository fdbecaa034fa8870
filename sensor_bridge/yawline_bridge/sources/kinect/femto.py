"""How an Orbbec Femto differs from a Kinect. It is read through Orbbec's "K4A wrapper", which replaces libk4a."""

import ctypes
import functools
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path

from yawline.errors import InputError
from yawline_bridge.sources.camera import Stuck
from yawline_bridge.sources.kinect.native import c_function

CONFIG_NAME = "OrbbecSDKConfig.xml"
SETTLE_S = 1.0
CLOSE_WITHIN_S = 5.0


def in_use() -> bool:
    """Whether the libk4a that pyk4a loaded is Orbbec's. It then opens only Femtos, and otherwise only Kinects."""
    return bool(c_function("k4a_device_get_pid") or c_function("ob_create_context_with_config"))


@functools.cache
def configure_library() -> None:
    """Keep Orbbec's library from searching the network for cameras, and from writing log files.

    The library has one context for the whole process, and reads its settings when that is made. So it is made here,
    before the wrapper asks for it, and is never freed. A settings file in the working folder takes the place of ours.
    """
    create = c_function("ob_create_context_with_config", ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    if create:
        settings = Path(CONFIG_NAME) if Path(CONFIG_NAME).is_file() else Path(__file__).with_name(CONFIG_NAME)
        error = ctypes.c_void_p()
        if not create(os.fsencode(settings.absolute()), ctypes.byref(error)):
            raise InputError(f"Orbbec's library would not start with the settings in {settings}. Check that file.")


def close_with_care(close: Callable[[], None], started_s: float) -> None:
    """Close a Femto that was started at `started_s`, on the monotonic clock. Raises Stuck if that does not return.

    Starting makes the wrapper launch a thread that sets the camera's clock. Closing signals that thread once, and waits
    for it to end. A signal that comes before the thread is listening is lost, and the wait then lasts for ever.
    """
    time.sleep(max(started_s + SETTLE_S - time.monotonic(), 0))
    closing = threading.Thread(target=close, name="closing", daemon=True)
    closing.start()
    closing.join(CLOSE_WITHIN_S)
    if closing.is_alive():
        raise Stuck("The Femto would not close. Cut its power for a moment if that happens again.")
