"""A scene written out as a venue would hold it: a recording for each sensor and a site file, and the truth."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import tomlkit

from yawline._internal.output import whole_file
from yawline.site import Site
from yawline_bridge.recording.mkv_writer import MkvWriter
from yawline_bridge.sources.kinect.factory import calibration_json
from yawline_sim.scene import Scene

MODE = "NFOV_2X2BINNED"


def write_site(site: Site, path: Path) -> None:
    with whole_file(path) as partial:
        partial.write_text(tomlkit.dumps({"version": 1} | site.model_dump(mode="json", exclude_unset=True)))


def write_scene(scene: Scene, folder: Path, frames: int, advance: Callable[[int], None] = lambda frames: None) -> None:
    with ExitStack() as files:
        for number, (camera, sensor) in enumerate(zip(scene.cameras, scene.sensors(), strict=True), 1):
            path = files.enter_context(whole_file(folder / sensor.source))
            path.unlink()
            calibration = calibration_json(camera.intrinsics, MODE)
            with MkvWriter(path, MODE, calibration, round(scene.fps), f"{number:012d}") as writer:
                for frame in scene.source(camera.id, frames).frames():
                    writer.write(frame.time_s, frame.depth_mm)
                    advance(1)
        films = (
            None if scene.scenery is None else [scene.source(camera.id, frames).frames() for camera in scene.cameras]
        )
        scene.truth(frames, films).round(4).to_csv(files.enter_context(whole_file(folder / "truth.csv")), index=False)
        write_site(Site(sensors=tuple(scene.sensors())), folder / "site.toml")
