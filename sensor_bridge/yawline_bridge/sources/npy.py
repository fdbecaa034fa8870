"""Reading NumPy's .npy files: one image in each, or a stack of them with time as the first axis."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any, Self

import numpy as np
from numpy.lib import format as npy_format

from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.clip import FileDriver, NotDepth, unreadable
from yawline_bridge.sources.images import CutShort, ImageClip, ImageReader
from yawline_bridge.sources.pictures import not_depth
from yawline_bridge.sources.units import Stored

log = logging.getLogger(__name__)

SIDE_PX = range(16, 4097)
COLOUR_CHANNELS = (3, 4)


@dataclass(frozen=True, slots=True)
class Layout:
    """Where a file's images lie. Reading them one at a time keeps a long stack out of memory."""

    shape: tuple[int, int, int]
    """The number of images that the header promises, and their height and width."""
    whole_images: int
    dtype: np.dtype[Any]
    column_major: bool
    header_bytes: int

    @classmethod
    def of(cls, path: Path) -> Self:
        try:
            with path.open("rb") as file:
                old = npy_format.read_magic(file) == (1, 0)
                read_header = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
                stored_shape, column_major, dtype = read_header(file)
                header_bytes, data_bytes = file.tell(), path.stat().st_size - file.tell()
        except OSError as error:
            raise unreadable(path, error) from None
        except (ValueError, EOFError, SyntaxError, TypeError, TokenError):
            raise CutShort(f"{path} is not a .npy file, or is damaged. Remove or replace it.") from None
        count, height, width = shape = shape_of_stack(path, stored_shape, dtype)
        whole = min(count, data_bytes // (height * width * dtype.itemsize))
        if not whole or (column_major and whole < count):
            raise CutShort(f"{path} is cut short or empty, and holds no whole image. Remove or replace it.")
        return cls(shape, whole, dtype, column_major, header_bytes)


def shape_of_stack(path: Path, stored: tuple[int, ...], dtype: np.dtype[Any]) -> tuple[int, int, int]:
    shape = tuple(side for side in stored if side != 1)
    if len(shape) >= 3 and shape[-1] in COLOUR_CHANNELS:
        raise not_depth(path, "a colour image")
    if dtype.kind not in "uif" or len(shape) not in (2, 3) or shape[-1] not in SIDE_PX or shape[-2] not in SIDE_PX:
        raise NotDepth(
            f"{path} holds {dtype} of shape {stored}, which is not depth. "
            "Save numbers of shape (height, width), or (frames, height, width)."
        )
    if dtype.itemsize == 1:
        raise not_depth(path, "an 8-bit image")
    return math.prod(shape[:-2]), shape[-2], shape[-1]


def read_image(path: Path, place: int) -> Stored:
    layout = Layout.of(path)
    if layout.column_major:  # As MATLAB lays arrays out. One image is then spread over the whole file.
        image = np.array(np.memmap(path, layout.dtype, "r", layout.header_bytes, layout.shape, order="F")[place])
    else:
        pixels = layout.shape[1] * layout.shape[2]
        offset = layout.header_bytes + place * pixels * layout.dtype.itemsize
        image = np.fromfile(path, layout.dtype, pixels, offset=offset).reshape(layout.shape[1:])
    return image


def count_images(path: Path) -> int:
    return Layout.of(path).whole_images


def open_npy(paths: Sequence[Path], sensor: Sensor) -> ImageClip:
    paths = [path for path in paths if str(path) != sensor.timestamps]
    if not paths:
        raise NotDepth(f"{sensor.timestamps} holds the times, and no other .npy file holds depth. Check the source.")
    if Layout.of(paths[0]).shape[0] > 1:
        for path in paths:
            if (layout := Layout.of(path)).whole_images == layout.shape[0]:
                continue
            fault = f"{path} is cut short: {layout.whole_images} of its {layout.shape[0]} images can be read."
            if path != paths[-1]:
                raise InputError(f"{fault} The times of the later files are thus unknown. Replace it.")
            log.warning("%s", fault)
    return ImageClip(paths, sensor, ImageReader(".npy files", read_image, count_images))


DRIVER = FileDriver(suffixes=(".npy",), open=open_npy)
