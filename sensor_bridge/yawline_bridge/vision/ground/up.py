"""Which way is up: the family of surfaces that is level, told from walls and ramps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from yawline._internal.arrays import Floats
from yawline.errors import InputError
from yawline_bridge.vision.ground.families import Family
from yawline_bridge.vision.ground.movers import Movers
from yawline_bridge.vision.ground.plane import angle_between_deg

STRAIGHT_DOWN = np.array([0.0, 0.0, -1.0])
"""Up, in the axes of a camera that looks straight down."""
MAX_TILT_DEG, TILT_SLACK_DEG = 60.0, 4.0
LOWEST_SENSOR_M = 2.0
IMU_ERROR_DEG = 2.0
STEEPEST_RAMP_DEG = 10.0
HINT_ERROR_DEG = 15.0
SQUARE_DEG = 1.5  # a wall is at right angles to the floor to within this
ROOF_M = 1.2  # a ramp meets its landing, so what lies this much nearer than the ground is no ramp, but a train's roof
CLEAR_LEAD = 1.0  # a family whose merit leads by less is a guess
MOUNT = f"Mount it higher, and aim it within {MAX_TILT_DEG:.0f}° of straight down."


@dataclass(frozen=True)
class Clues:
    """What is known of up, apart from the surfaces. The vectors are in the camera's axes."""

    imu_up: Floats | None = None
    tilt_deg: float | None = None
    """The site file's hint."""
    ruled_out: Sequence[Floats] = ()
    """Directions that were taken for up, until people were seen lying along the ground that they gave."""


@dataclass(frozen=True)
class Up:
    direction: Floats
    doubts: tuple[str, ...] = ()
    guesses: tuple[str, ...] = ()
    """Doubts that are settled once people are tracked."""


def tilt_deg(up: Floats) -> float:
    return angle_between_deg(up, STRAIGHT_DOWN)


def hinted_up(hint_deg: float) -> Floats:
    return np.array([0.0, -np.sin(np.radians(hint_deg)), -np.cos(np.radians(hint_deg))])


def check_aim(clues: Clues) -> None:
    """Refuse a sensor that is known to point sideways."""
    for source, up in ("its IMU", clues.imu_up), ("tilt_deg", clues.tilt_deg and hinted_up(clues.tilt_deg)):
        if isinstance(up, np.ndarray) and tilt_deg(up) > MAX_TILT_DEG + TILT_SLACK_DEG:
            raise InputError(
                f"it does not look down at a floor: {source} puts it {tilt_deg(up):.0f}° from straight down. {MOUNT}"
            )


def choose_up(families: Sequence[Family], movers: Sequence[Movers], clues: Clues) -> Up:
    """Raises InputError if no family can be the ground."""
    if clues.imu_up is not None:
        apart_deg = [angle_between_deg(clues.imu_up, family.normal) for family in families]
        near = [family for family, deg in zip(families, apart_deg, strict=True) if deg < IMU_ERROR_DEG]
        if min(apart_deg) < STEEPEST_RAMP_DEG:
            return Up(near[0].normal if near else clues.imu_up)
    evidence = {id(family): _evidence(family, families, movers) for family in _possible(families, clues)}

    def merit(family: Family) -> float:
        return evidence[id(family)] - _oddness(family.normal, clues.tilt_deg)

    ranked = sorted(_possible(families, clues), key=merit, reverse=True)
    up, doubts, guesses = ranked[0].normal, [], []
    if clues.imu_up is not None:
        doubts.append(
            f"The ground slopes by {angle_between_deg(clues.imu_up, up):.0f}° against its IMU, so the IMU is not "
            "believed. If the sensor hangs over a steep slope, aim it so that some level floor is in view."
        )
    elif clues.tilt_deg is not None and angle_between_deg(hinted_up(clues.tilt_deg), up) > 2 * HINT_ERROR_DEG:
        guesses.append(f"It is tilted by {tilt_deg(up):.0f}°, far from the site file's tilt_deg. Check that setting.")
    for rival in ranked[1:]:
        apart = angle_between_deg(up, rival.normal)
        if apart < STEEPEST_RAMP_DEG and clues.tilt_deg is None:  # how sensors usually hang is too weak a clue here
            lead = evidence[id(ranked[0])] - evidence[id(rival)]
        else:
            lead = merit(ranked[0]) - merit(rival)
        is_roof = apart < STEEPEST_RAMP_DEG and rival.distance_m < ranked[0].distance_m - ROOF_M
        if lead >= CLEAR_LEAD or is_roof or doubts:
            continue
        (doubts if apart < 45 else guesses).append(
            f"Two surfaces in view differ by {apart:.0f}°, and either could be the level one. They give a tilt of "
            f"{tilt_deg(up):.1f}°, which is used, and of {tilt_deg(rival.normal):.1f}°. Set tilt_deg to settle it."
        )
    if clues.tilt_deg is None and any(_is_floor_of_level_camera(family, up) for family in families):
        guesses.append(
            "It may be looking level across a room, with a wall taken for the ground, as nobody has been tracked. "
            f"{MOUNT} If it does look down, set tilt_deg."
        )
    return Up(up, tuple(doubts), tuple(guesses))


def _possible(families: Sequence[Family], clues: Clues) -> list[Family]:
    allowed = [f for f in families if all(angle_between_deg(f.normal, out) > 45 for out in clues.ruled_out)]
    aimed = [family for family in allowed if tilt_deg(family.normal) <= MAX_TILT_DEG + TILT_SLACK_DEG]
    possible = [family for family in aimed if family.distance_m >= LOWEST_SENSOR_M]
    if possible and possible[0].share >= allowed[0].share / 20:
        return possible
    if clues.ruled_out:
        raise InputError(f"it looks level across a room: people lie along the surface that faces it. {MOUNT}")
    if aimed and aimed[0] is allowed[0]:
        raise InputError(
            f"the floor seems to be only {aimed[0].distance_m:.2f} m away, too near to see heads. If that is a wall, "
            "aim it down. Otherwise mount it higher, or check that depths are in millimetres (depth_unit_mm)."
        )
    raise InputError(
        f"it does not look down at a floor: the main plane in view is {tilt_deg(allowed[0].normal):.0f}° from "
        f"facing it. {MOUNT}"
    )


def _evidence(family: Family, families: Sequence[Family], movers: Sequence[Movers]) -> float:
    """How much speaks for the family being the level one, as the log of a likelihood, roughly."""
    up = family.normal
    walls = sum(other.share for other in families if abs(angle_between_deg(other.normal, up) - 90) < SQUARE_DEG)
    rivals = [other for other in families if angle_between_deg(other.normal, up) < STEEPEST_RAMP_DEG]
    slopes = sum(other.share for other in rivals)
    around = max((family.enfolds(other) for other in rivals if other is not family), default=0.0)
    standing = sum(int(each.standing(up).sum()) for each in movers) / max(len(movers), 1)
    seen = np.log(slopes + walls / 2) + 0.2 * np.log(family.share / slopes)
    return float(seen + max(1.5 * (family.levels > 1), min(8 * around, 1.5)) + min(4 * standing, 8))


def _oddness(up: Floats, hint_deg: float | None) -> float:
    """Most sensors look almost straight down. The others lean towards the top of their image, and seldom away."""
    if hint_deg is not None:
        apart_deg = angle_between_deg(up, hinted_up(hint_deg))
        return float(min((apart_deg / HINT_ERROR_DEG) ** 2, 6) + min(apart_deg, STEEPEST_RAMP_DEG) / 3)
    roll_deg = abs(np.degrees(np.arctan2(up[0], -up[1])))
    tilted = np.log1p(min(tilt_deg(up), 20) / 2)
    rolled = np.interp(tilt_deg(up), [15, 30], [0, 1]) * min((roll_deg / 8) ** 2, 1.5)
    return float(tilted + rolled + tilt_deg(up) / MAX_TILT_DEG * np.interp(roll_deg, [20, 90, 160], [1.0, 2.0, 5.0]))


def _is_floor_of_level_camera(family: Family, up: Floats) -> bool:
    upright = tilt_deg(family.normal) > MAX_TILT_DEG and family.normal[1] < -0.85
    return bool(upright and family.share > 0.05 and angle_between_deg(family.normal, up) > 80)
