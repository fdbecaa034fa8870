"""Rendered walkers with a planted delay, from depth frames to the analysis."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from yawline import angles
from yawline.analysis import track_delays
from yawline_bridge.running.playback import Playback
from yawline_models import Estimator
from yawline_replay.stages import settle
from yawline_sim.camera import grid
from yawline_sim.crowd import Moment
from yawline_sim.scene import Scene

LANES_M = (-0.9, 0.0, 0.9)
SPEED_M_S, HEADWAY_S, END_M = 1.2, 0.9, 4.5
GAIN, DELAY_S = 1.5, 0.1


@dataclass(frozen=True)
class Lanes:
    """People in straight lanes, whose chests follow their shoulders by `DELAY_S`."""

    sway_deg: float

    def moments(self, fps):
        crossing = round(2 * END_M / SPEED_M_S / HEADWAY_S * len(LANES_M))
        for frame in itertools.count():
            entered = frame / fps / HEADWAY_S * len(LANES_M) + crossing
            person = np.arange(int(entered) - crossing + 1, int(entered) + 1)
            age_s = (entered - person) * HEADWAY_S / len(LANES_M)
            lane = person % len(LANES_M)
            way = np.where(lane % 2, -1, 1)
            pace_rad_s = 2 * np.pi * (0.8 + 0.2 * (person * 0.618 % 1))
            phase_rad = pace_rad_s * age_s + 2.4 * person
            left_m = (
                -SPEED_M_S * GAIN * np.radians(self.sway_deg) / pace_rad_s * np.cos(phase_rad - pace_rad_s * DELAY_S)
            )
            xy_m = np.column_stack([way * (SPEED_M_S * age_s - END_M), np.take(LANES_M, lane) + way * left_m])
            facing_deg = angles.wrap(-90 * way + self.sway_deg * np.sin(phase_rad), 360)
            yield Moment(person, xy_m, facing_deg, np.full(len(person), SPEED_M_S), phase_rad)


def tracked_and_true(seconds, seed, sway_deg=5.0):
    """yawline's rows, each joined to the true head nearest to it. The truth's columns end in _true."""
    scene, frames = Scene(grid(1, 2, pitch_m=(3.0, 2.0), seed=seed), Lanes(sway_deg), seed=seed), round(30 * seconds)
    playback = Playback(scene.sensors(), [scene.source(camera.id, frames) for camera in scene.cameras])
    rows = pd.DataFrame(np.concatenate(list(settle(playback.infos, playback.events(), Estimator()))))
    both = rows.merge(scene.truth(frames), on="frame", suffixes=("", "_true"))
    return both[np.hypot(both.x_m - both.x_m_true, both.y_m - both.y_m_true) < 0.2].assign(track_id=lambda t: t.person)


def delays_ms(both, *true):
    """Each walker's delay, with these columns taken from the truth."""
    table = both.assign(**{name: both[f"{name}_true"] for name in true})
    return 1000 * track_delays(table).set_index("track_id").delay_s
