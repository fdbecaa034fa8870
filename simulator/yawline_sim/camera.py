"""Simulated depth cameras."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from yawline._internal.arrays import Bools, Depth, Floats, Ints
from yawline.site import Intrinsics
from yawline_bridge.vision.lens import ray_table
from yawline_bridge.vision.view import Pose, View, camera_to_world
from yawline_sim.matching import Matcher, matched_depth
from yawline_sim.noise import Noise, measure
from yawline_sim.raycast import Raycaster

BINNED_NARROW = Intrinsics(fx=252, fy=252, cx=163, cy=168, distortion=(0.55, -0.02, 0, 0, -0.0027, 0.89, 0.086, -0.014))
"""Like an Azure Kinect in NFOV_2X2BINNED."""


@dataclass(frozen=True)
class Camera:
    id: str = "a"
    position_m: tuple[float, float, float] = (0.0, 0.0, 4.3)
    yaw_deg: float = 0.0
    tilt_deg: tuple[float, float] = (2.0, -3.0)
    """How far the vertical leans along the image's x and y."""
    intrinsics: Intrinsics = BINNED_NARROW
    width: int = 320
    height: int = 288
    hexagon: bool = True
    noise: Noise = field(default_factory=Noise)
    matcher: Matcher | None = None
    """If given, depth comes from matching two painted views, and `noise` is not used."""

    @cached_property
    def up(self) -> Floats:
        leaning = np.append(np.tan(np.radians(self.tilt_deg)), -1.0)
        return np.asarray(leaning / np.linalg.norm(leaning))

    @cached_property
    def pose(self) -> Pose:
        return Pose(np.array(self.position_m), camera_to_world(self.up, self.yaw_deg))

    @cached_property
    def rays(self) -> Floats:
        return ray_table(self.intrinsics, self.width, self.height)

    @cached_property
    def lit(self) -> Bools:
        across = np.abs(np.linspace(-1, 1, self.width))
        down = np.abs(np.linspace(-1, 1, self.height))[:, None]
        return np.asarray(~np.isnan(self.rays[..., 0]) & (across + 0.5 * self.hexagon * down <= 1.02))

    @cached_property
    def view(self) -> View:
        """The bridge's view of this camera, from its true pose."""
        return View(self.intrinsics, self.rays, self.pose, self.lit)

    @cached_property
    def _raycaster(self) -> Raycaster:
        return Raycaster(np.where(self.lit[..., None], self.rays, np.nan), self.pose)

    def backdrop_m(self, scenery: Floats) -> Floats:
        """The exact depth of what never moves, which need not be drawn again for each frame."""
        return self._raycaster.render(scenery)[0]

    def shoot(self, shapes: Floats, rng: np.random.Generator, backdrop_m: Floats | None = None) -> tuple[Depth, Ints]:
        """A noisy depth frame, and the row of the solid behind each pixel (-1 for the floor or the backdrop)."""
        depth_m, shown = self._raycaster.render(shapes)
        if backdrop_m is not None:
            depth_m, shown = np.minimum(depth_m, backdrop_m), np.where(backdrop_m < depth_m, np.int32(-1), shown)
        if self.matcher is not None:
            return matched_depth(depth_m, shown, self.lit, self.matcher, rng), shown
        return measure(depth_m, shown, shapes, self.lit, self.noise, rng), shown


def grid(rows: int, columns: int, *, pitch_m: tuple[float, float] = (3.0, 2.0), seed: int = 0) -> list[Camera]:
    """Cameras over a floor centred on the origin, each hung a little differently. They are named a1, a2, b1..."""
    rng = np.random.default_rng(seed)
    return [
        Camera(
            id=f"{chr(ord('a') + row)}{column + 1}",
            position_m=(
                (column - (columns - 1) / 2) * pitch_m[0],
                (row - (rows - 1) / 2) * pitch_m[1],
                round(rng.uniform(4.4, 4.6), 2),
            ),
            yaw_deg=round(rng.normal(0, 2), 1),
            tilt_deg=(rng.normal(0, 1), rng.normal(0, 1) - 4),
        )
        for row in range(rows)
        for column in range(columns)
    ]
