"""The depth image in a message of type Image or CompressedImage."""

import struct
from typing import Any

import numpy as np

from yawline._internal.arrays import Depth
from yawline.errors import InputError
from yawline_bridge.sources.bag.container import Damaged
from yawline_bridge.sources.png import PNG_START, decode_png
from yawline_bridge.sources.units import Stored

PIXEL_TYPES = {"16uc1": "u2", "mono16": "u2", "z16": "u2", "16sc1": "i2", "32sc1": "i4", "32fc1": "f4", "64fc1": "f8"}
COMPRESSED_DEPTH_HEAD = struct.Struct("<iff")
"""A code, and the A and B by which a stored value becomes A / (value - B) metres, if the image was of floats."""
RVL_SIZE = struct.Struct("<II")
MOST_PIXELS = 4096 * 4096


def encoding_of(message: Any) -> str:
    """The kind of pixel, such as "16UC1" or "rgb8"."""
    if hasattr(message, "encoding"):
        return str(message.encoding)
    encoding, has_more, compression = message.format.partition(";")
    if any(lossy in message.format.lower() for lossy in ("jpeg", "jpg")):
        return "JPEG"
    if has_more and encoding.strip():
        return str(encoding.strip())
    return (
        "16UC1" if "compressedDepth" in encoding + compression or is_16_bit_png(message.data) else str(message.format)
    )


def is_16_bit_png(data: Stored) -> bool:
    start = data[:26].tobytes()
    return start.startswith(PNG_START) and start[24:] == b"\x10\x00"  # 16 bits, and one grey channel.


def pixels_of(message: Any) -> Stored:
    """Integers are in the camera's unit, and floats in metres. Raises Damaged."""
    try:
        return from_plain(message) if hasattr(message, "encoding") else from_compressed(message)
    except (ValueError, LookupError, TypeError, struct.error, InputError) as error:
        raise Damaged(str(error)) from error


def from_plain(message: Any) -> Stored:
    dtype = np.dtype((">" if message.is_bigendian else "<") + PIXEL_TYPES[message.encoding.lower()])
    rows = message.data.reshape(message.height, -1)  # A row can end in padding.
    return np.ascontiguousarray(rows[:, : message.width * dtype.itemsize]).view(dtype).reshape(-1, message.width)


def from_compressed(message: Any) -> Stored:
    content = message.data.tobytes()
    if content.startswith(PNG_START):
        return decode_png(content, "the image")
    _, scale, shift = COMPRESSED_DEPTH_HEAD.unpack_from(content)
    content = content[COMPRESSED_DEPTH_HEAD.size :]
    stored = decode_png(content, "the image") if content.startswith(PNG_START) else from_rvl(content)
    if not encoding_of(message).lower().startswith("32f"):
        return stored
    # The publisher rounded each value down, so the middle of its step is the best estimate.
    return np.where(stored > 0, scale / (stored + 0.5 - shift), 0).astype(np.float32)


def from_rvl(content: bytes) -> Depth:
    from yawline_bridge.sources.bag.rvl import decode_rvl  # It needs Numba, which is slow to load.

    width, height = RVL_SIZE.unpack_from(content)
    if not 0 < width * height <= MOST_PIXELS:
        raise ValueError("the image is compressed in a way that yawline does not know")
    words = np.frombuffer(content, "<u4", (len(content) - RVL_SIZE.size) // 4, RVL_SIZE.size)
    image = np.zeros(height * width, np.uint16)
    if not decode_rvl(words, image):
        raise ValueError("the compressed image is damaged")
    return image.reshape(height, width)
