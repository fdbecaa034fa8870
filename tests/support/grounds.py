"""Short films of still scenes, for tests of the ground."""

import numpy as np

from support.staging import CAMERA, scripted
from yawline_bridge.sources.base import DepthFrame
from yawline_sim.shapes import NO_SHAPES

FPS = 10
PEOPLE = [(1, -0.9, 0.3, 0), (2, 0.9, 0.3, 90), (3, 0, -0.7, 30)]


def shoot(camera, *solids):
    return camera.shoot(np.concatenate([NO_SHAPES, *solids]), np.random.default_rng(0))[0]


def still_scene(people=PEOPLE, camera=CAMERA, **options):
    return scripted(people, camera, fps=FPS, **options)


def film(scene, seconds, change=lambda depth_mm: depth_mm, *, start_s=0):
    """One second of the scene, over and over."""
    images = [change(frame.depth_mm).astype(np.uint16) for frame in scene.source("a", FPS).frames()]
    numbers = range(round(start_s * FPS), round((start_s + seconds) * FPS))
    return [DepthFrame(number, number / FPS, images[number % FPS]) for number in numbers]


def walking(time_s):
    return [(1, -1.2 + 0.6 * time_s, 0.5, -90), (2, 1.2 - 0.6 * time_s, -0.5, 90)]
