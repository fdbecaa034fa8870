"""How the simulated people move."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from yawline import angles
from yawline._internal.arrays import Floats, Ints

OFFSTAGE_M = 1.5
STRIDE_M = 1.4  # two steps
SWAY_DEG, SWAY_OF_PATH_DEG = 4.0, 7.0
CLOSEST_M = 0.46
RELAXATION_S, SHOULDER_MEMORY_S, TURN_DEG_S = 0.5, 1.0, 150.0
STEPS_A_SECOND = 30
COMPANION_EVERY, SIDESTEPPER_EVERY = 7, 8
COMPANION_M, SIDESTEP_DEG, SIDESTEP_M = 0.7, 80.0, 1.1
LANE_M = 0.15
"""In a sociable crowd, people come in at least this far to the right of the middle."""
SOCIABLE_DODGE = 0.2
"""They expect others to keep right too, so they swerve only this share as much."""
SQUEEZE_DEG, SQUEEZE_GAP_M, SQUEEZE_REACH_M = 35.0, 0.65, 1.2
"""Instead, they turn their chest this far towards someone who comes past within the gap, mostly inside the reach."""
GATE_GAP_M, GATE_TURNER_EVERY = 0.4, 2
"""Some do the same within this gap of the corridor's side at x = 0, where the demo has its gate."""


class Moment(NamedTuple):
    """Everyone at one instant. `xy_m` is where their chests are."""

    person: Ints
    xy_m: Floats
    facing_deg: Floats
    speed_m_s: Floats
    phase_rad: Floats


class Movement(Protocol):
    def moments(self, fps: float) -> Iterator[Moment]:
        """One a frame, without end, and the same every time."""


@dataclass(frozen=True)
class Script:
    """People placed by a function of time, which gives (person, x_m, y_m, facing_deg) for each."""

    places: Callable[[float], Iterable[tuple[int, float, float, float]]]

    def moments(self, fps: float) -> Iterator[Moment]:
        last_m: dict[int, Floats] = {}
        for frame in itertools.count():
            rows = np.array(list(self.places(frame / fps)), dtype=np.float64).reshape(-1, 4)
            person, xy_m = rows[:, 0].astype(int), rows[:, 1:3]
            now_m = dict(zip(person.tolist(), xy_m, strict=True))
            speed_m_s = fps * np.array([np.linalg.norm(xy - last_m.get(who, xy)) for who, xy in now_m.items()])
            last_m = now_m
            yield Moment(person, xy_m, rows[:, 3], speed_m_s, person + 2 * np.pi * 0.9 * frame / fps)


@dataclass(frozen=True)
class Crowd:
    """Counterflow along x over a floor centred on the origin. People avoid each other; some stop and look round."""

    size_m: tuple[float, float] = (6.0, 3.0)
    people_per_m2: float = 0.6
    pausing: float = 0.25
    """The share of people who stop somewhere for a few seconds, and turn on the spot."""
    shoulder_sigma_deg: float = 8.0
    """The RMS by which shoulders wander from square to the walking direction."""
    seed: int = 0
    path_delay_s: float = 0.1
    """How long the chest's path lags behind the shoulders' sway. The head, being ahead, lags about 0.07 s less."""
    one_way: int = 0
    """1 or -1 sends everyone along +x or -x."""
    sociable: bool = False
    """People keep to the right, and stop only at the side, so most walk straight enough for their gait to be measured.

    Some walk in pairs, in step, and face each other when they stop. Some pass a stretch sideways.
    """

    def moments(self, fps: float) -> Iterator[Moment]:
        walkers = _Walkers(self)
        for _ in range(STEPS_A_SECOND):  # those who start too close move apart
            walkers.step(1 / STEPS_A_SECOND)
        steps = int(np.ceil(STEPS_A_SECOND / fps))
        while True:
            yield walkers.moment()
            for _ in range(steps):
                walkers.step(1 / fps / steps)


class _Walkers:
    """Social forces. Whoever leaves is replaced by a newcomer. Places and velocities are complex: x + iy."""

    def __init__(self, crowd: Crowd) -> None:
        self._crowd, self._rng = crowd, np.random.default_rng(crowd.seed)
        self._end_m, self._side_m = crowd.size_m[0] / 2 + OFFSTAGE_M, crowd.size_m[1] / 2
        count = round(crowd.people_per_m2 * 4 * self._end_m * self._side_m)
        self._newcomers = itertools.count(1)
        self.person = np.zeros(count, dtype=np.int64)
        self.place, self.velocity, self.wish = np.zeros((3, count), dtype=np.complex128)
        self.heading_deg, self.offset_deg, self.phase_rad, self.stop_x, self.pause_s, self.look_deg = np.zeros(
            (6, count)
        )
        self._companions = np.arange(2, count * crowd.sociable, COMPANION_EVERY)
        """Each of these slots walks beside the one two before it, which goes the same way."""
        for slot in range(count):
            self._enter(slot, anywhere=True)

    def _enter(self, slot: int, *, anywhere: bool = False) -> None:
        rng, way = self._rng, self._crowd.one_way or (1 if slot % 2 else -1)
        x_m = rng.uniform(-self._end_m, self._end_m, 8) if anywhere else -way * self._end_m
        tried = x_m + 1j * rng.uniform(-self._side_m, self._side_m, 8)
        self.place[slot] = tried[np.abs(tried[:, None] - self.place).min(axis=1).argmax()]
        self.person[slot] = next(self._newcomers)
        self.velocity[slot] = self.wish[slot] = way * np.clip(rng.normal(1.2, 0.18), 0.7, 1.7)
        self.heading_deg[slot], self.offset_deg[slot] = -90 * way, rng.normal(0, self._crowd.shoulder_sigma_deg)
        self.phase_rad[slot], self.look_deg[slot] = rng.uniform(0, 2 * np.pi), rng.uniform(-180, 180)
        self.stop_x[slot] = rng.uniform(-0.4, 0.4) * self._crowd.size_m[0]
        self.pause_s[slot] = rng.uniform(3, 8) * (rng.random() < self._crowd.pausing)
        if self._crowd.sociable:
            self._keep_right(slot, way)

    def _keep_right(self, slot: int, way: int) -> None:
        """Move a newcomer to their side of the corridor, and a companion to beside their leader."""
        rng, leader = self._rng, slot - 2
        right_m = self._side_m if self.pause_s[slot] else rng.uniform(LANE_M, self._side_m - CLOSEST_M)
        self.place[slot] = self.place[slot].real - 1j * way * right_m
        if slot in self._companions:
            self.place[leader] = self.place[leader].real - 1j * way * (self._side_m - 0.2)
            self.place[slot] = self.place[leader] + 1j * way * COMPANION_M
            self.velocity[slot] = self.wish[slot] = self.wish[leader]
            self.stop_x[slot] = self.stop_x[leader]
            self.pause_s[[slot, leader]] = rng.uniform(4, 6) * (rng.random() < self._crowd.pausing)

    def step(self, dt_s: float) -> None:
        paused = (self.pause_s > 0) & (np.abs(self.place.real - self.stop_x) < 0.7)
        self.pause_s -= dt_s * paused
        self.look_deg += dt_s * paused * 20
        apart = self.place[:, None] - self.place
        distance_m = np.abs(apart) + 1e3 * np.eye(len(apart)) + 1e-6
        away = apart / distance_m
        ahead = np.maximum(-(away * np.sign(self.wish.real)[:, None]).real, 0)
        oncoming = (self.wish[:, None] * np.conj(self.wish[:, None] - self.velocity)).real.clip(0, 2)
        dodge = 2.2j * np.where(away.imag < 0, -1, 1) * ahead**4 * oncoming * np.exp(-distance_m / 1.1)
        dodge *= SOCIABLE_DODGE if self._crowd.sociable else 1
        push = 4.0 * away * (0.4 + ahead) * np.exp((CLOSEST_M - distance_m) / 0.14) + dodge
        wall = -6j * np.sign(self.place.imag) * np.maximum(np.abs(self.place.imag) - self._side_m + 0.1, 0)
        drive = (self.wish * ~paused - self.velocity) / RELAXATION_S
        for one, other in (self._companions, self._companions - 2), (self._companions - 2, self._companions):
            to = self.place[other] - self.place[one]
            drive[one] += 3 * (to - 1j * COMPANION_M * np.where(to.imag < 0, -1, 1) * np.where(paused[one], 1.3, 1))
            self.look_deg[one] = angles.heading(to.real, to.imag)
        self.velocity += dt_s * (drive + np.where(paused, 0.2, 1.0) * push.sum(axis=1) + wall)
        self.velocity /= np.maximum(np.abs(self.velocity) / 1.9, 1)

        speed_m_s = np.abs(self.velocity)
        self.phase_rad += 2 * np.pi * speed_m_s / STRIDE_M * dt_s
        self.phase_rad[self._companions] = self.phase_rad[self._companions - 2]
        sway_rad = np.radians(SWAY_OF_PATH_DEG) * np.sin(
            self.phase_rad - 2 * np.pi * speed_m_s / STRIDE_M * self._crowd.path_delay_s
        )
        overlap = (away * np.maximum(CLOSEST_M - distance_m, 0)).sum(axis=1)
        self.place += dt_s * self.velocity * np.exp(1j * sway_rad) + 0.3 * overlap

        course = self.velocity + 0.15 * self.wish
        wanted_deg = np.where(paused, self.look_deg, angles.heading(course.real, course.imag))
        turn_deg = angles.difference(wanted_deg, self.heading_deg, 360)
        self.heading_deg += np.clip(turn_deg * 12, -TURN_DEG_S, TURN_DEG_S) * dt_s
        kick_deg = self._crowd.shoulder_sigma_deg * np.sqrt(2 * dt_s / SHOULDER_MEMORY_S)
        self.offset_deg += (
            kick_deg * self._rng.standard_normal(len(paused)) - self.offset_deg * dt_s / SHOULDER_MEMORY_S
        )
        for slot in np.flatnonzero(self.place.real * np.sign(self.wish.real) > self._end_m):
            if slot not in self._companions:
                self._enter(int(slot))
            if slot + 2 in self._companions:
                self._enter(int(slot) + 2)

    def moment(self) -> Moment:
        speed_m_s = np.abs(self.velocity)
        facing_deg = self.heading_deg + self.offset_deg + SWAY_DEG * np.minimum(speed_m_s, 1) * np.sin(self.phase_rad)
        if self._crowd.sociable:
            nearness = np.clip(2 * (1 - np.abs(self.place.real - self.stop_x) / SIDESTEP_M), 0, 1)
            facing_deg += SIDESTEP_DEG * nearness * (self.person % SIDESTEPPER_EVERY == 0)
            facing_deg += SQUEEZE_DEG * self._squeeze()
        xy_m = np.column_stack([self.place.real, self.place.imag])
        return Moment(self.person.copy(), xy_m, angles.wrap(facing_deg, 360), speed_m_s, self.phase_rad.copy())

    def _squeeze(self) -> Floats:
        """The share of a full turn that each walker makes: leftwards to someone oncoming, rightwards to the gate."""
        apart, forward_m_s = self.place[:, None] - self.place, self.velocity.real
        oncoming = np.clip(-forward_m_s[:, None] * forward_m_s, 0, 1)
        tight = np.clip((SQUEEZE_GAP_M - np.abs(apart.imag)) / 0.1, 0, 1)
        past_person = (oncoming * tight * np.exp(-((apart.real / SQUEEZE_REACH_M) ** 2))).max(axis=1, initial=0)
        at_side = np.clip((np.abs(self.place.imag) - self._side_m + GATE_GAP_M) / 0.1, 0, 1)
        past_gate = at_side * np.exp(-((2 * self.place.real / SQUEEZE_REACH_M) ** 2))
        return np.asarray(past_person - past_gate * (self.person % GATE_TURNER_EVERY == 0))
