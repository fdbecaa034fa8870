"""What every source of depth frames gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from yawline._internal.arrays import Depth, Floats
from yawline.site import Intrinsics


@dataclass(frozen=True, slots=True)
class DepthFrame:
    index: int
    """The frame's number from 0. It skips frames that were dropped."""
    time_s: float
    depth_mm: Depth
    """uint16[height, width], contiguous and not mirrored: z along the optical axis, 0 where unknown."""


@dataclass(frozen=True, slots=True)
class SourceInfo:
    width: int
    height: int
    fps: float
    intrinsics: Intrinsics
    up: Floats | None = None
    """Against gravity, as a unit vector in the depth camera's axes, where there is an IMU."""
    frame_count: int | None = None
    """For showing progress; it may be an estimate."""


class Source(Protocol):
    @property
    def info(self) -> SourceInfo: ...

    def frames(self) -> Iterator[DepthFrame]: ...

    def close(self) -> None: ...


def distortion_terms(intrinsics: Intrinsics) -> tuple[float, ...]:
    return (*intrinsics.distortion, *[0.0] * 8)[:8]
