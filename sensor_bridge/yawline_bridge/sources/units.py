"""Turning depth as it is stored into whole millimetres."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yawline._internal.arrays import Depth
from yawline_bridge.sources.clip import NotDepth

log = logging.getLogger(__name__)

Stored = NDArray[Any]
"""One image of integers or floats, in any unit."""

SATURATED = 65535
"""What stereo cameras write where they fail. Once scaled to another unit, it would pass for a real distance."""
METRES, MILLIMETRES = (1.0, 30.0), (300.0, 30_000.0)
"""The range in which the middle value of an image of floats must lie for its unit to be plain."""


def in_millimetres(image: Stored, unit_mm: float) -> Depth:
    """Whatever is no distance, or does not fit 16 bits, becomes 0, which means unknown."""
    if unit_mm == 1 and image.dtype.kind == "u" and image.dtype.itemsize == 2:
        return np.require(image, np.uint16, ["C", "W", "A"])
    with np.errstate(all="ignore"):
        depth_mm = np.rint(image.astype(np.float32) * np.float32(unit_mm))
    known = (depth_mm > 0) & (depth_mm <= SATURATED) & (image != SATURATED)
    return np.ascontiguousarray(np.where(known, depth_mm, 0), dtype=np.uint16)


def unit_in_mm(unit_m: float) -> float:
    """A RealSense's unit is a whole number of micrometres, but comes as a 32-bit float of metres that is not exact."""
    return round(unit_m * 1000, 3)


class Unit:
    """The unit of one recording. If none is given, integers are millimetres, and floats are judged by their size."""

    def __init__(self, where: Path, given_mm: float | None, *, metres_are_usual: bool = False) -> None:
        self._where, self._unit_mm, self._metres_are_usual = where, given_mm, metres_are_usual

    def to_mm(self, image: Stored) -> Depth:
        if self._unit_mm is None and image.dtype.kind == "f":
            self._unit_mm = self._guess(image)
        return in_millimetres(image, self._unit_mm or 1.0)

    def _guess(self, image: Stored) -> float | None:
        known = image[np.isfinite(image) & (image > 0)]
        if not known.size:
            return None
        middle = float(np.median(known))
        if self._metres_are_usual and middle < METRES[1]:
            return 1000.0
        for name, unit_mm, (least, most) in (("metres", 1000.0, METRES), ("millimetres", 1.0, MILLIMETRES)):
            if least < middle < most:
                log.warning(
                    "%s: its depths are near %.4g, so they are taken for %s. Setting depth_unit_mm = %g confirms that.",
                    *(self._where, middle, name, unit_mm),
                )
                return unit_mm
        raise NotDepth(
            f"{self._where}: its values are near {middle:.3g}, which is no ceiling's height in metres or millimetres. "
            "A picture that was scaled for viewing has lost its distances. If these are distances, set depth_unit_mm."
        )
