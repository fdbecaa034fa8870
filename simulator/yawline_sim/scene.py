"""A scene in time: cameras, people and furniture, as depth frames and as the truth about them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice

import numpy as np
import pandas as pd

from yawline import angles
from yawline._internal.arrays import Bools, Floats
from yawline.site import Sensor
from yawline_bridge.sources.base import DepthFrame, SourceInfo
from yawline_bridge.vision.view import HEAD_CENTRE_DROP_M
from yawline_sim.bodies import Bodies, build_bodies
from yawline_sim.camera import Camera, grid
from yawline_sim.crowd import Crowd, Moment, Movement
from yawline_sim.figures import Traits, draw_figures, join
from yawline_sim.shapes import CENTRE, FIELDS, NO_SHAPES

FRAMES_POSED_AT_ONCE = 6
BRISK_M_S = 1.4
BODY_IN_VIEW_M = -1.4  # someone whose head is this far outside the view may still show a foot
SCORED_MARGIN_M = 0.25
HIDING_M = 0.3  # what is this much nearer than the middle of a head hides it
GRID_PITCH_M = (3.0, 2.0)


@lru_cache(maxsize=2048)
def _figure(seed: int, person: int, rare: float) -> Traits:
    figure = draw_figures(np.random.default_rng([seed, person]), 1, rare=rare)
    return figure | {"seated": np.zeros(1), "lean_deg": figure["lean_deg"].clip(max=15)}


@dataclass(frozen=True)
class Scene:
    cameras: Sequence[Camera]
    people: Movement
    fps: float = 30.0
    seed: int = 0
    furniture: Callable[[float], Floats] = lambda time_s: NO_SHAPES
    rare: float = 0.5
    """See `draw_figures`."""
    traits: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    """Chosen traits of particular people, such as `{1: {"stature_m": 1.1}}`."""
    scenery: Floats | None = None
    """Solids that never move, such as steps and walls."""
    ground: Callable[[Floats], Floats] = lambda xy_m: np.zeros(len(xy_m))
    """The z at which people stand, for [N, 2] places."""

    def sensors(self) -> list[Sensor]:
        """The cameras as a site file would give them: with place and yaw, and a z only to tie levels together."""
        axes = 3 if self.scenery is not None and len(self.cameras) > 1 else 2
        return [
            Sensor(id=camera.id, source=f"{camera.id}.mkv", position_m=camera.position_m[:axes], yaw_deg=camera.yaw_deg)
            for camera in self.cameras
        ]

    def source(self, sensor_id: str, frames: int | None = None) -> "SimulatedSource":
        return SimulatedSource(self, [camera.id for camera in self.cameras].index(sensor_id), frames)

    def truth(self, frames: int, films: Sequence[Iterable[DepthFrame]] | None = None) -> pd.DataFrame:
        """A row for each person in each frame. `scored` is 1 where the head is well inside some camera's view.

        Given each camera's frames as `films`, a head that something hides from a camera does not count as in its view.
        """
        rows, readers = [], [iter(film) for film in films or ()]
        for frame, (moment, bodies) in enumerate(self.posed(islice(self.people.moments(self.fps), frames))):
            top_m = bodies.head_m
            in_view = np.array([camera.view.margin_m(top_m) > SCORED_MARGIN_M for camera in self.cameras])
            for camera, reader, seen in zip(self.cameras, readers, in_view, strict=False):
                seen[seen] = _unhidden(camera, next(reader), top_m[seen] - [0, 0, HEAD_CENTRE_DROP_M])
            ground_m = self.ground(top_m[:, :2])
            place = [top_m[:, :2], top_m[:, 2] - ground_m, moment.facing_deg, angles.wrap(moment.facing_deg)]
            rows.append(
                np.column_stack([np.full(len(top_m), frame), moment.person, *place, in_view.any(axis=0), ground_m])
            )
        columns = ["frame", "person", "x_m", "y_m", "height_m", "facing_deg", "theta_deg", "scored", "ground_m"]
        return pd.DataFrame(np.concatenate(rows), columns=columns).astype({"frame": int, "person": int, "scored": int})

    def posed(self, moments: Iterator[Moment]) -> Iterator[tuple[Moment, Bodies]]:
        while chunk := list(islice(moments, FRAMES_POSED_AT_ONCE)):
            everyone = Moment(*(np.concatenate(column) for column in zip(*chunk, strict=True)))
            people, rows = np.unique(everyone.person, return_inverse=True)
            figures = join([self._traits(person) for person in [*people.tolist(), 0]])  # never an empty list
            bodies = build_bodies(
                {name: column[rows] for name, column in figures.items()},
                everyone.xy_m,
                everyone.facing_deg,
                np.minimum(everyone.speed_m_s / BRISK_M_S, 1.2),
                everyone.phase_rad,
            )
            ground_m = self.ground(bodies.head_m[:, :2])
            bodies.shapes[..., CENTRE][..., 2] += ground_m[:, None]
            bodies.head_m[:, 2] += ground_m
            ends = np.cumsum([len(moment.person) for moment in chunk])[:-1]
            yield from zip(
                chunk, map(Bodies, np.split(bodies.shapes, ends), np.split(bodies.head_m, ends)), strict=True
            )

    def _traits(self, person: int) -> Traits:
        figure = _figure(self.seed, person, self.rare)
        return figure | {name: np.full_like(figure[name], value) for name, value in self.traits.get(person, {}).items()}


def _unhidden(camera: Camera, frame: DepthFrame, centres_m: Floats) -> Bools:
    u, v = np.rint(camera.pose.to_pixels(camera.intrinsics, centres_m)).astype(int).T
    seen_m = frame.depth_mm[v.clip(0, camera.height - 1), u.clip(0, camera.width - 1)] / 1000
    return np.asarray(
        (seen_m == 0) | (seen_m > (centres_m - camera.pose.position_m) @ camera.pose.rotation[:, 2] - HIDING_M)
    )


class SimulatedSource:
    """One camera of a scene, as a source of depth frames from time 0."""

    def __init__(self, scene: Scene, index: int, frames: int | None) -> None:
        self._scene, self._index, self._frames = scene, index, frames
        camera = self._camera = scene.cameras[index]
        self.info = SourceInfo(camera.width, camera.height, scene.fps, camera.intrinsics, frame_count=frames)

    def frames(self) -> Iterator[DepthFrame]:
        scene, rng = self._scene, np.random.default_rng([self._scene.seed, self._index])
        backdrop_m = None if scene.scenery is None else self._camera.backdrop_m(scene.scenery)
        moments = map(self._in_view, islice(scene.people.moments(scene.fps), self._frames))
        for index, (_, bodies) in enumerate(scene.posed(moments)):
            shapes = np.concatenate([bodies.shapes.reshape(-1, FIELDS), scene.furniture(index / scene.fps)])
            yield DepthFrame(index, index / scene.fps, self._camera.shoot(shapes, rng, backdrop_m)[0])

    def close(self) -> None:
        """Nothing is open."""

    def _in_view(self, moment: Moment) -> Moment:
        view, ground_m = self._camera.view, self._scene.ground(moment.xy_m)
        head_m, foot_m = (np.pad(moment.xy_m, ((0, 0), (0, 1)), constant_values=height_m) for height_m in (1.7, 0.0))
        near = (view.margin_m(head_m, ground_m) > BODY_IN_VIEW_M) | (view.margin_m(foot_m, ground_m) > 0)
        return Moment._make(column[near] for column in moment)


def corridor(
    rows: int = 1,
    columns: int = 2,
    *,
    people_per_m2: float = 0.6,
    pausing: float = 0.25,
    shoulder_sigma_deg: float = 8.0,
    fps: float = 30.0,
    seed: int = 0,
) -> Scene:
    """A crowd in counterflow under a grid of cameras, 3 m apart along the corridor and 2 m across it."""
    size_m = (columns * GRID_PITCH_M[0], max(rows * GRID_PITCH_M[1], 2.8))
    crowd = Crowd(size_m, people_per_m2, pausing, shoulder_sigma_deg, seed)
    return Scene(grid(rows, columns, pitch_m=GRID_PITCH_M, seed=seed), crowd, fps, seed)
