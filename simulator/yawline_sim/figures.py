"""Who the simulated people are (build, hair, clothes, luggage, habits), and how they hold themselves."""

import numpy as np

from yawline._internal.arrays import Floats

Traits = dict[str, Floats]
"""Named arrays with one row a person. Those with two columns are for the left and right side."""

BARE, LONG_HAIR, BUN, BIG_HAIR, CAP, BRIMMED_HAT, HOOD = range(7)
SWINGING, BENT, HOLDING, RAISED, AKIMBO, REACHING, PUSHING, WHEELING = range(8)
LUMPS = 5


def draw_figures(rng: np.random.Generator, count: int, *, rare: float = 1.0, stature_m: Floats | None = None) -> Traits:
    """Random people, of random heights unless `stature_m` gives them.

    `rare` scales how many of them are children, bend, sit, wave or have hair that returns no depth.
    """

    def between(low: float, high: float, *shape: int) -> Floats:
        return rng.uniform(low, high, (count, *shape))

    def around(mean: float, sigma: float, *shape: int) -> Floats:
        return np.asarray(mean + sigma * rng.standard_normal((count, *shape)).clip(-2.7, 2.7))

    def some(share: float, *shape: int) -> Floats:
        return (rng.random((count, *shape)) < share).astype(np.float64)

    if stature_m is None:
        stature_m = np.where(some(0.2 * rare), between(0.92, 1.55), around(1.71, 0.105))
    hunch = some(0.07 * rare) * between(0.3, 1)  # over a phone or a shelf, with the head no higher than the back
    habits = np.array([0.67, 0.13, 0.13, 0.02 * rare, 0.025, 0.025 * rare])
    habit = rng.choice(6, (count, 2), p=habits / habits.sum())
    habit = np.where(some(0.55, 1), habit[:, :1], habit)
    return {
        "stature_m": stature_m,
        "head_size": (stature_m / 1.72) ** 0.35 * around(1, 0.07),
        "head_length": around(1.27, 0.07),
        "neck_m": between(-0.015, 0.08) * (1 - hunch),
        "neck_forward_m": around(0.028, 0.03) + 0.04 * hunch,
        "neck_aside_m": around(0, 0.012),
        "head_forward_m": between(0, 0.035),
        "shoulder_width": around(0.95, 0.09) * np.minimum(stature_m / 1.6, 1) ** between(0, 0.35),
        "shoulder_drop_m": around(0.05, 0.017, 1) + around(0, 0.007, 2),
        "shoulder_forward_m": around(0.005, 0.018),
        "girth": np.exp(around(0.02, 0.13)),
        "chest": around(1, 0.1),
        "bust": some(0.45) * between(0.6, 1.2),
        "belly": np.exp(around(0, 0.14)),
        "hips": around(1, 0.09),
        "arm_girth": around(1, 0.12),
        "coat_m": some(0.5) * between(0, 0.028),
        "skirt": some(0.12),
        "collar": some(0.2) * between(0.7, 1.2),
        "headwear": rng.choice(7, count, p=[0.4, 0.2, 0.12, 0.07, 0.08, 0.06, 0.07]).astype(np.float64),
        "headwear_size": between(0.75, 1.25),
        "dark_hair": some(0.06 * rare) * between(0.3, 1.1),
        "dark_clothes": some(0.03 * rare) * between(0.1, 0.45),
        "backpack": some(0.22) * between(0.65, 1.25),
        "backpack_place_m": around(0, 1, 3) * [0.02, 0.015, 0.05],
        "backpack_yaw_deg": around(0, 7),
        "backpack_boxy": some(0.3),
        "bag": some(0.18) * between(0.6, 1.3),
        "bag_drop_m": between(0.25, 0.7),
        "suitcase": some(0.05) * between(0.8, 1.25),
        "suitcase_place_m": between(0, 1, 2) * [0.25, -0.9] + [0.28, 0.25],
        "suitcase_tip_deg": some(0.5) * between(10, 45),
        "in_hand": some(0.14, 2),
        "in_hand_m": between(0.015, 0.13, 3),
        "in_hand_deg": around(0, 30, 3),
        "carrying_side": rng.choice([-1.0, 1.0], count),
        "lump_m": some(0.45, LUMPS) * between(0.025, 0.065, LUMPS),
        "lump_bearing_rad": between(0, 2 * np.pi, LUMPS),
        "lump_drop_m": between(0.07, 0.45, LUMPS),
        "lean_deg": around(3, 5.5) + some(0.05 * rare) * between(12, 55),
        "stoop_deg": around(4, 6) + 35 * hunch,
        "roll_deg": around(0, 3.5),
        "twist_deg": around(0, 6),
        "seated": some(0.025 * rare),
        "head_yaw_deg": around(0, 1) * np.where(some(0.35), 32, 12),
        "head_pitch_deg": around(4, 11) + some(0.15) * between(10, 35) + 35 * hunch,
        "head_roll_deg": around(0, 5),
        "swing_deg": between(5, 32, 1) * between(0.6, 1.2, 2),
        "habit": habit.astype(np.float64),
        "arm_luck": between(0, 1, 2, 4),
        "hair_turns": np.zeros(count),  # 1 if long hair turns with the head, and 0 if it lies on the back
        "chest_twist_deg": np.zeros(count),  # how far the rib cage is turned from the line of the shoulders
        "ponytail_m": np.zeros(count),  # how far a bun is drawn out
    }


def arm_angles(figures: Traits, swing: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """[N, 2] degrees: each arm's lift forwards, lift sideways, turn inwards, and bend at the elbow.

    `swing` is [N, 2] in [-1, 1]: where each arm is in its stride.
    """
    ranges_deg = np.array(
        [
            [(-10, 10), (1, 13), (-10, 35), (5, 35)],  # SWINGING
            [(-25, 10), (4, 22), (0, 50), (35, 90)],  # BENT
            [(-5, 35), (0, 25), (10, 75), (75, 140)],  # HOLDING
            [(70, 175), (-5, 50), (-30, 50), (0, 110)],  # RAISED
            [(-35, -5), (25, 50), (50, 90), (70, 110)],  # AKIMBO
            [(10, 85), (0, 70), (-20, 50), (0, 70)],  # REACHING
            [(5, 55), (0, 18), (-5, 25), (15, 75)],  # PUSHING
            [(-40, 25), (8, 35), (-10, 30), (25, 85)],  # WHEELING
        ]
    )[figures["habit"].astype(int)]
    angles_deg = ranges_deg[..., 0] + figures["arm_luck"] * (ranges_deg[..., 1] - ranges_deg[..., 0])
    swung_deg = swing * figures["swing_deg"] * np.where(figures["habit"] <= BENT, 1.0, 0.15)
    bend_deg = angles_deg[..., 3] + 0.6 * np.maximum(swung_deg, 0)
    return angles_deg[..., 0] + swung_deg, angles_deg[..., 1], angles_deg[..., 2], bend_deg


def join(groups: list[Traits]) -> Traits:
    return {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
