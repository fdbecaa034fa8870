"""Unrelated random scenes under random cameras: as wide a range as a venue could show, for training."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from yawline._internal.arrays import Depth, Floats, Ints
from yawline._internal.compiled import kernel
from yawline.site import Intrinsics
from yawline_sim.bodies import HEAD_SOLIDS, build_bodies
from yawline_sim.camera import BINNED_NARROW, Camera
from yawline_sim.figures import draw_figures
from yawline_sim.noise import Noise
from yawline_sim.shapes import BOX, CAPSULE, CYLINDER, FIELDS, NO_SHAPES, block, solid, turn, vectors

STILLS_A_CAMERA = 24
CLOSEST_HEADS_M = 0.19


@dataclass(frozen=True, slots=True)
class Still:
    camera: Camera
    depth_mm: Depth
    head_m: Floats
    facing_deg: Floats
    seen: Floats
    """The share of each head that the camera sees, roughly."""


def random_noise(rng: np.random.Generator, focal_px: float, *, structured: bool) -> Noise:
    common = Noise(sigma_mm=rng.uniform(0.5, 4), patchy_mm=rng.uniform(0, 5), lost=rng.uniform(0, 0.1) ** 2)
    if structured:
        return common._replace(
            sigma_mm_per_m2=rng.uniform(0, 0.8),
            lost_near_edge=0.0,
            lost_far_edge=rng.choice([0, 0.3]),
            mixed=rng.choice([0, 0.1]),
            ragged=rng.uniform(0.3, 1),
            shadow_px_m=rng.choice([0, 0.075]) * focal_px,
            step_mm_per_m2=rng.uniform(1.5, 3.5),
        )
    return common._replace(
        sigma_mm_per_m2=rng.uniform(0.2, 1.3),
        lost_near_edge=rng.uniform(0, 0.9),
        lost_far_edge=rng.uniform(0, 0.9) * rng.integers(2),
        mixed=rng.uniform(0, 0.2),
        flying_mm=rng.uniform(0, 7) ** 2 * rng.integers(2),
    )


def random_camera(rng: np.random.Generator) -> Camera:
    kind = rng.choice(["narrow", "wide", "plain", "structured"], p=[0.62, 0.04, 0.14, 0.2])
    lens, width, height, lowest_m, highest_m = {
        "narrow": (BINNED_NARROW, 320, 288, 3.3, 5.4),
        "wide": (BINNED_NARROW.model_copy(update={"cx": 256, "cy": 256}), 512, 512, 2.7, 3.6),
        "plain": (Intrinsics(fx=365, fy=365, cx=256, cy=210), 512, 424, 2.9, 4.6),
        "structured": (Intrinsics(fx=285, fy=285, cx=160, cy=120), 320, 240, 2.7, 4.2),
    }[kind]
    return Camera(
        position_m=(0.0, 0.0, rng.uniform(lowest_m, highest_m)),
        yaw_deg=rng.uniform(0, 360),
        tilt_deg=(rng.normal(0, 4), rng.normal(0, 4)),
        intrinsics=lens,
        width=width,
        height=height,
        hexagon=kind == "narrow",
        noise=random_noise(rng, lens.fx, structured=kind == "structured"),
    )


def random_furniture(rng: np.random.Generator, reach_m: float) -> tuple[Floats, Floats]:
    """Pillars, cabinets, bins, posts, and shelves and tables with goods on; and each piece's (x, y, radius)."""
    solids, taken = [NO_SHAPES], []
    for _ in range(rng.choice([0, 0, 1, 2, 4])):
        x, y = rng.uniform(-reach_m, reach_m, 2)
        wide, deep = np.exp(rng.uniform(np.log(0.15), np.log(1.7), 2))
        tall, yaw_deg, round_ = 0.5 + 2.1 * rng.random() ** 2, rng.uniform(0, 180), rng.random() < 0.3
        solids.append(block((x, y), (wide, wide if round_ else deep, tall), yaw_deg=yaw_deg, round_=round_))
        goods = int(rng.integers(8) * (wide * deep > 0.2) * (tall < 2))
        places_m = rng.uniform(-0.45, 0.45, (goods, 3)) * [wide, deep, 0] @ turn(2, yaw_deg).T + [x, y, tall]
        solids.append(
            solid(
                places_m,
                turn(2, rng.uniform(0, 180, goods)),
                vectors(*rng.uniform(0.03, 0.2, (3, goods))),
                kind=rng.choice([BOX, BOX, CYLINDER, CAPSULE], goods),
                dark=(rng.random(goods) < 0.3) * 1.1,
            )
        )
        if goods and rng.random() < 0.4:  # a screen, which returns nothing but from its frame
            place_m, frame = (
                places_m[:1] + vectors(0, 0, 0.2),
                turn(2, rng.uniform(0, 360, 1)) @ turn(0, rng.uniform(0, 40, 1)),
            )
            radii_m = rng.uniform([0.1, 0.02, 0.1], [0.28, 0.04, 0.22], (1, 3))
            solids.append(solid(place_m, frame, radii_m, kind=BOX))
            solids.append(solid(place_m, frame, radii_m * [0.9, 1.1, 0.9], kind=BOX, dark=1.1))
        taken.append((x, y, (wide + deep) / 4 + 0.15))
    return np.concatenate(solids), np.array(taken).reshape(-1, 3)


@kernel
def _keep_apart(xy_m: Floats, facing_rad: Floats, size: Floats, head_m: Floats, taken: Floats) -> Ints:
    """Those who fit, in order. A body is an ellipse; a small `size` lets it press into its neighbours."""
    kept = np.empty(len(xy_m), dtype=np.int64)
    count = 0
    for i in range(len(xy_m)):
        free = True
        for piece in taken:
            free &= np.hypot(xy_m[i, 0] - piece[0], xy_m[i, 1] - piece[1]) > piece[2]
        for j in kept[:count]:
            dx, dy = xy_m[i, 0] - xy_m[j, 0], xy_m[i, 1] - xy_m[j, 1]
            if dx * dx + dy * dy < 1:
                bearing = np.arctan2(dy, dx)
                own, other = np.cos(bearing - facing_rad[i]) ** 2, np.cos(bearing - facing_rad[j]) ** 2
                free &= np.hypot(dx, dy) > size[i] * (0.125 + 0.075 * own) + size[j] * (0.125 + 0.075 * other)
                free &= np.hypot(head_m[i, 0] - head_m[j, 0], head_m[i, 1] - head_m[j, 1]) > CLOSEST_HEADS_M
        if free:
            kept[count] = i
            count += 1
    return kept[:count]


def random_stills(rng: np.random.Generator) -> Iterator[Still]:
    while True:
        camera = random_camera(rng)
        reach_m = min(float(np.abs(camera.view.footprint_m()).max()) + 0.3, 2.9)
        tried_per_m2 = rng.choice([0.5, 1.0, 2.0, 3.5, 6.0], STILLS_A_CAMERA, p=[0.18, 0.33, 0.27, 0.16, 0.06])
        counts = np.ceil(tried_per_m2 * np.pi * reach_m**2).astype(int)
        total = int(counts.sum())
        bearing_rad, radius_m = rng.uniform(0, 2 * np.pi, total), reach_m * np.sqrt(rng.random(total))
        xy_m = (radius_m * [np.cos(bearing_rad), np.sin(bearing_rad)]).T
        disorder_deg = np.repeat(rng.choice([20, 40, 360], STILLS_A_CAMERA), counts)
        facing_deg = np.repeat(rng.uniform(0, 360, STILLS_A_CAMERA), counts) + rng.normal(0, disorder_deg)
        figures = draw_figures(rng, total)
        stride = rng.uniform(-0.4, 1.2, total).clip(0)
        bodies = build_bodies(figures, xy_m, facing_deg, stride, rng.uniform(0, 2 * np.pi, total))

        for people in np.split(np.arange(total), np.cumsum(counts)[:-1]):
            furniture, taken = random_furniture(rng, reach_m)
            size = figures["stature_m"][people] / 1.72 * rng.uniform(0.7, 1.15)
            kept = people[_keep_apart(xy_m[people], np.radians(facing_deg[people]), size, bodies.head_m[people], taken)]
            solids_each, head_m = bodies.shapes.shape[1], bodies.head_m[kept]
            shapes = np.concatenate([bodies.shapes[kept].reshape(-1, FIELDS), furniture])
            depth_mm, shown = camera.shoot(shapes, rng)
            pixels = np.bincount(shown[camera.lit] + 1, minlength=len(shapes) + 1)[1:]
            head_px = pixels[: len(kept) * solids_each].reshape(-1, solids_each)[:, :HEAD_SOLIDS].sum(axis=1)
            radius_px = 0.09 * camera.intrinsics.fx / np.maximum(camera.position_m[2] - head_m[:, 2] + 0.1, 0.3)
            yield Still(camera, depth_mm, head_m, facing_deg[kept], head_px / (np.pi * radius_px**2))
