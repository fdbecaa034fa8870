"""What people push, ride, lead and hold up: much of it is as high as a child's head, and none of it is a person.

Each kind is built for N owners at once, in its owner's axes: x to their right, y ahead, and z up from the ground.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from yawline._internal.arrays import Bools, Floats
from yawline_sim.figures import HOLDING, PUSHING, WHEELING
from yawline_sim.shapes import AXES, BOX, CAPSULE, CENTRE, CYLINDER, DARK, limb, solid, turn, vectors

Triple = tuple[ArrayLike, ArrayLike, ArrayLike]
SIDES = (-1, 1)


class Workshop:
    """Collects the solids of N things of one kind. Any measure may be one number, or one for each thing."""

    def __init__(self, rng: np.random.Generator, stature_m: Floats) -> None:
        self.rng, self.stature_m, self.count = rng, stature_m, len(stature_m)
        self.solids: list[Floats] = []

    def between(self, low: ArrayLike, high: ArrayLike) -> Floats:
        return np.asarray(np.add(low, np.subtract(high, low) * self.rng.random(self.count)))

    def some(self, share: float) -> Bools:
        return self.rng.random(self.count) < share

    def any_of(self, *kinds: int) -> Floats:
        return self.rng.choice(kinds, self.count)

    def lump(
        self,
        centre_m: Triple,
        radii_m: Triple,
        kind: ArrayLike = CAPSULE,
        *,
        tip_deg: ArrayLike = 0.0,
        yaw_deg: ArrayLike = 0.0,
        present: ArrayLike = True,
    ) -> None:
        """An ellipsoid, a box or an upright cylinder. `tip_deg` raises its front."""
        frame = turn(2, yaw_deg) @ turn(0, np.add(tip_deg, np.zeros(self.count)))
        self.solids.append(solid(self._each(centre_m), frame, self._each(radii_m), kind=kind, present=present))

    def hull(self, centre_m: Triple, radii_m: Triple, kind: ArrayLike = CAPSULE, *, present: ArrayLike = True) -> None:
        """A box, cylinder or capsule that lies along y."""
        radii, reach = self._each(radii_m)[:, [0, 2, 1]], self.between(0, 1.5) * np.equal(kind, CAPSULE)
        radii[:, 2] /= 1 + reach
        frame = turn(0, self.between(84, 96))
        self.solids.append(solid(self._each(centre_m), frame, radii, kind=kind, reach=reach, present=present))

    def rod(self, start_m: Triple, end_m: Triple, radius_m: ArrayLike = 0.015, *, present: ArrayLike = True) -> None:
        radii_m = np.add(radius_m, np.zeros(self.count))
        self.solids.append(limb(self._each(start_m), self._each(end_m), radii_m, present=present))

    def wheel(self, x_m: ArrayLike, y_m: ArrayLike, radius_m: Floats) -> None:
        frame, radii_m = turn(1, np.full(self.count, 90)), vectors(radius_m, radius_m, self.between(0.012, 0.03))
        self.solids.append(solid(self._each((x_m, y_m, radius_m)), frame, radii_m, kind=CYLINDER))

    def handle(self, y_m: Floats, z_m: Floats, half_width_m: Floats, forward_m: Floats | float) -> None:
        """A bar across, on two struts that run forward and down."""
        self.rod((-half_width_m, y_m, z_m), (half_width_m, y_m, z_m), self.between(0.012, 0.028))
        for side in SIDES:
            self.rod((side * half_width_m, y_m, z_m), (side * half_width_m, y_m + forward_m, 0.3))

    def _each(self, triple: Triple) -> Floats:
        return vectors(*triple) + np.zeros((self.count, 3))


def _pram(w: Workshop) -> None:
    bar_m, wide_m, long_m, rim_m = (
        w.between(0.35, 0.6),
        w.between(0.17, 0.3),
        w.between(0.33, 0.5),
        w.between(0.6, 0.95),
    )
    middle_m, deep_m = bar_m + w.between(0.1, 0.35) + long_m, w.between(0.1, 0.22)
    w.handle(bar_m, w.between(0.92, 1.12), wide_m, w.between(0.3, 0.7))
    w.hull((0, middle_m, rim_m - deep_m), (wide_m, long_m, deep_m), w.any_of(CAPSULE, CAPSULE, BOX, CYLINDER))
    hood_y_m = middle_m + w.any_of(*SIDES) * long_m * w.between(0.35, 0.7)
    hood_m = (wide_m * w.between(0.8, 1.12), w.between(0.14, 0.3), w.between(0.12, 0.3))
    w.lump((0, hood_y_m, rim_m - w.between(-0.05, 0.12)), hood_m, tip_deg=w.between(-30, 30), present=w.some(0.9))
    w.lump((0, bar_m + 0.08, 0.8), (0.18, 0.08, w.between(0.1, 0.18)), w.any_of(CAPSULE, BOX), present=w.some(0.3))
    for side in SIDES:
        w.wheel(side * (wide_m + 0.03), middle_m - 0.25, w.between(0.1, 0.2))


def _pushchair(w: Workshop) -> None:
    bar_m, wide_m = w.between(0.35, 0.55), w.between(0.18, 0.26) * np.where(w.some(0.15), 1.6, 1)
    w.handle(bar_m, w.between(0.95, 1.1), wide_m, w.between(0.6, 0.9))
    w.lump((0, bar_m + 0.33, 0.65), (wide_m, 0.03, 0.27), BOX, tip_deg=w.between(15, 55))
    w.lump((0, bar_m + 0.6, 0.45), (wide_m, 0.18, w.between(0.03, 0.15)), w.any_of(BOX, CAPSULE))
    canopy_m = (1.1 * wide_m, w.between(0.13, 0.32), w.between(0.06, 0.2))
    place_m = (0, bar_m + w.between(0.2, 0.45), w.between(0.8, 1.0))
    w.lump(place_m, canopy_m, tip_deg=w.between(-25, 25), present=w.some(0.8))


def _load(w: Workshop, y_m: Floats, z_m: Floats, wide_m: Floats, long_m: Floats, pieces: int) -> None:
    """A pile of cases, bags and rolls, each on the one before."""
    for piece in range(pieces):
        shrink, thick_m = w.between(0.55, 1.1) * 0.92**piece, w.between(0.07, 0.2)
        kind, present = w.any_of(BOX, BOX, BOX, CAPSULE, CAPSULE, CYLINDER), w.some(1 - 0.17 * piece)
        place_m = (w.between(-0.07, 0.07), y_m + w.between(-0.12, 0.12), z_m + thick_m * np.where(kind == BOX, 1, 0.6))
        radii_m = (wide_m * shrink, long_m * shrink * w.between(0.65, 1.1), thick_m)
        yaw_deg = w.between(-20, 20) + 90 * w.some(0.3)
        w.lump(place_m, radii_m, kind, tip_deg=w.between(-10, 10), yaw_deg=yaw_deg, present=present)
        z_m = np.where(present, place_m[2] + 0.9 * thick_m, z_m)


def _luggage_trolley(w: Workshop) -> None:
    bar_m, wide_m, long_m = w.between(0.35, 0.6), w.between(0.24, 0.36), w.between(0.3, 0.5)
    middle_m = bar_m + w.between(0.08, 0.3) + long_m
    w.handle(bar_m, w.between(0.95, 1.12), wide_m, w.between(0, 0.3))
    w.lump((0, middle_m, 0.25), (wide_m, long_m, 0.03), BOX)
    _load(w, middle_m, w.between(0.28, 0.55), 1.1 * wide_m, long_m, 4)


def _shopping_trolley(w: Workshop) -> None:
    bar_m, wide_m, long_m, rim_m = (
        w.between(0.35, 0.55),
        w.between(0.22, 0.3),
        w.between(0.3, 0.48),
        w.between(0.8, 1.0),
    )
    middle_m = bar_m + 0.12 + long_m
    w.handle(bar_m, rim_m + 0.06, wide_m, 0.25)
    w.lump((0, middle_m, 0.5), (wide_m, long_m, 0.01), BOX)
    for side in SIDES:
        w.lump((side * wide_m, middle_m, rim_m - 0.2), (0.012, long_m, 0.2), BOX)
        w.lump((0, middle_m + side * long_m, rim_m - 0.2), (wide_m, 0.012, 0.2), BOX)
    for _ in range(4):
        place_m = (wide_m * w.between(-0.6, 0.6), middle_m + long_m * w.between(-0.7, 0.7), w.between(0.55, rim_m))
        radii_m = (w.between(0.05, 0.18), w.between(0.05, 0.18), w.between(0.05, 0.15))
        w.lump(place_m, radii_m, w.any_of(BOX, BOX, CAPSULE, CYLINDER), yaw_deg=w.between(0, 90), present=w.some(0.6))


def _bicycle(w: Workshop, x_m: Floats | float, saddle_y_m: Floats) -> None:
    radius_m, saddle_m, bar_m = w.between(0.25, 0.36), w.between(0.8, 1.05), w.between(0.9, 1.15)
    bar_y_m, wide_m, steer_m = saddle_y_m + w.between(0.55, 0.75), w.between(0.2, 0.36), w.between(-0.08, 0.08)
    w.wheel(x_m, saddle_y_m - 0.25, radius_m)
    w.wheel(x_m, bar_y_m + 0.18, radius_m)
    w.rod((x_m, saddle_y_m, saddle_m - w.between(0.1, 0.5)), (x_m, bar_y_m, bar_m - 0.15), 0.022)
    w.rod((x_m, saddle_y_m, saddle_m), (x_m, saddle_y_m + 0.15, 0.3), 0.018)
    w.rod((x_m, bar_y_m, bar_m), (x_m, bar_y_m + 0.18, radius_m), 0.02)
    w.rod((x_m - wide_m, bar_y_m - steer_m, bar_m), (x_m + wide_m, bar_y_m + steer_m, bar_m), w.between(0.012, 0.025))
    saddle_radii_m = (w.between(0.06, 0.11), w.between(0.11, 0.16), w.between(0.025, 0.05))
    w.lump((x_m, saddle_y_m, saddle_m), saddle_radii_m, w.any_of(CAPSULE, CAPSULE, BOX))
    for y_m, z_m in ((bar_y_m + w.between(0.15, 0.3), bar_m - 0.15), (saddle_y_m - w.between(0.28, 0.42), 0.82)):
        basket_m = (w.between(0.11, 0.22), w.between(0.1, 0.2), w.between(0.08, 0.2))
        kind = w.any_of(BOX, BOX, CAPSULE, CYLINDER)
        w.lump((x_m, y_m, z_m + w.between(-0.08, 0.08)), basket_m, kind, present=w.some(0.45))


def _wheeled_bicycle(w: Workshop) -> None:
    _bicycle(w, w.any_of(*SIDES) * w.between(0.3, 0.55), w.between(-0.35, 0.1))


def _ridden_bicycle(w: Workshop) -> None:
    _bicycle(w, 0.0, w.between(-0.25, -0.1))


def _scooter(w: Workshop) -> None:
    bar_y_m, bar_m, wide_m = w.between(0.35, 0.5), w.stature_m * w.between(0.58, 0.7), w.between(0.15, 0.28)
    w.lump((0, 0.05, 0.1), (0.08, 0.4, 0.03), BOX)
    w.rod((0, bar_y_m, bar_m), (0, bar_y_m + 0.15, 0.1), 0.022)
    w.rod((-wide_m, bar_y_m, bar_m), (wide_m, bar_y_m, bar_m), 0.018)


def _wheelchair(w: Workshop) -> None:
    wide_m, back_m, back_y_m = w.between(0.2, 0.28), w.between(0.75, 1.08), w.between(-0.26, -0.15)
    arms, grips, arm_m, radius_m = w.some(0.75), w.some(0.75), w.between(0.66, 0.76), w.between(0.18, 0.32)
    w.lump((0, 0.08, 0.43), (wide_m, 0.24, 0.03), BOX)
    w.lump((0, back_y_m, back_m - 0.25), (wide_m, w.between(0.015, 0.05), 0.25), BOX, tip_deg=w.between(0, 12))
    w.lump((0, back_y_m - 0.03, back_m + 0.17), (0.12, 0.04, 0.08), present=w.some(0.12))  # a headrest
    w.lump((0, back_y_m - 0.13, back_m - 0.22), (0.16, 0.1, 0.2), w.any_of(BOX, CAPSULE), present=w.some(0.25))
    for side in SIDES:
        x_m = side * wide_m
        w.wheel(x_m + side * 0.07, -0.05, radius_m)
        w.lump((x_m + side * 0.03, 0.03, arm_m), (0.03, 0.18, 0.015), BOX, present=arms)
        w.rod((x_m, back_y_m, back_m - 0.02), (x_m, back_y_m - 0.16, back_m - 0.02), 0.018, present=grips)


def _dog(w: Workshop) -> None:
    x_m, y_m, back_m = w.any_of(*SIDES) * w.between(0.4, 0.65), w.between(0, 0.6), w.between(0.35, 0.85)
    neck_m = (x_m, y_m + 0.5 * back_m, 0.85 * back_m)
    skull_m = (x_m + w.between(-0.08, 0.08), y_m + 0.75 * back_m, back_m * w.between(0.9, 1.2))
    w.rod((x_m, y_m - 0.45 * back_m, 0.78 * back_m), neck_m, back_m * w.between(0.14, 0.22))
    w.rod(neck_m, skull_m, 0.11 * back_m)
    w.lump(skull_m, (0.11 * back_m, 0.14 * back_m, 0.11 * back_m))
    w.rod(skull_m, (skull_m[0], skull_m[1] + 0.25 * back_m, skull_m[2] - 0.04), 0.055 * back_m)


def _umbrella(w: Workshop) -> None:
    radius_m = w.between(0.38, 0.6)
    place_m = (w.between(-0.4, 0.4), w.between(-0.15, 0.35), w.stature_m + w.between(0.2, 0.35))
    radii_m = (radius_m, radius_m, w.between(0.1, 0.2))
    w.lump(place_m, radii_m, tip_deg=w.between(0, 25), yaw_deg=w.between(0, 360))


def _box(w: Workshop) -> None:
    radii_m = (w.between(0.12, 0.3), w.between(0.1, 0.22), w.between(0.08, 0.22))
    place_m = (w.between(-0.08, 0.08), 0.15 + radii_m[1], w.stature_m * w.between(0.55, 0.72))
    w.lump(
        place_m, radii_m, w.any_of(BOX, BOX, CYLINDER, CAPSULE), tip_deg=w.between(-5, 20), yaw_deg=w.between(-15, 15)
    )


@dataclass(frozen=True)
class Thing:
    build: Callable[[Workshop], None]
    weight: float
    """How common it is beside the others."""
    room_m: tuple[float, float] = (0.0, 0.0)
    """The circle in which nobody else stands: how far ahead of the owner its centre is, and its radius."""
    owner: dict[str, float] = field(default_factory=dict)
    """The traits that it gives its owner."""
    lean_deg: tuple[float, float] = (0.0, 0.0)
    """The least and the most that its owner leans forward, beyond their habit."""
    left_alone: float = 0.0
    """The chance that it has no owner."""


_PUSHER = {"habit": PUSHING, "seated": 0.0, "suitcase": 0.0}
_SITTER = {"habit": WHEELING, "seated": 1.0, "suitcase": 0.0, "backpack": 0.0, "skirt": 0.0}
THINGS = {
    "pram": Thing(_pram, 3, (1.0, 0.45), _PUSHER, (0, 12), 0.15),
    "pushchair": Thing(_pushchair, 1.5, (0.85, 0.4), _PUSHER, (0, 12), 0.15),
    "luggage trolley": Thing(_luggage_trolley, 3, (1.0, 0.48), _PUSHER, (0, 15), 0.15),
    "shopping trolley": Thing(_shopping_trolley, 1, (0.95, 0.45), _PUSHER, (0, 15), 0.15),
    "wheeled bicycle": Thing(_wheeled_bicycle, 2.5, (0.3, 0.55), _PUSHER, (0, 10), 0.15),
    "ridden bicycle": Thing(_ridden_bicycle, 0.5, (0.2, 0.55), _PUSHER, (10, 40)),
    "scooter": Thing(_scooter, 0.5, (0.25, 0.3), _PUSHER, (0, 8)),
    "wheelchair": Thing(_wheelchair, 3, (0.12, 0.45), _SITTER, (-10, 5), 0.06),
    "dog": Thing(_dog, 0.7),
    "umbrella": Thing(_umbrella, 0.4, owner={"habit": HOLDING}),
    "box": Thing(_box, 1, (0.3, 0.25), {"habit": PUSHING, "seated": 0.0}),
}


def build_things(name: str, stature_m: Floats, xy_m: Floats, facing_deg: Floats, rng: np.random.Generator) -> Floats:
    """[N, solids, FIELDS]: one of `THINGS`, each of another shape, for owners whose chests are over `xy_m`."""
    workshop = Workshop(rng, stature_m)
    THINGS[name].build(workshop)
    shapes, frame = np.stack(workshop.solids, axis=1), turn(2, facing_deg)[:, None]
    shapes[..., CENTRE] = (frame @ shapes[..., CENTRE, None])[..., 0] + np.pad(xy_m, ((0, 0), (0, 1)))[:, None]
    shapes[..., AXES] = (frame @ shapes[..., AXES].reshape(*shapes.shape[:2], 3, 3)).reshape(*shapes.shape[:2], 9)
    shapes[..., DARK] = (workshop.some(0.1) * workshop.between(0.1, 0.5))[:, None]
    return shapes
