"""A whole random venue: a layout at some heading, with furniture, a crowd, and sensors hung over it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from yawline import angles
from yawline._internal.arrays import Floats
from yawline_sim.camera import Camera
from yawline_sim.crowd import Crowd, Moment
from yawline_sim.noise import Noise
from yawline_sim.scene import GRID_PITCH_M, Scene
from yawline_sim.shapes import AXES, CENTRE, NO_SHAPES, block, turn
from yawline_sim.venues.layouts import LAYOUTS, Lane, Layout

IDS_A_LANE = 100_000
JOSTLE_M = 0.1
NARROW_M = 1.0  # people in a narrower lane all walk the same way


@dataclass(frozen=True)
class Lanes:
    """A crowd in each lane of a layout that is turned to a heading."""

    crowds: Sequence[tuple[Lane, Crowd]]
    heading_deg: float

    def moments(self, fps: float) -> Iterator[Moment]:
        rotation = turn(2, self.heading_deg)[:2, :2]
        for moments in zip(*(crowd.moments(fps) for _, crowd in self.crowds), strict=True):
            moved = [
                moment._replace(person=moment.person + IDS_A_LANE * number, xy_m=_in_lane(moment.xy_m, lane))
                for number, ((lane, _), moment) in enumerate(zip(self.crowds, moments, strict=True))
            ]
            all_ = Moment._make(map(np.concatenate, zip(*moved, strict=True)))
            facing_deg = angles.wrap(all_.facing_deg + self.heading_deg, 360)
            yield all_._replace(xy_m=all_.xy_m @ rotation.T, facing_deg=facing_deg)


def _in_lane(xy_m: Floats, lane: Lane) -> Floats:
    """Walkers are only nudged away from the sides, so a jostle could put one through a wall or over an edge."""
    side_m = lane.width_m / 2 + JOSTLE_M
    return np.column_stack([xy_m[:, 0], lane.y_m + xy_m[:, 1].clip(-side_m, side_m)])


def random_venue(
    kind: str,
    seed: int,
    *,
    sensors: int = 1,
    people_per_m2: float | None = None,
    shoulder_sigma_deg: float = 8.0,
    heading_deg: float | None = None,
) -> Scene:
    """Whatever is not given is drawn from the seed. Several sensors hang in a row along the way that people walk."""
    rng = np.random.default_rng([seed, *kind.encode()])
    layout = LAYOUTS[kind](rng)
    drawn_deg, drawn_per_m2 = rng.uniform(-180, 180), np.exp(rng.uniform(np.log(0.25), np.log(1.3)))
    heading_deg = drawn_deg if heading_deg is None else heading_deg
    people_per_m2 = drawn_per_m2 if people_per_m2 is None else people_per_m2
    rotation = turn(2, heading_deg)

    def turned(solids: Floats) -> Floats:
        solids = solids.copy()
        solids[:, CENTRE] = solids[:, CENTRE] @ rotation.T
        solids[:, AXES] = (rotation @ solids[:, AXES].reshape(-1, 3, 3)).reshape(-1, 9)
        return solids

    places_x_m = (np.arange(sensors) - (sensors - 1) / 2) * GRID_PITCH_M[0] * 0.8
    cameras, camera_y_m = _hang(rng, layout, places_x_m, heading_deg, on_wall=kind == "wall")
    walls = [solids for y_m, solids in layout.walls if camera_y_m / y_m < 1 - 0.3 / abs(y_m)]
    crowds = [
        (
            lane,
            Crowd(
                (np.ptp(places_x_m) + 6, lane.width_m),
                people_per_m2 * max(NARROW_M / lane.width_m, 1),
                pausing=0.25 * (lane.width_m >= NARROW_M),
                shoulder_sigma_deg=shoulder_sigma_deg,
                seed=seed + number,
                one_way=(1 - 2 * number) * (lane.width_m < NARROW_M),
            ),
        )
        for number, lane in enumerate(layout.lanes)
    ]
    return Scene(
        cameras,
        Lanes(crowds, heading_deg),
        seed=seed,
        furniture=lambda time_s: turned(layout.moving(time_s)),
        scenery=turned(np.concatenate([NO_SHAPES, *layout.solids, *walls, *_furniture(rng, layout)])),
        ground=lambda xy_m: layout.z_m(*(xy_m @ rotation[:2, :2]).T),
    )


def _hang(
    rng: np.random.Generator, layout: Layout, places_x_m: Floats, heading_deg: float, *, on_wall: bool
) -> tuple[list[Camera], float]:
    """Cameras that are aimed at the lanes, and the y at which they hang before the layout is turned."""
    oblique = on_wall or (len(places_x_m) == 1 and rng.random() < 0.25)
    tilt_deg = rng.uniform(35, 60) if on_wall else rng.uniform(20, 50) if oblique else abs(rng.normal(0, 7))
    height_m = rng.uniform(2.8, 3.8) if oblique else rng.uniform(3.2 if len(places_x_m) == 1 else 4.2, 5.0)
    aim_deg = rng.normal(0, 15) if on_wall else rng.uniform(-180, 180)  # where it leans to, from +y
    roll_deg = rng.normal(0, 4) if oblique else rng.uniform(-180, 180)  # of that direction, from the image's top
    if len(places_x_m) > 1 and not on_wall:
        roll_deg, tilt_deg = aim_deg, tilt_deg / 2  # the wide side of each view lies along the row
    lean = np.tan(np.radians(tilt_deg)) * np.array([-np.sin(np.radians(roll_deg)), -np.cos(np.radians(roll_deg))])
    ahead = np.array([-np.sin(np.radians(aim_deg)), np.cos(np.radians(aim_deg))])
    lane = layout.lanes[rng.integers(len(layout.lanes))]
    target_m = np.array([0, 0.6 * lane.y_m]) + rng.uniform(-0.4, 0.4, 2)
    place_m = target_m - ahead * np.tan(np.radians(tilt_deg)) * (height_m - 1.2)
    noise = Noise(sigma_mm=rng.uniform(1, 4), sigma_mm_per_m2=rng.uniform(0.3, 0.9), mixed=rng.uniform(0, 0.15))
    cameras = []
    for number, x_m in enumerate(places_x_m):
        along_m = x_m + np.array([target_m[0], place_m[0], target_m[0] - 0.8, target_m[0] + 0.8])
        z_m = height_m + layout.z_m(along_m, np.full(4, lane.y_m)).max()
        xy_m = turn(2, heading_deg)[:2, :2] @ (place_m + np.array([x_m, 0]))
        position_m = (round(float(xy_m[0]), 3), round(float(xy_m[1]), 3), round(float(z_m), 3))
        yaw_deg = round(float(angles.wrap(heading_deg + aim_deg - roll_deg, 360)), 2)
        lean_x_deg, lean_y_deg = np.degrees(np.arctan(lean)).tolist()
        cameras.append(Camera(f"a{number + 1}", position_m, yaw_deg, (lean_x_deg, lean_y_deg), noise=noise))
    return cameras, float(place_m[1])


def _furniture(rng: np.random.Generator, layout: Layout) -> Iterator[Floats]:
    """Benches, bins, cabinets and pillars, on level ground beside the lanes."""
    for _ in range(rng.choice([0, 3, 8]) if np.ptp(layout.furnishable_y_m) else 0):
        x_m, y_m = rng.uniform(-3, 3), rng.uniform(*layout.furnishable_y_m)
        wide_m, deep_m, tall_m = rng.uniform(0.3, 1.6), rng.uniform(0.3, 0.8), rng.choice([0.45, 0.75, 1.0, 1.9, 2.6])
        corners_z_m = layout.z_m(
            x_m + wide_m / 2 * np.array([-1, 1, -1, 1]), y_m + deep_m / 2 * np.array([-1, -1, 1, 1])
        )
        clear = all(abs(y_m - lane.y_m) > (lane.width_m + deep_m) / 2 + 0.35 for lane in layout.lanes)
        if clear and np.ptp(corners_z_m) < 0.01:
            yield block((x_m, y_m), (wide_m, deep_m, tall_m + corners_z_m[0]), round_=rng.random() < 0.25)
