import cv2
import numpy as np

from yawline.site import Sensor
from yawline_bridge.sources.opening import open_source
from yawline_bridge.vision.stage import SensorStage
from yawline_models import Estimator
from yawline_sim.camera import Camera
from yawline_sim.crowd import Script
from yawline_sim.scene import Scene


def test_a_scene_and_its_declared_mirror_image_give_the_same_person(tmp_path):
    camera = Camera()
    scene = Scene([camera], Script(lambda time_s: [(1, 0.6 + time_s, 0.3, 30)]), rare=0)
    shots = [frame.depth_mm for frame in scene.source("a", 8).frames()]
    in_the_mirror = camera.intrinsics.model_copy(update={"cx": camera.width - 1 - camera.intrinsics.cx})

    def person(name, images, **settings):
        (tmp_path / name).mkdir()
        for number, image in enumerate(images):
            cv2.imwrite(str(tmp_path / name / f"{number}.png"), image)
        sensor = Sensor(id=name, source=str(tmp_path / name), fps=30, **settings)
        source = open_source(sensor)
        stage = SensorStage(sensor, source.info)
        last = [*(seen for frame in source.frames() for seen in stage.feed(frame)), *stage.flush()][-1]
        return [*last.position_m[0, :2], Estimator().estimate(last.imagelets).theta_deg[0]]

    true = person("true", shots, intrinsics=camera.intrinsics)
    mirrored = person("mirrored", [shot[:, ::-1] for shot in shots], intrinsics=in_the_mirror, mirrored=True)
    np.testing.assert_allclose(mirrored, true, atol=1e-3)
    assert true[0] > 0.6
    assert abs(true[2] - 30) < 15
