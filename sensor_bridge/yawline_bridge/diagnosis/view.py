"""Whether a sensor that gives frames sees a ground that people can be tracked on."""

from yawline._internal.findings import Finding, Verdict
from yawline._internal.frames import SensorInfo
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.base import Source
from yawline_bridge.vision.ground.report import in_words
from yawline_bridge.vision.stage import SensorStage

WATCH_S = 3.0
LOWEST_M = 2.5  # below this, a tall person's shoulders fill the view


def check_view(
    sensor: Sensor, source: Source, rated_range_m: float | None = None, seen: list[SensorInfo] | None = None
) -> Finding:
    """Raises InputError if no ground is found. `rated_range_m` is the farthest that a live camera is made to see."""
    stage, first_s, no_ground = SensorStage(sensor, source.info), None, None
    for frame in source.frames():
        first_s = frame.time_s if first_s is None else first_s
        try:
            if stage.feed(frame):
                no_ground = None
        except InputError as error:  # the first second may be a bad one
            no_ground = error
        if frame.time_s - first_s > WATCH_S:
            break
    if no_ground:
        raise no_ground
    if stage.info is None or stage.looks_level:
        stage.flush()
    if not (stage.info and stage.info.ground and stage.watch):
        raise InputError(f"{sensor.source} holds no depth frames. Give another recording.")

    if seen is not None:
        seen.append(stage.info)  # The caller checks the places against every sensor's view.
    height_m, remedies = stage.info.ground.sensor_height_m, [*stage.info.ground.doubts, *stage.watch.doubts.unsettled]
    if sensor.background and (stage.bumped or stage.watch.knocks.compare(frame.depth_mm)):
        remedies.append("The sensor has moved since its background was recorded. Record that again.")
    elif stage.bumped:
        remedies.append("The sensor moved while it was being checked. Check its mount.")
    if height_m < LOWEST_M:
        remedies.append(f"Mount it at {LOWEST_M} m or higher.")
    if rated_range_m and height_m > rated_range_m:
        remedies.append(f"It is rated to {rated_range_m} m. Lower it, or choose a mode that reaches further.")
    verdict = Verdict.WARNING if remedies else Verdict.OK
    return Finding(f"Sensor {sensor.id!r}", verdict, in_words(stage.info), " ".join(remedies))
