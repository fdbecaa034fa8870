"""The kinds of place, each drawn at random. People walk along x, and the lowest floor is at z = 0."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from yawline._internal.arrays import Floats
from yawline_sim.shapes import BOX, CAPSULE, NO_SHAPES, limb, solid, turn

FAR_M = 14.0  # floors and walls reach this far, which is out of every view


@dataclass(frozen=True)
class Lane:
    """A strip along x that people walk in."""

    y_m: float
    width_m: float


@dataclass(frozen=True)
class Layout:
    lanes: list[Lane]
    solids: list[Floats] = field(default_factory=list)
    walls: list[tuple[float, Floats]] = field(default_factory=list)
    """Each wall along x, with its y. One that would stand between a sensor and the people is left out."""
    z_m: Callable[[Floats, Floats], Floats] = lambda x_m, y_m: 0 * x_m
    """The ground at x and y, carried smoothly across steps."""
    moving: Callable[[float], Floats] = lambda time_s: NO_SHAPES
    furnishable_y_m: tuple[float, float] = (-4.0, 4.0)


def box(x_m: tuple[float, float], y_m: tuple[float, float], top_m: float, bottom_m: float = 0.0) -> Floats:
    low_m, high_m = np.sort([x_m, y_m, (bottom_m, top_m)]).T
    return solid((low_m + high_m)[None] / 2, turn(2, [0]), np.maximum(high_m - low_m, 1e-3)[None] / 2, kind=BOX)


def wall(y_m: float, top_m: float) -> tuple[float, Floats]:
    return y_m, box((-FAR_M, FAR_M), (y_m, y_m + 0.2 * np.sign(y_m)), top_m)


def incline(x_m: tuple[float, float], y_m: tuple[float, float], z_m: tuple[float, float], thick_m: float) -> Floats:
    """A slab whose top rises from the first x and z to the second."""
    run_m, rise_m = x_m[1] - x_m[0], z_m[1] - z_m[0]
    frame = turn(1, [-np.degrees(np.arctan2(rise_m, run_m))])
    centre_m = np.mean([x_m, y_m, z_m], axis=1) - frame[:, :, 2] * thick_m / 2
    return solid(centre_m, frame, np.array([[np.hypot(run_m, rise_m), np.ptp(y_m), thick_m]]) / 2, kind=BOX)


def flat(rng: np.random.Generator) -> Layout:
    width_m = rng.uniform(2.0, 3.6)
    walls = [wall(side * (width_m / 2 + rng.uniform(0.5, 2)), 3.0) for side in (-1, 1) if rng.random() < 0.4]
    return Layout([Lane(0, width_m)], walls=walls)


def by_a_wall(rng: np.random.Generator) -> Layout:
    width_m = rng.uniform(1.8, 3.0)
    far_m = width_m / 2 + rng.uniform(0.4, 1.5)
    return Layout([Lane(0, width_m)], walls=[wall(far_m, 4.0)], furnishable_y_m=(-3.0, far_m))


def furnished(rng: np.random.Generator) -> Layout:
    """Rows of tables and shelves that cover most of the floor, with two aisles between them."""
    aisle_m, row_m = rng.uniform(1.0, 1.3), rng.uniform(1.2, 2.2)
    solids = []
    for row in -1, 0, 1:
        x_m, y_m = -6.0, row * (row_m + aisle_m)
        while x_m < 6:
            long_m, top_m = rng.uniform(1.2, 4), rng.choice([0.45, 0.75, 0.75, 0.9, 1.1])
            solids.append(box((x_m, x_m + long_m), (y_m - row_m / 2, y_m + row_m / 2), top_m))
            x_m += long_m + rng.uniform(0, 0.4)
    lanes = [Lane(side * (row_m + aisle_m) / 2, aisle_m - 0.55) for side in (-1, 1)]
    return Layout(lanes, solids, furnishable_y_m=(0.0, 0.0))


def stairs(rng: np.random.Generator) -> Layout:
    """One flight or two, between walls or open at the sides."""
    rise_m, going_m, side_m = rng.uniform(0.14, 0.19), rng.uniform(0.26, 0.34), rng.uniform(1.0, 1.9)
    goings_m = np.full(rng.integers(4, 17), going_m)
    if len(goings_m) > 9 and rng.random() < 0.5:
        goings_m[len(goings_m) // 2] = rng.uniform(1.1, 1.8)
    risers_m = np.cumsum(goings_m) - goings_m.sum() / 2 + rng.uniform(-0.8, 0.8)
    tops_m = rise_m * np.arange(1, len(risers_m) + 1)
    ends_m = [*risers_m[1:], FAR_M]
    solids = [box((x, end), (-side_m, side_m), top) for x, end, top in zip(risers_m, ends_m, tops_m, strict=True)]
    knots_x_m = np.column_stack([risers_m - going_m / 2, risers_m + going_m / 2 - 1e-6]).ravel()
    knots_z_m = np.column_stack([tops_m - rise_m, tops_m]).ravel()
    for y_m in -side_m + 0.06, side_m - 0.06:
        rail_m = np.array([[risers_m[0], y_m, rise_m + 0.9], [risers_m[-1], y_m, tops_m[-1] + 0.9]])
        solids.append(limb(rail_m[:1], rail_m[1:], np.array([0.022])))
    walls = [wall(y_m, tops_m[-1] + 2.6) for y_m in (-side_m, side_m) if rng.random() < 0.6]

    def z_m(x_m: Floats, y_m: Floats) -> Floats:
        return np.asarray(np.interp(x_m, knots_x_m, knots_z_m) * (np.abs(y_m) < side_m))

    return Layout([Lane(0, 2 * side_m - 0.8)], solids, walls, z_m)


def ramp(rng: np.random.Generator) -> Layout:
    """A ramp between two landings. At least one of its ends is near the middle."""
    side_m, run_m = rng.uniform(1.1, 2.2), rng.uniform(2.0, 7.0)
    top_m, bend_m = run_m * np.tan(np.radians(rng.uniform(3.5, 8))), rng.uniform(-1, 1)
    x_m = (bend_m, bend_m + run_m) if rng.random() < 0.5 else (bend_m - run_m, bend_m)
    solids = [incline(x_m, (-side_m, side_m), (0, top_m), 1.2), box((x_m[1], FAR_M), (-side_m, side_m), top_m)]
    walls = [wall(y_m, top_m + 2.6) for y_m in (-side_m, side_m) if rng.random() < 0.4]

    def z_m(along_m: Floats, y_m: Floats) -> Floats:
        return np.asarray(np.interp(along_m, x_m, (0, top_m)) * (np.abs(y_m) < side_m))

    return Layout([Lane(0, 2 * side_m - 0.8)], solids, walls, z_m)


def escalator(rng: np.random.Generator) -> Layout:
    """Two escalators with moving steps and balustrades, seen near their foot or their head."""
    run_m, slope, going_m = rng.uniform(4.0, 6.0), np.tan(np.radians(30)), 0.4
    foot_m = rng.uniform(-1.6, 0.2) if rng.random() < 0.5 else rng.uniform(-0.2, 1.6) - run_m
    x_m, top_m = (foot_m, foot_m + run_m), run_m * slope
    solids = [box((x_m[1], FAR_M), (-FAR_M, FAR_M), top_m)]
    solids += [incline(x_m, (y_m - 0.15, y_m + 0.15), (0.9, top_m + 0.9), 1.0) for y_m in (-1.3, 0.0, 1.3)]

    def steps(time_s: float) -> Floats:
        found = []
        for way in -1, 1:
            for start_m in np.arange(foot_m - going_m, x_m[1], going_m) + (way * 0.5 * time_s) % going_m:
                height_m = float(np.interp(start_m + going_m / 2, x_m, (0, top_m)))
                found.append(box((start_m, start_m + going_m), (0.15 * way, 1.15 * way), height_m, height_m - 0.5))
        return np.concatenate(found)

    def z_m(along_m: Floats, y_m: Floats) -> Floats:
        return np.asarray(np.where(np.abs(y_m) < 1.45, np.interp(along_m, x_m, (0, top_m)), top_m * (along_m > x_m[1])))

    return Layout([Lane(-0.65, 0.35), Lane(0.65, 0.35)], solids, [], z_m, steps)


def platform(rng: np.random.Generator) -> Layout:
    """A platform beside a track bed, where a train stands, draws in or leaves."""
    top_m, edge_m, width_m = rng.uniform(0.55, 1.25), rng.uniform(0.6, 1.8), rng.uniform(2.0, 3.2)
    solids = [box((-FAR_M, FAR_M), (-FAR_M, edge_m), top_m)]
    solids += [box((-FAR_M, FAR_M), (edge_m + y_m, edge_m + y_m + 0.07), 0.16) for y_m in (0.9, 2.35)]
    front_m, speed_m_s, roof_m = rng.uniform(-10, 25), rng.choice([0.0, 2.0, 4.0]), top_m + rng.uniform(2.2, 2.7)

    def train(time_s: float) -> Floats:
        middle_m, y_m = front_m + speed_m_s * time_s - 10, edge_m + 1.55
        body = box((middle_m - 10, middle_m + 10), (y_m - 1.4, y_m + 1.4), roof_m - 0.4, 0.4)
        roof = solid(
            np.array([[middle_m, y_m, roof_m - 0.4]]),
            turn(1, [90]),
            np.array([[0.4, 1.4, 0.5]]),
            kind=CAPSULE,
            reach=19,
        )
        return np.concatenate([body, roof])

    lanes = [Lane(edge_m - 0.45 - width_m / 2, width_m)]
    return Layout(lanes, solids, [], lambda x_m, y_m: top_m * (y_m < edge_m), train, (-5.0, edge_m - 0.5))


def stage(rng: np.random.Generator) -> Layout:
    """People on a stage, and others on the floor in front of it."""
    top_m, edge_m, deep_m = rng.uniform(0.4, 1.1), rng.uniform(-0.6, 0.6), rng.uniform(2.0, 5.0)
    solids = [box((-FAR_M, FAR_M), (edge_m, edge_m + deep_m), top_m)]
    lanes = [Lane(edge_m - 1.3, 1.6), Lane(edge_m + 1.0, 1.2)]
    return Layout(lanes, solids, [], lambda x_m, y_m: top_m * ((y_m > edge_m) & (y_m < edge_m + deep_m)))


LAYOUTS: dict[str, Callable[[np.random.Generator], Layout]] = {
    "flat": flat,
    "furnished": furnished,
    "wall": by_a_wall,
    "stairs": stairs,
    "ramp": ramp,
    "escalator": escalator,
    "platform": platform,
    "stage": stage,
}
