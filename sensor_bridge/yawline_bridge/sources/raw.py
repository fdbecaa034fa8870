"""Reading raw files: 16-bit pixels, row after row and image after image, with no header.

Such a file does not give its own size, and a wrong `size_px` would turn it into stripes. So the size that the site file
gives is tested against the file's length, and against the picture itself.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor
from yawline_bridge.sources.clip import FileDriver, unreadable
from yawline_bridge.sources.images import CutShort, ImageClip, ImageReader
from yawline_bridge.sources.units import Stored

log = logging.getLogger(__name__)

Size = tuple[int, int]
USUAL_SIZES: tuple[Size, ...] = (
    *((320, 240), (640, 480), (512, 424)),  # Kinect v1 and v2
    *((320, 288), (640, 576), (512, 512), (1024, 1024)),  # Azure Kinect and Femto
    *((424, 240), (480, 270), (640, 360), (640, 400), (848, 480), (1280, 720), (1280, 800)),  # stereo cameras
)
SAMPLE_PIXELS = 400_000
LARGEST_STEP = 500  # Larger differences between pixels count as this much, so that a few edges do not decide.
CLEARLY_SMOOTHER = 0.5
CENTRED, OFF_CENTRE = 0.12, 0.15  # How far the lens's centre lies from the image's, as a share of the image's side.


@dataclass(frozen=True, slots=True)
class RawFormat:
    size_px: Size
    dtype: str

    def count(self, path: Path) -> int:
        pixels, image_pixels = length_of(path) / 2, self.size_px[0] * self.size_px[1]
        if not pixels or pixels % image_pixels:
            fits = " or ".join(f"[{width}, {height}]" for width, height in sizes_that_fit(pixels))
            raise (CutShort if pixels < image_pixels else InputError)(
                f"{path} holds {2 * pixels:.0f} bytes, which is no whole number of 16-bit images of size_px = "
                f"{list(self.size_px)}. " + (f"It would fit {fits}." if fits else "Check size_px and the file.")
            )
        return int(pixels // image_pixels)

    def read(self, path: Path, place: int) -> Stored:
        self.count(path)
        width, height = self.size_px
        pixels = read_pixels(path, self.dtype, width * height, place * width * height)
        return pixels.reshape(height, width)


def length_of(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError as error:
        raise unreadable(path, error) from None


def read_pixels(path: Path, dtype: str, count: int, first: int) -> Stored:
    try:
        return np.fromfile(path, dtype, count, offset=2 * first)
    except OSError as error:
        raise unreadable(path, error) from None


def sizes_that_fit(pixels: float) -> list[Size]:
    return [size for size in USUAL_SIZES if pixels and pixels % (size[0] * size[1]) == 0]


def roughness(pixels: Stored, apart: int) -> float:
    """How much pixels differ from those `apart` places on in the file. It is low for neighbours in the picture."""
    if len(pixels) <= apart:
        return LARGEST_STEP
    return float(np.abs(pixels[apart:].astype(np.int32) - pixels[:-apart]).clip(max=LARGEST_STEP).mean())


def centre_offset(lens: Intrinsics, size: Size) -> float:
    return max(abs(lens.cx / size[0] - 0.5), abs(lens.cy / size[1] - 0.5))


def likelier_size(sample: Stored, given: Size, others: Sequence[Size], lens: Intrinsics | None) -> Size | None:
    """Another size at which the rows clearly follow one another better, or which suits the lens far better."""
    rough = {size: roughness(sample, size[0]) for size in (given, *others)}
    suits_lens = [size for size in others if lens and centre_offset(lens, size) < CENTRED]
    for size in sorted(others, key=lambda size: (size not in suits_lens, rough[size])):
        if size in suits_lens and lens and centre_offset(lens, given) > OFF_CENTRE and rough[size] <= rough[given]:
            return size
        if rough[size] < CLEARLY_SMOOTHER * rough[given] and (size in suits_lens or size == given[::-1]):
            return size
    return None


def open_raw(paths: Sequence[Path], sensor: Sensor) -> ImageClip:
    length_of(paths[0])
    if (size_px := sensor.size_px) is None:
        raise InputError(
            f"{paths[0]}: raw files do not give their size, lens or rate. In a site file, give this sensor "
            "size_px = [width, height], intrinsics and fps."
        )
    middle = paths[(len(paths) - 1) // 2]  # A camera's first images can be empty.
    image_pixels, images = size_px[0] * size_px[1], RawFormat(size_px, "<u2").count(middle)
    sample, dtype = read_pixels(middle, "<u2", SAMPLE_PIXELS, images // 2 * image_pixels), "<u2"
    if roughness(sample.byteswap(), 1) < CLEARLY_SMOOTHER * roughness(sample, 1):
        log.warning("%s makes a picture only with its bytes swapped, so it is read as big-endian.", middle)
        sample, dtype = sample.byteswap(), ">u2"
    others = [size_px[::-1], *sizes_that_fit(images * image_pixels)]
    if likelier := likelier_size(sample, size_px, others, sensor.intrinsics):
        raise InputError(
            f"{middle} does not look like images of size_px = {list(size_px)}, but like {list(likelier)}. "
            "Give [width, height]."
        )
    raw_format = RawFormat(size_px, dtype)
    return ImageClip(paths, sensor, ImageReader("raw files", raw_format.read, raw_format.count))


DRIVER = FileDriver(suffixes=(".raw", ".bin"), open=open_raw)
