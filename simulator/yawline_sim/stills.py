"""Unrelated random scenes under random cameras: as wide a range as a venue could show, for training."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from yawline._internal.arrays import Depth, Floats
from yawline.site import Intrinsics
from yawline_sim.bodies import HEAD_SOLIDS
from yawline_sim.camera import BINNED_NARROW, Camera
from yawline_sim.gatherings import DIFFICULT, Gathering, Plan, Population, gather
from yawline_sim.matching import SHIFTS_PX, Matcher
from yawline_sim.noise import Noise
from yawline_sim.shapes import BOX, CAPSULE, CYLINDER, FIELDS, NO_SHAPES, block, solid, turn, vectors

STILLS_A_CAMERA = 32
STAIRS_SHARE = 0.08
REACH_M = 3.0  # people stand this far, at most, from the middle of the view
BEYOND_VIEW_M = 0.45  # and this far outside it, where a shoulder or a pram still shows


@dataclass(frozen=True, slots=True)
class Mix:
    """Who is in a set of stills, and what shares of its cameras are oblique and stereo."""

    population: Population = DIFFICULT
    oblique: float = 0.14
    stereo: float = 0.2
    cut_heads: bool = False
    """Whether people whose head has just left the view give imagelets too. A tracker follows them for a few frames."""
    candidates: bool = True
    """Whether the set is for the head network too, which learns from candidates: peaks that may be heads."""
    matched: bool = False
    """Whether every camera is a stereo camera whose depth really comes from matching two views, which is slow."""


USUAL_MIX = Mix()


@dataclass(frozen=True, slots=True)
class Still:
    camera: Camera
    depth_mm: Depth
    head_m: Floats
    facing_deg: Floats
    seen: Floats
    """The share of each head that the camera sees, roughly."""
    stature_m: Floats
    plan: Plan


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


def random_stereo_noise(rng: np.random.Generator, focal_px: float, range_m: float) -> Noise:
    """From a good stereo camera to a poor one. `range_m` is how far it is from the shoulders that it must measure."""
    waves_mm_per_m2 = np.exp(rng.uniform(np.log(7), np.log(36))) / range_m**2
    px_per_cm, poor = 0.01 * focal_px / range_m, rng.random() < 0.55
    return Noise(
        sigma_mm=rng.uniform(0, 2),
        sigma_mm_per_m2=poor * rng.uniform(0, 0.4) * waves_mm_per_m2,
        patchy_mm=0.0,
        lost=poor * rng.uniform(0, 0.15) ** 2,
        lost_near_edge=poor * rng.uniform(0, 0.5),
        lost_far_edge=poor * rng.uniform(0, 0.9),
        mixed=poor * rng.uniform(0, 0.2),
        shadow_px_m=rng.choice([0, 0.05, 0.095]) * focal_px * (rng.random() < 0.7),
        step_mm_per_m2=rng.uniform(0.1, 1.0) * waves_mm_per_m2,
        waves_mm_per_m2=waves_mm_per_m2,
        wave_px=rng.choice([1.5, 2.5, 2.5, 4.0]),
        fattened_px=rng.uniform(0.3, 2.2 + 1.3 * poor) * px_per_cm,
        wobble_px=poor * rng.uniform(0, 1.1) * px_per_cm,
        streaks=poor * rng.uniform(0, 0.4) ** 2,
        glare=poor * rng.uniform(0, 0.4) ** 2,
    )


def random_camera(rng: np.random.Generator, *, oblique: bool = False, stereo: bool = False) -> Camera:
    """A camera over the origin that looks nearly straight down, or up to 60° from that if `oblique`."""
    chances = [0.45, 0.0, 0.05, 0.15, 0.35] if stereo else [0.66, 0.03, 0.1, 0.21, 0.0]
    kind = rng.choice(["narrow", "wide", "plain", "structured", "stereo"], p=chances)
    lens, width, height, lowest_m, highest_m = {
        "narrow": (BINNED_NARROW, 320, 288, 2.6 if rng.random() < 0.3 else 3.5, 5.3),
        "wide": (BINNED_NARROW.model_copy(update={"cx": 256, "cy": 256}), 512, 512, 2.6, 3.6),
        "plain": (Intrinsics(fx=365, fy=365, cx=256, cy=210), 512, 424, 2.7, 4.6),
        "structured": (Intrinsics(fx=285, fy=285, cx=160, cy=120), 320, 240, 2.6, 4.2),
        "stereo": (Intrinsics(fx=212, fy=212, cx=176, cy=112), 352, 224, 2.5, 3.8),
    }[kind]
    height_m, tilt_deg = rng.uniform(lowest_m, highest_m), rng.normal(0, 4.5, 2)
    if oblique:
        height_m, tilt_deg[1] = rng.uniform(2.6, min(highest_m, 4.2)), rng.choice([-1, 1]) * rng.uniform(15, 60)
    range_m = (height_m - 1.3) / np.cos(np.radians(tilt_deg[1]))
    structured = kind == "structured"
    return Camera(
        position_m=(0.0, 0.0, height_m),
        yaw_deg=rng.uniform(0, 360),
        tilt_deg=(tilt_deg[0], tilt_deg[1]),
        intrinsics=lens,
        width=width,
        height=height,
        hexagon=kind == "narrow",
        noise=random_stereo_noise(rng, lens.fx, range_m)
        if stereo
        else random_noise(rng, lens.fx, structured=structured),
    )


def random_matching_camera(rng: np.random.Generator, *, oblique: bool = False) -> Camera:
    """A low stereo camera with a wide lens, which is how most of them are hung."""
    height_m = rng.uniform(2.4, 3.4)
    focal_px = rng.uniform(125, 150) * height_m / 2.4
    matcher = Matcher(
        baseline_px_m=rng.uniform(0.55, 1) * SHIFTS_PX * (height_m - 1.9),
        window_px=int(rng.choice([3, 5, 5, 7])),
        smoothness=np.exp(rng.uniform(np.log(0.5), np.log(3))),
        uniqueness_percent=int(rng.integers(15)),
        grain=rng.uniform(0.5, 3),
    )
    return replace(
        random_camera(rng, oblique=oblique, stereo=True),
        position_m=(0.0, 0.0, height_m),
        intrinsics=Intrinsics(fx=focal_px, fy=focal_px, cx=128, cy=88),
        width=256,
        height=176,
        hexagon=False,
        matcher=matcher,
    )


def random_furniture(rng: np.random.Generator, places_m: Floats) -> tuple[Floats, Floats]:
    """Doors, pillars, cabinets, bins, posts, and shelves and tables with goods on.

    Also gives the x, y and radius of each piece.
    """
    solids, taken = [NO_SHAPES], []
    for x, y in places_m:
        if rng.random() < 0.12:
            door_m = (rng.uniform(0.7, 1.2), rng.uniform(0.035, 0.08), rng.uniform(1.9, 2.3))
            solids.append(block((x, y), door_m, yaw_deg=rng.uniform(0, 180)))
            taken.append((x, y, 0.35))
            continue
        wide, deep = np.exp(rng.uniform(np.log(0.15), np.log(1.7), 2))
        tall, yaw_deg, round_ = 0.5 + 2.1 * rng.random() ** 2, rng.uniform(0, 180), rng.random() < 0.3
        solids.append(block((x, y), (wide, wide if round_ else deep, tall), yaw_deg=yaw_deg, round_=round_))
        goods = int(rng.integers(8) * (wide * deep > 0.2) * (tall < 2))
        goods_m = rng.uniform(-0.45, 0.45, (goods, 3)) * [wide, deep, 0] @ turn(2, yaw_deg).T + [x, y, tall]
        solids.append(
            solid(
                goods_m,
                turn(2, rng.uniform(0, 180, goods)),
                vectors(*rng.uniform(0.03, 0.2, (3, goods))),
                kind=rng.choice([BOX, BOX, CYLINDER, CAPSULE], goods),
                dark=(rng.random(goods) < 0.3) * 1.1,
            )
        )
        if goods and rng.random() < 0.4:  # a screen, which returns nothing but from its frame
            place_m, frame = (
                goods_m[:1] + vectors(0, 0, 0.2),
                turn(2, rng.uniform(0, 360, 1)) @ turn(0, rng.uniform(0, 40, 1)),
            )
            radii_m = rng.uniform([0.1, 0.02, 0.1], [0.28, 0.04, 0.22], (1, 3))
            solids.append(solid(place_m, frame, radii_m, kind=BOX))
            solids.append(solid(place_m, frame, radii_m * [0.9, 1.1, 0.9], kind=BOX, dark=1.1))
        taken.append((x, y, (wide + deep) / 4 + 0.15))
    return np.concatenate(solids), np.array(taken).reshape(-1, 3)


def _places_in_view(camera: Camera, rng: np.random.Generator) -> tuple[Floats, float]:
    """Many random places where some part of a person would be in view, and the area that they cover in m²."""
    forward = camera.pose.rotation[:, 2]
    middle_m = forward[:2] * min((camera.position_m[2] - 1.2) / -forward[2], REACH_M)
    xy_m = middle_m + rng.uniform(-REACH_M, REACH_M, (20_000, 2))
    chest_m = (np.column_stack([xy_m, np.full(len(xy_m), 1.2)]) - camera.pose.position_m) @ camera.pose.rotation
    low, high = (bound(camera.rays[::4, ::4][camera.lit[::4, ::4]][:, :2], axis=0) for bound in (np.min, np.max))
    outside_m = np.maximum(low * chest_m[:, 2:] - chest_m[:, :2], chest_m[:, :2] - high * chest_m[:, 2:]).max(axis=1)
    inside = (outside_m < BEYOND_VIEW_M) & (np.linalg.norm(xy_m - middle_m, axis=1) < REACH_M)
    return xy_m[inside], float(inside.mean() * (2 * REACH_M) ** 2)


def _random_plan(camera: Camera, places_m: Floats, area_m2: float, rng: np.random.Generator) -> tuple[Plan, Floats]:
    """What to gather, and the furniture that it stands among."""
    tried_per_m2 = rng.choice([0.5, 1.0, 2.0, 3.5, 6.0], p=[0.18, 0.3, 0.24, 0.19, 0.09])
    pieces = rng.choice([0, 0, 1, 2, 4])
    chosen_m = places_m[rng.integers(len(places_m), size=pieces + int(np.ceil(tried_per_m2 * area_m2)))]
    furniture, taken = random_furniture(rng, chosen_m[:pieces])
    things_share = rng.choice([0.0, 0.15, 0.6]) if tried_per_m2 < 2 else rng.choice([0.0, 0.0, 0.08])
    on_stairs = camera.position_m[2] > 3.6 and not pieces and rng.random() < 3 * STAIRS_SHARE
    rise = on_stairs * rng.uniform(0.3, 0.7) * np.exp(1j * rng.uniform(0, 2 * np.pi))
    return Plan(chosen_m[pieces:], taken, 0.0 if on_stairs else things_share, (rise.real, rise.imag)), furniture


def _shoot(camera: Camera, plan: Plan, people: Gathering, furniture: Floats, rng: np.random.Generator) -> Still:
    count, solids_each = people.bodies.shape[:2]
    shapes = np.concatenate([people.bodies.reshape(-1, FIELDS), people.things, furniture])
    depth_mm, shown = camera.shoot(shapes, rng)
    pixels = np.bincount(shown[camera.lit & (shown >= 0)], minlength=len(shapes))
    head_px = pixels[: count * solids_each].reshape(-1, solids_each)[:, :HEAD_SOLIDS].sum(axis=1)
    range_m = (people.head_m - [0, 0, 0.1] - camera.pose.position_m) @ camera.pose.rotation[:, 2]
    radius_px = 0.09 * camera.intrinsics.fx / np.maximum(range_m, 0.3)
    seen = head_px / (np.pi * radius_px**2)
    return Still(camera, depth_mm, people.head_m, people.facing_deg, seen, people.stature_m, plan)


def random_stills(rng: np.random.Generator, mix: Mix = USUAL_MIX) -> Iterator[Still]:
    while True:
        oblique = rng.random() < mix.oblique
        if mix.matched:
            camera = random_matching_camera(rng, oblique=oblique)
        else:
            camera = random_camera(rng, oblique=oblique, stereo=rng.random() < mix.stereo)
        places_m, area_m2 = _places_in_view(camera, rng)
        planned = [_random_plan(camera, places_m, area_m2, rng) for _ in range(STILLS_A_CAMERA)]
        gatherings = gather([plan for plan, _ in planned], rng, mix.population)
        for (plan, furniture), people in zip(planned, gatherings, strict=True):
            yield _shoot(camera, plan, people, furniture, rng)
