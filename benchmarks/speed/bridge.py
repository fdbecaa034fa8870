"""A bridge's cost from depth frame to message, with about 20 people in view, beside the frame period, on one core."""

import statistics
import time

from measuring import CORES, Row, pinned

from yawline._internal import wire
from yawline_bridge.vision.stage import SensorStage
from yawline_sim.camera import BINNED_NARROW, Camera
from yawline_sim.crowd import Crowd
from yawline_sim.scene import Scene

REPEATS, FRAMES, WARM_UP_FRAMES = 5, 180, 60
UNBINNED = BINNED_NARROW.model_copy(update={"fx": 504.0, "fy": 504.0, "cx": 326.5, "cy": 336.5})


def measure(camera, least_sensors=None):
    scene = Scene([camera], Crowd((4.0, 3.6), people_per_m2=1.7, pausing=0.0))
    source = scene.source(camera.id, FRAMES)
    frames, costs_s = list(source.frames()), []
    for _ in range(REPEATS):
        stage = SensorStage(scene.sensors()[0], source.info)
        for frame in frames[:WARM_UP_FRAMES]:
            stage.feed(frame)
        placement, people, sizes = wire.Placement.of(stage.info), [], []
        began_s = time.process_time()
        for frame in frames[WARM_UP_FRAMES:]:
            (result,) = stage.feed(frame)
            sizes.append(len(wire.encode(wire.pack_frame(result, placement, 1, frame.index))))
            people.append(len(result.local_id))
        costs_s.append((time.process_time() - began_s) / len(people))
    cost_s = statistics.median(costs_s)
    sensors = 1 / scene.fps / cost_s
    return Row(
        f"Bridge, {camera.width}x{camera.height} with {statistics.mean(people):.0f} people, from depth to message",
        f"{1000 * cost_s:.2f} ms and {statistics.mean(sizes) / 1000:.0f} kB a frame: {sensors:.1f} sensors a core",
        *((f"≥ {least_sensors}", sensors >= least_sensors) if least_sensors else ()),
    )


@pinned(CORES[:1])
def rows(options):
    return [measure(Camera(), least_sensors=12), measure(Camera(intrinsics=UNBINNED, width=640, height=576))]
