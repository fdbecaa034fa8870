"""Sensor frames and estimates made straight from scripted people, without any depth image."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from yawline import angles
from yawline._internal.frames import SensorFrame, SensorInfo
from yawline._internal.samples import SAMPLE_DTYPE
from yawline_models.estimates import Estimates
from yawline_service.pipeline import Pipeline


@dataclass
class Person:
    place: Callable
    """From time to x and y, or to None while hidden or absent."""
    facing_deg: Callable = lambda time_s: -90.0
    height_m: float = 1.75


def walker(start=(0.0, 0.0), velocity=(1.3, 0.0), during=(0, np.inf), hidden=(0, 0), height_m=1.75):
    def place(time_s):
        if during[0] <= time_s < during[1] and not hidden[0] <= time_s < hidden[1]:
            return np.add(start, np.multiply(velocity, time_s - during[0]))
        return None

    return Person(place, lambda time_s: float(angles.heading(*velocity)), height_m)


@dataclass
class Camera:
    """Sees the strip of floor between two values of x. Someone who comes back into sight has a new local id."""

    name: str = "a"
    x_range_m: tuple = (-np.inf, np.inf)
    fps: float = 30.0
    start_s: float = 0.0
    stop_s: float = np.inf
    error_m: tuple = (0.0, 0.0)
    error_deg: float = 0.0
    noise_m: float = 0.0
    noise_deg: float = 0.0
    jitter_s: float = 0.0
    stream: int = 1

    @property
    def info(self):
        return SensorInfo(self.name, (0.0, 0.0, 4.0), 0.0, 0.0, self.fps, ())

    def film(self, people, seconds):
        """A list of (SensorFrame, Estimates)."""
        random = np.random.default_rng(list(self.name.encode()))
        shots, local_ids, next_id = [], {}, 0
        for number, time_s in enumerate(np.arange(self.start_s, min(seconds, self.stop_s) - 1e-9, 1 / self.fps)):
            time_s += random.normal(0, self.jitter_s)
            places = {index: person.place(time_s) for index, person in enumerate(people)}
            low_m, high_m = self.x_range_m
            seen = {index: at for index, at in places.items() if at is not None and low_m <= at[0] <= high_m}
            confirmed = np.array([index in local_ids for index in seen], bool)
            local_ids = {index: local_ids.get(index, next_id + index) for index in seen}
            next_id += len(people)
            heads = np.float32([(*np.add(at, self.error_m), people[i].height_m) for i, at in seen.items()])
            heads = heads.reshape(-1, 3) + random.normal(0, self.noise_m, (len(seen), 3)).astype(np.float32)
            edge_m = np.float32([min(at[0] - low_m, high_m - at[0]) for at in seen.values()])
            facing_deg = np.array([people[index].facing_deg(time_s) + self.error_deg for index in seen])
            facing_deg = facing_deg + random.normal(0, self.noise_deg, len(seen))
            frame = SensorFrame(
                self.name,
                self.stream,
                number,
                float(time_s),
                np.int64(list(local_ids.values())),
                heads,
                np.clip(edge_m / 0.4, 0.1, 1),
                confirmed,
                np.zeros((len(seen), 40, 40), np.uint8),
            )
            estimates = Estimates(
                np.float32(angles.wrap(facing_deg)),
                np.full(len(seen), max(self.noise_deg, 3), np.float32),
                np.float32(angles.wrap(facing_deg, 360)),
                np.full(len(seen), 0.95, np.float32),
            )
            shots.append((frame, estimates))
        return shots


def in_order(cameras, people, seconds):
    return sorted(
        (shot for camera in cameras for shot in camera.film(people, seconds)), key=lambda shot: shot[0].time_s
    )


@dataclass
class Rows:
    live: np.ndarray
    settled: np.ndarray
    ended: list
    filled: np.ndarray

    @property
    def ids(self):
        assert set(self.live["track_id"]) == set(self.settled["track_id"])
        return sorted(set(self.settled["track_id"].tolist()))


def run(cameras, shots, **settings):
    pipeline = Pipeline(**{"origin_s": 0.0} | settings)
    for camera in cameras:
        pipeline.announce(camera.info)
    outputs = [pipeline.push(*shot) for shot in shots] + [pipeline.flush()]
    return Rows(
        np.concatenate([np.empty(0, SAMPLE_DTYPE)] + [rows for output in outputs for _, _, rows in output.live]),
        np.concatenate([output.settled for output in outputs]),
        [track_id for output in outputs for track_id in output.ended],
        np.concatenate([output.filled for output in outputs]),
    )


def watch(cameras, people, seconds, **settings):
    return run(cameras, in_order(cameras, people, seconds), **settings)
