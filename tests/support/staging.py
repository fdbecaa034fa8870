"""Simulated scenes through the real stages."""

import numpy as np
import pandas as pd

from yawline_bridge.running.playback import Playback
from yawline_bridge.vision.stage import SensorStage
from yawline_models import Estimator
from yawline_replay.stages import settle
from yawline_sim.camera import Camera
from yawline_sim.crowd import Script
from yawline_sim.figures import BARE, draw_figures
from yawline_sim.scene import Scene

CAMERA = Camera()
DRAWN = draw_figures(np.random.default_rng(0), 999, rare=0)
AVERAGE = {name: np.median(column, axis=0) for name, column in DRAWN.items()} | {"headwear": BARE}


def scripted(places, camera=CAMERA, traits=None, **options):
    """A scene of average adults, unless `traits` says otherwise. `places` is a list, or a function of time."""
    everyone = {person: AVERAGE | (traits or {}).get(person, {}) for person in range(200)}
    return Scene([camera], Script(places if callable(places) else lambda time_s: places), traits=everyone, **options)


def stage_of(scene, ignore=(), **changes):
    sensor = scene.sensors()[0].model_copy(update=changes)
    return SensorStage(sensor, scene.source(sensor.id).info, ignore)


def fed(stage, frames):
    return [result for frame in frames for result in stage.feed(frame)] + stage.flush()


def sensor_frames(scene, count):
    return fed(stage_of(scene), scene.source("a", count).frames())


def replayed(scene, count):
    sensors = scene.sensors()
    playback = Playback(sensors, [scene.source(sensor.id, count) for sensor in sensors])
    return pd.DataFrame(np.concatenate(list(settle(playback.infos, playback.events(), Estimator()))))
