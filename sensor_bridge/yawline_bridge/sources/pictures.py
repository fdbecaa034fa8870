"""Pictures and videos that were made for looking at. They hold no depth, and the message says why."""

from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from yawline.site import Sensor
from yawline_bridge.sources.clip import FileDriver, NotDepth

WHY = {
    "an 8-bit image": "its 256 grey levels were scaled for viewing, and no longer say how far away anything is",
    "a colour image": "even a colourised depth picture has lost its distances",
    "a picture or video for viewing": "its 8-bit greys or colours no longer say how far away anything is",
}


def not_depth(what: object, kind: str) -> NotDepth:
    """`kind` is a key of WHY."""
    return NotDepth(
        f"{what} is {kind}, which holds no depth: {WHY[kind]}. "
        "Use the camera's own recording, or export its depth as 16-bit greyscale PNG or .npy."
    )


def refuse(paths: Sequence[Path], _: Sensor) -> NoReturn:
    raise not_depth(paths[0], "a picture or video for viewing")


DRIVER = FileDriver(
    suffixes=(".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".mp4", ".avi", ".mov", ".webm"), open=refuse, holds_depth=False
)
