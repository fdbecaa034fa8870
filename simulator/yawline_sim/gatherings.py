"""Random gatherings of people and their things, from a few passers-by to a crush."""

from dataclasses import dataclass

import numpy as np

from yawline._internal.arrays import Bools, Floats, Ints
from yawline._internal.compiled import kernel
from yawline_sim.bodies import build_bodies
from yawline_sim.figures import CAP, HOLDING, HOOD, RAISED, REACHING, Traits, draw_figures
from yawline_sim.shapes import CENTRE, FIELDS, NO_SHAPES, along, turn
from yawline_sim.things import THINGS, build_things

CONTORTED = 0.1
CLOSEST_HEADS_M = 0.18
LEAST_OWNER_M = 1.4
TALLEST_CHILD_M = 1.55
NOTHING = -1
_ROOM_M = np.array([*(thing.room_m for thing in THINGS.values()), (0.0, 0.0)])  # the last row is for NOTHING
_LEFT_ALONE = np.array([*(thing.left_alone for thing in THINGS.values()), 0.0])


@dataclass(frozen=True, slots=True)
class Population:
    """The shares of people who are children, are carried, keep close to someone, and wear a large pack."""

    children: float
    carried: float
    companions: float
    backpackers: float
    gesturing: float = 0.0
    """The share who hold out or raise an arm, often with something in the hand."""
    slight: float = 0.0
    """The share of children who are thin and lightly dressed, so that their head hides most of their shoulders."""
    loose_hair: float = 0.0
    """The share whose long hair or ponytail turns with their head, and so says nothing of their shoulders."""
    supple: float = 0.0
    """The share whose spine and collarbones twist, so that their chest and hips tell less about their shoulders."""
    heavy: float = 0.0
    """The share who are broad and stout, or wear a thick coat and have thick hair."""
    school: float = 0.0
    """The share of children with a cap, a hood or a school bag, which are large beside their shoulders."""
    rare: float = 1.0
    """Scales how many bend, sit, wave, stand awkwardly or have hair that returns no depth."""


DIFFICULT = Population(children=0.3, carried=0.012, companions=0.2, backpackers=0.0)
"""Far more of the hard cases than a real crowd has, so that a short training meets enough of them."""
EVERYDAY = Population(children=0.1, carried=0.002, companions=0.1, backpackers=0.2)
"""Nearer to a station's crowd, where a round thing behind an adult's head is more often a pack than a child."""
BUSY_HANDS = Population(children=0.12, carried=0.002, companions=0.1, backpackers=0.2, gesturing=0.15, loose_hair=0.5)
"""An everyday crowd with many raised hands and carried things, which are what is most often taken for a head."""
FAMILIES = Population(children=0.45, carried=0.002, companions=0.2, backpackers=0.0, slight=0.6, loose_hair=0.7)
"""Many small children, whose shoulders are the hardest to make out."""
WALKERS = Population(
    children=0.33, carried=0.001, companions=0.15, backpackers=0.05, slight=0.4, loose_hair=0.5, supple=0.8
)
"""People who twist as real walkers do. Without them, a network would trust the chest and the back too much."""
SCHOOLS = Population(
    children=0.65,
    carried=0.0,
    companions=0.1,
    backpackers=0.0,
    slight=0.6,
    loose_hair=0.5,
    supple=0.5,
    school=0.6,
    rare=0.2,
)
"""Children who simply walk or stand. Among the contortions of the other crowds, there are too few to learn from."""
COATS = Population(
    children=0.08, carried=0.001, companions=0.1, backpackers=0.1, loose_hair=0.5, supple=0.5, heavy=0.5, rare=0.5
)
"""Mostly adults, many of them large."""


@dataclass(frozen=True, slots=True)
class Plan:
    """What is asked of one gathering."""

    places_m: Floats
    """[N, 2]: where people try to stand, in turn. Those who find no room stay away."""
    taken: Floats
    """[M, 3]: the x, y and radius of each piece of furniture."""
    things_share: float
    steps: tuple[float, float] = (0.0, 0.0)
    """How much the ground rises for a metre along x and along y."""

    def ground_m(self, xy_m: Floats) -> Floats:
        """Short flights of stairs that go up and down in turn, so that nobody comes near the camera."""
        return np.asarray(np.abs((xy_m @ self.steps) % 1.4 - 0.7) if any(self.steps) else np.zeros(len(xy_m)))


@dataclass(frozen=True, slots=True)
class Gathering:
    bodies: Floats
    """[N, solids, FIELDS]"""
    head_m: Floats
    facing_deg: Floats
    stature_m: Floats
    things: Floats
    """[M, FIELDS]"""


def gather(plans: list[Plan], rng: np.random.Generator, population: Population = DIFFICULT) -> list[Gathering]:
    """One gathering for each plan. They are built together, which is far quicker than one by one."""
    parts = [_place(plan, population, rng) for plan in plans]
    scene = np.repeat(np.arange(len(plans)), [len(part["xy_m"]) for part in parts])
    placed = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    xy_m, facing_deg, thing, raised_m = (placed[name] for name in ("xy_m", "facing_deg", "thing", "raised_m"))
    figures = _figures(placed["stature_m"], thing, placed["carried"], population.rare, rng)
    is_child = placed["stature_m"] < TALLEST_CHILD_M
    if population.backpackers:
        _add_packs(figures, population.backpackers, rng)
    if population.gesturing:
        _add_gestures(figures, (thing == NOTHING) & (rng.random(len(scene)) < population.gesturing), rng)
    if population.slight:
        _make_slight(figures, is_child & (rng.random(len(scene)) < population.slight), rng)
    if population.loose_hair:
        figures["hair_turns"] = (rng.random(len(scene)) < population.loose_hair).astype(np.float64)
        figures["ponytail_m"] = figures["hair_turns"] * rng.uniform(0, 0.1, len(scene))
    if population.supple:
        _make_supple(figures, rng.random(len(scene)) < population.supple, rng)
    if population.heavy:
        _make_heavy(figures, rng.random(len(scene)) < population.heavy, rng)
    if population.school:
        _dress_for_school(figures, is_child & (rng.random(len(scene)) < population.school), rng)
    stride = rng.uniform(-0.4, 1.2, len(scene)).clip(0)
    bodies = build_bodies(figures, xy_m, facing_deg, stride, rng.uniform(0, 2 * np.pi, len(scene)))
    bodies.shapes[..., CENTRE][..., 2] += raised_m[:, None]
    bodies.head_m[:, 2] += raised_m

    things, things_scene = [NO_SHAPES], [scene[:0]]
    for index, name in enumerate(THINGS):
        if (owners := thing == index).any():
            shapes = build_things(name, figures["stature_m"][owners], xy_m[owners], facing_deg[owners], rng)
            shapes[..., CENTRE][..., 2] += raised_m[owners, None]
            things.append(shapes.reshape(-1, FIELDS))
            things_scene.append(scene[owners].repeat(shapes.shape[1]))
    every_thing, scene_of_thing = np.concatenate(things), np.concatenate(things_scene)

    present, gatherings = rng.random(len(scene)) >= _LEFT_ALONE[thing], []
    for index in range(len(plans)):
        rows = np.flatnonzero(present & (scene == index))
        rows = rows[_heads_apart(bodies.head_m[rows])]
        people = (bodies.shapes[rows], bodies.head_m[rows], facing_deg[rows], figures["stature_m"][rows])
        gatherings.append(Gathering(*people, every_thing[scene_of_thing == index]))
    return gatherings


def _place(plan: Plan, population: Population, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Who stands where, and with what."""
    count, xy_m = len(plan.places_m), plan.places_m.copy()
    facing_deg = rng.uniform(0, 360) + rng.normal(0, rng.choice([20, 40, 360]), count)
    adult_m = 1.71 + 0.105 * rng.standard_normal(count).clip(-2.7, 2.7)
    stature_m = np.where(rng.random(count) < population.children, rng.uniform(0.92, TALLEST_CHILD_M, count), adult_m)
    weights = np.array([thing.weight for thing in THINGS.values()])
    owns = rng.random(count) < plan.things_share
    thing = np.where(owns, rng.choice(len(THINGS), count, p=weights / weights.sum()), NOTHING)
    stature_m = np.where(owns & (stature_m < LEAST_OWNER_M) & (rng.random(count) < 0.9), adult_m, stature_m)

    # A companion keeps close to the person before them in the list, and a carried child is on that person's arm.
    before, luck = np.maximum(np.arange(count) - 1, 0), np.where(np.arange(count) % 2, rng.random(count) / 2, 1)
    carried = (luck < population.carried) & ~owns & ~owns[before] & (stature_m[before] > 1.55)
    apart_m = np.where(carried, rng.uniform(0.22, 0.3, count), rng.uniform(0.25, 0.65, count))
    bearing_deg = facing_deg[before] + rng.uniform(-1, 1, count) * np.where(carried, 80, 180)
    beside_m = xy_m[before] + along(turn(2, bearing_deg), 0, apart_m, 0)[:, :2]
    xy_m = np.where((luck < population.companions)[:, None], beside_m, xy_m)
    facing_deg = np.where(carried, rng.uniform(0, 360, count), facing_deg)
    stature_m = np.where(carried, rng.uniform(0.8, 1.05, count), stature_m)
    raised_m = plan.ground_m(xy_m) + carried * (stature_m[before] - stature_m + rng.uniform(-0.25, 0.05, count))

    size = stature_m / 1.72 * rng.uniform(0.65, 1.1) * ~carried
    room_m = np.column_stack([xy_m + along(turn(2, facing_deg), 0, _ROOM_M[thing, 0], 0)[:, :2], _ROOM_M[thing, 1]])
    kept = _those_who_fit(xy_m, np.radians(facing_deg), size, room_m, plan.taken)
    kept &= ~carried | kept[before]
    columns = {"xy_m": xy_m, "facing_deg": facing_deg, "stature_m": stature_m, "raised_m": raised_m}
    return {name: column[kept] for name, column in (columns | {"thing": thing, "carried": carried}).items()}


def _figures(stature_m: Floats, thing: Ints, carried: Bools, rare: float, rng: np.random.Generator) -> Traits:
    """People of these heights, posed for what they have with them."""
    count = len(stature_m)
    figures = draw_figures(rng, count, rare=rare, stature_m=stature_m)
    contorted = rng.random(count) < CONTORTED * rare
    for name, sigma in (("neck_aside_m", 0.03), ("roll_deg", 6), ("head_roll_deg", 12), ("head_yaw_deg", 25)):
        figures[name] += contorted * rng.normal(0, sigma, count)
    for name, most in (("neck_forward_m", 0.06), ("stoop_deg", 25), ("head_pitch_deg", 25)):
        figures[name] += contorted * rng.uniform(0, most, count)
    for index, kind in enumerate(THINGS.values()):
        owners = thing == index
        figures["lean_deg"][owners] = figures["lean_deg"][owners].clip(max=20) + rng.uniform(
            *kind.lean_deg, owners.sum()
        )
        for name, value in kind.owner.items():
            figures[name][owners & ((name != "habit") | (rng.random(count) < 0.8))] = value
    for name in ("seated", "suitcase", "backpack", "bag"):
        figures[name][carried] = 0
    figures["habit"][np.roll(carried, -1)] = HOLDING
    return figures


def _add_packs(figures: Traits, share: float, rng: np.random.Generator) -> None:
    """Large packs, some of which reach above the shoulders."""
    wears = (rng.random(len(figures["seated"])) < share) & (figures["seated"] == 0) & (figures["stature_m"] > 1.1)
    figures["backpack"][wears] = rng.uniform(0.8, 1.45, wears.sum())
    figures["backpack_place_m"][wears] += rng.uniform([0, -0.07, -0.04], [0, 0, 0.1], (wears.sum(), 3))


def _add_gestures(figures: Traits, chosen: Bools, rng: np.random.Generator) -> None:
    """Each chosen person lifts one arm or both."""
    lifted = chosen[:, None] & np.array([[True, False], [False, True], [True, True]])[rng.integers(3, size=len(chosen))]
    figures["habit"][lifted] = rng.choice([RAISED, REACHING, HOLDING], lifted.sum(), p=[0.45, 0.35, 0.2])
    figures["in_hand"][lifted] = rng.random(lifted.sum()) < 0.5


def _scale(figures: Traits, chosen: Bools, scales: dict[str, tuple[float, float]], rng: np.random.Generator) -> None:
    """Multiply each named trait of the chosen people by a random number from its range."""
    for name, (least, most) in scales.items():
        figures[name][chosen] *= rng.uniform(least, most, chosen.sum())


def _make_heavy(figures: Traits, chosen: Bools, rng: np.random.Generator) -> None:
    _scale(figures, chosen, {"shoulder_width": (1, 1.2), "girth": (1, 1.35), "head_size": (1, 1.2)}, rng)
    figures["coat_m"][chosen] = rng.uniform(0, 0.04, chosen.sum())


def _dress_for_school(figures: Traits, chosen: Bools, rng: np.random.Generator) -> None:
    capped, hooded, laden = chosen & (rng.random((3, len(chosen))) < [[0.45], [0.3], [0.45]])
    figures["headwear"][capped] = rng.choice([CAP, HOOD], capped.sum(), p=[0.8, 0.2])
    figures["headwear_size"][capped] = rng.uniform(0.8, 1.45, capped.sum())
    figures["collar"][hooded] = rng.uniform(0.9, 1.5, hooded.sum())  # a hood that hangs on the back
    figures["backpack"][laden] = rng.uniform(0.7, 1.4, laden.sum())
    figures["backpack_place_m"][laden, 2] += rng.uniform(-0.04, 0.08, laden.sum())


def _make_slight(figures: Traits, chosen: Bools, rng: np.random.Generator) -> None:
    scales = {"shoulder_width": (0.85, 1), "girth": (0.78, 1), "head_size": (1, 1.08), "coat_m": (0, 0.4)}
    _scale(figures, chosen, scales, rng)
    for name in ("bust", "collar", "lump_m"):
        figures[name][chosen] = 0


def _make_supple(figures: Traits, chosen: Bools, rng: np.random.Generator) -> None:
    figures["twist_deg"] += np.where(chosen, rng.normal(0, 7, len(chosen)), 0)
    figures["chest_twist_deg"] = np.where(chosen, 0.2 * figures["twist_deg"] + rng.normal(0, 2.5, len(chosen)), 0)


@kernel
def _those_who_fit(xy_m: Floats, facing_rad: Floats, size: Floats, room_m: Floats, taken: Floats) -> Bools:
    """Each in turn stays if there is room. A body is an ellipse; a small `size` lets it press into its neighbours."""
    kept = np.zeros(len(xy_m), dtype=np.bool_)
    for i in range(len(xy_m)):
        free = True
        for piece in taken:
            free &= np.hypot(xy_m[i, 0] - piece[0], xy_m[i, 1] - piece[1]) > piece[2]
        for j in range(i):
            dx, dy = xy_m[i, 0] - xy_m[j, 0], xy_m[i, 1] - xy_m[j, 1]
            if not (free and kept[j]) or dx * dx + dy * dy > 9:
                continue
            if room_m[i, 2] or room_m[j, 2]:
                free &= np.hypot(xy_m[i, 0] - room_m[j, 0], xy_m[i, 1] - room_m[j, 1]) > room_m[j, 2]
                free &= np.hypot(xy_m[j, 0] - room_m[i, 0], xy_m[j, 1] - room_m[i, 1]) > room_m[i, 2]
                between_m = np.hypot(room_m[i, 0] - room_m[j, 0], room_m[i, 1] - room_m[j, 1])
                free &= between_m > 0.7 * (room_m[i, 2] + room_m[j, 2])
            if dx * dx + dy * dy < 0.3:
                bearing = np.arctan2(dy, dx)
                own, other = np.cos(bearing - facing_rad[i]) ** 2, np.cos(bearing - facing_rad[j]) ** 2
                free &= np.hypot(dx, dy) > size[i] * (0.125 + 0.075 * own) + size[j] * (0.125 + 0.075 * other)
        kept[i] = free
    return kept


def _heads_apart(head_m: Floats) -> Bools:
    """Of two heads in one place, the later one goes."""
    apart_m = np.linalg.norm(head_m[:, None, :2] - head_m[:, :2], axis=-1)
    return np.asarray(~np.tril(apart_m < CLOSEST_HEADS_M, -1).any(axis=1))
