"""Reading 16-bit PNG images."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from yawline._internal.arrays import Depth
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.clip import FileDriver, unreadable
from yawline_bridge.sources.images import CutShort, ImageClip, ImageReader
from yawline_bridge.sources.pictures import not_depth

PNG_START = b"\x89PNG\r\n\x1a\n"
PNG_END = b"IEND\xaeB`\x82"
SIZE_FIELD = slice(16, 24)
MAX_SIDE_PX = 4096


def decode_png(content: bytes, name: object) -> Depth:
    """`name` is what messages call the image."""
    damaged = f"{name} is not a PNG image, or is damaged. Remove or replace it."
    if PNG_END not in content:
        raise CutShort(damaged)
    if not content.startswith(PNG_START) or len(content) < SIZE_FIELD.stop:
        raise InputError(damaged)
    if np.frombuffer(content[SIZE_FIELD], ">u4").max() > MAX_SIDE_PX:
        raise InputError(f"{name} is over {MAX_SIDE_PX} pixels across. Give depth images as the sensor made them.")
    image = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_UNCHANGED)
    if image is None:
        raise InputError(damaged)
    if image.ndim != 2 or image.dtype != np.uint16:
        raise not_depth(name, "a colour image" if image.ndim != 2 else "an 8-bit image")
    return np.asarray(image, dtype=np.uint16)


def read_png(path: Path, _place: int) -> Depth:
    try:
        return decode_png(path.read_bytes(), path)
    except OSError as error:
        raise unreadable(path, error) from None


def count_one(_: Path) -> int:
    return 1


def open_png(paths: Sequence[Path], sensor: Sensor) -> ImageClip:
    return ImageClip(paths, sensor, ImageReader("PNG images", read_png, count_one))


DRIVER = FileDriver(suffixes=(".png",), open=open_png)
