"""Whether a sensor that gives frames sees a ground that people can be tracked on."""

from yawline._internal.arrays import Depth
from yawline._internal.findings import Finding, Verdict
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.base import Source
from yawline_bridge.vision.bump import has_moved
from yawline_bridge.vision.detector import Detector
from yawline_bridge.vision.floor import fit_floor
from yawline_bridge.vision.stage import SensorStage

LOWEST_M = 2.5  # below this, a tall person's shoulders fill the view
STEEPEST_DEG = 20.0


def check_view(sensor: Sensor, source: Source, rated_range_m: float | None = None) -> Finding:
    """Raises InputError if no ground is found. `rated_range_m` is the farthest that a live camera is made to see."""
    topic = f"Sensor {sensor.id!r}"
    stage = SensorStage(sensor, source.info)
    for frame in source.frames():
        if stage.feed(frame):
            break
    stage.flush()
    assert stage.floor is not None and stage.detector is not None
    height_m, tilt_deg = stage.floor.height_m, stage.floor.tilt_deg
    fact = f"The floor is {height_m:.2f} m below it, and it is tilted by {tilt_deg:.1f}°."
    remedy = ""
    if sensor.background and (unlike := unlike_background(stage.detector, frame.depth_mm)):
        remedy = unlike
    elif height_m < LOWEST_M:
        remedy = f"Mount it at {LOWEST_M} m or higher."
    elif rated_range_m and height_m > rated_range_m:
        remedy = f"It is rated to {rated_range_m} m. Lower it, or change mode."
    elif tilt_deg > STEEPEST_DEG:
        remedy = "Aim it straight down, so that people hide each other less."
    return Finding(topic, Verdict.WARNING if remedy else Verdict.OK, fact, remedy)


def unlike_background(detector: Detector, depth_mm: Depth) -> str:
    """The floor comes from the background's recording, so what the sensor sees now needs a check of its own."""
    try:
        moved = has_moved(detector.floor, fit_floor(detector.rays, depth_mm[None]))
    except InputError as error:
        return f"That is from its background, and in its own frames {str(error).partition('. ')[0]}. Check its view."
    return "That is from its background, and the sensor has moved since. Record it again." if moved else ""
