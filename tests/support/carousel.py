"""People who each circle a spot of their own, so that any stored row tells which person and frame it came from."""

import time
from dataclasses import dataclass

import numpy as np

from yawline._internal.frames import SensorFrame, SensorInfo

FPS = 30
SPACING_M, RADIUS_M, TURN_RAD_S = 2.0, 0.4, 1.5
ROW_LENGTH = 10


def _imagelets(count=7):
    """Shoulders and a head, each turned differently."""
    y_px, x_px = np.mgrid[19.5:-20:-1, -19.5:20]
    turns_rad = np.pi * np.arange(count)[:, None, None] / count
    along, across = (
        x_px * np.cos(turns_rad) + y_px * np.sin(turns_rad),
        y_px * np.cos(turns_rad) - x_px * np.sin(turns_rad),
    )
    shoulders = 165 * (np.hypot(along / 9.5, across / 5) < 1)
    return np.where(np.hypot(x_px, y_px) < 3.5, 215, shoulders).astype(np.uint8)


IMAGELETS = _imagelets()


def spot_m(people):
    return SPACING_M * np.column_stack([people % ROW_LENGTH, people // ROW_LENGTH])


def person_of(samples):
    return (np.round(samples["x_m"] / SPACING_M) + ROW_LENGTH * np.round(samples["y_m"] / SPACING_M)).astype(int)


def imagelet_of(person, number):
    return (person + number) % len(IMAGELETS)


@dataclass
class Carousel:
    """A sensor that sees some of the people. Each stays for `stay_frames`, and is replaced after a pause of 3 s."""

    name: str = "a"
    people: range = range(3)
    start_s: float = 1_700_000_000.0
    stream: int = 1
    stay_frames: int | None = None

    @property
    def info(self):
        return SensorInfo(self.name, (0.0, 0.0, 4.0), 0.0, 0.0, FPS, ((-50, -50), (50, -50), (50, 50), (-50, 50)))

    def present(self, number):
        """Who is in a frame, and their local ids."""
        people = np.array(self.people, np.int64)
        if self.stay_frames is None:
            return people, people
        visit, elapsed = np.divmod(number + 37 * people, self.stay_frames + 3 * FPS)
        return people[elapsed < self.stay_frames], (1000 * visit + people)[elapsed < self.stay_frames]

    def frame(self, number):
        people, local_ids = self.present(number)
        phase_rad = people + TURN_RAD_S * number / FPS
        place_m = spot_m(people) + RADIUS_M * np.column_stack([np.cos(phase_rad), np.sin(phase_rad)])
        return SensorFrame(
            self.name,
            self.stream,
            number,
            self.start_s + number / FPS,
            local_ids,
            np.column_stack([place_m, np.full(len(people), 1.75)]).astype(np.float32),
            np.ones(len(people), np.float32),
            np.ones(len(people), bool),
            IMAGELETS[imagelet_of(people, number)],
        )

    def live(self, stop=None):
        """Frames as a camera gives them: from now on, each at its time."""
        number = max(0, int((time.time() - self.start_s) * FPS) + 1)
        while stop is None or number < stop:
            time.sleep(max(0, self.start_s + number / FPS - time.time()))
            yield self.frame(number)
            number += 1
