"""From a site's sensors to their traces, and on to a calibration."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.calibration.overlaps import PlanPose
from yawline_bridge.calibration.solver import SiteFit, solve
from yawline_bridge.calibration.traces import trace
from yawline_bridge.recording.recorder import folder_name
from yawline_bridge.recording.segment_writer import segments_in
from yawline_bridge.sources.opening import open_together


class Survey:
    """The first `seconds` of a site's recordings, or of those that `yawline record` left in a folder."""

    def __init__(self, sensors: Sequence[Sensor], fixed: Sensor, seconds: float, folder: Path | None = None) -> None:
        self._fixed, self._seconds = fixed, seconds
        self._unusable: dict[str, str] = {}
        if folder is not None:
            if not folder.is_dir():
                raise InputError(f"{folder} is not a folder. Give the folder that `yawline record` wrote.")
            sensors = [recorded for sensor in sensors if (recorded := self._recorded_in(folder, sensor))]
        self._check_fixed()
        self._recordings = list(zip(sensors, open_together(sensors), strict=True))

    @property
    def frame_count(self) -> int:
        """An estimate, for showing progress."""
        return sum(round(min(source.end_s, self._seconds) * source.info.fps) for _, source in self._recordings)

    @property
    def cut_short(self) -> bool:
        return any(source.end_s > self._seconds + 1 for _, source in self._recordings)

    def calibrate(self, advance: Callable[[int], None] = lambda frames: None) -> SiteFit:
        """A sensor that shows no floor is left unplaced, unless it is the fixed one."""
        traces = []
        for sensor, source in self._recordings:
            try:
                traces.append(trace(sensor, source, self._seconds, advance))
            except InputError as error:
                self._unusable[sensor.id] = str(error)
                self._check_fixed()
        x_m, y_m = self._fixed.position_m[:2]
        calibration = solve(traces, self._fixed.id, PlanPose.of(x_m, y_m, self._fixed.yaw_deg))
        return replace(calibration, unplaced={**calibration.unplaced, **self._unusable})

    def _recorded_in(self, folder: Path, sensor: Sensor) -> Sensor | None:
        source = folder.absolute() / folder_name(sensor)
        if segments_in(source) or any(source.glob("*.mkv")):
            kept = sensor.model_dump(include={"id", "position_m", "tilt_deg", "background"})
            return Sensor(source=str(source), **kept)
        self._unusable[sensor.id] = "Nothing was recorded from it. Check it with `yawline doctor`, and record again."
        return None

    def _check_fixed(self) -> None:
        if reason := self._unusable.get(self._fixed.id):
            raise InputError(f"The fixed sensor {self._fixed.id!r} is of no use. {reason} Or fix another with --fixed.")
