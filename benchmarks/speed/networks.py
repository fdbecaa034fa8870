"""What each shipped network costs beside the first release's, on the same inputs and on one core."""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))

import numpy as np
from earlier import RELEASE, unpacked
from measuring import CORES, Row, pinned

from yawline_bridge.vision.candidates import find_candidates
from yawline_bridge.vision.head_networks import judge
from yawline_bridge.vision.heightmap import height_map
from yawline_models.card import SHIPPED, read_card
from yawline_models.forms import open_fastest, open_form
from yawline_models.sessions import open_session
from yawline_sim.camera import Camera
from yawline_sim.crowd import Crowd
from yawline_sim.scene import Scene

REPEATS, FRAMES, IMAGELETS = 15, 120, 128


def peaks_of_frames():
    scene = Scene([camera := Camera()], Crowd((4.0, 3.6), people_per_m2=1.7, pausing=0.0))
    for frame in scene.source(camera.id, FRAMES).frames():
        found = find_candidates(camera.view, height_map(camera.view, frame.depth_mm, camera.view.lowest_mm))
        yield found.patches, found.position_m[:, 2].astype(np.float32)


def cost_us(network, batches):
    began_s = time.process_time()
    for batch in batches:
        network(*batch)
    return 1e6 * (time.process_time() - began_s) / sum(len(batch[0]) for batch in batches)


def beside(what, today, then, batches):
    costs_us = np.array([(cost_us(today, batches), cost_us(then, batches)) for _ in range(REPEATS)])
    (now_us, then_us), ratio = np.median(costs_us, axis=0), np.median(np.divide(*costs_us.T))
    return Row(f"{what}, beside {RELEASE}", f"{now_us:.1f} µs against {then_us:.1f} µs: {ratio:.2f}x the time")


def run_heads(session, patches, peak_m):
    return session.run(None, {"patches": patches, "peak_m": peak_m})


@pinned(CORES[:1])
def rows(options):
    with tempfile.TemporaryDirectory() as scratch:
        release = unpacked(RELEASE, Path(scratch, "release"))
        heads = partial(run_heads, open_session((release / "sensor_bridge/yawline_bridge/heads.onnx").read_bytes()))
        model = release / "models/yawline_models/shipped"
        orientation = open_form(model, read_card(model), "int8")  # That release ran no other form.
    imagelets = [(np.random.default_rng(0).integers(0, 256, (IMAGELETS, 40, 40), dtype=np.uint8),)] * 8
    fastest, _ = open_fastest(SHIPPED, read_card(SHIPPED))
    return [
        beside("The screen and the head network, for each peak", judge, heads, list(peaks_of_frames())),
        beside("The orientation network, for each imagelet", fastest, orientation, imagelets),
    ]
