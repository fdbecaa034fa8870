"""A calibration in words and tables."""

from collections.abc import Iterator, Sequence

from yawline import angles
from yawline._internal.text_table import text_table
from yawline.site import Sensor
from yawline_bridge.calibration.levels import fitted_z_m
from yawline_bridge.calibration.solver import SiteFit

GOOD_M, GOOD_DEG = 0.015, 0.25
"""The largest standard errors that pass without a warning. The true pose is then likely within 3 cm and 0.5°."""
GOOD_RESIDUAL_M = 0.06
GOOD_CLOCK_S = 0.015


def tables(calibration: SiteFit, sensors: Sequence[Sensor]) -> str:
    """The poses, with how far each is from the site file's, and the residuals."""
    poses = []
    for sensor in sensors:
        if placement := calibration.placed.get(sensor.id):
            at_m, yaw_deg = placement.pose.shift_m, placement.pose.yaw_deg
            z_m = fitted_z_m(calibration).get(sensor.id, calibration.traces[sensor.id].info.position_m[2])
            moved_m = abs(at_m - complex(*sensor.position_m[:2]))
            turned_deg = abs(float(angles.difference(yaw_deg, sensor.yaw_deg, 360)))
            error = f"{100 * placement.error_m:.1f} cm {placement.error_deg:.2f}°"
            remarks = ["fixed", ""] if sensor.id == calibration.fixed else [error, f"{moved_m:.2f} m {turned_deg:.1f}°"]
            poses.append(
                [sensor.id, f"{at_m.real:z.3f}", f"{at_m.imag:z.3f}", f"{z_m:.2f}", f"{yaw_deg:z.2f}", *remarks]
            )
    residuals = [
        [f"{each.overlap.a} + {each.overlap.b}", str(each.overlap.crossings), f"{100 * each.rms_m:.1f} cm"]
        for each in calibration.residuals
    ]
    header = ["sensor", "x_m", "y_m", "z_m", "yaw_deg", "standard error", "changed by"]
    overlaps_table = text_table(["overlap", "crossings", "residual"], residuals, numbers_from=1)
    return f"{text_table(header, poses, numbers_from=1)}\n\n{overlaps_table}"


def warnings(calibration: SiteFit) -> Iterator[str]:
    doubtful = [name for name, at in calibration.placed.items() if at.error_m > GOOD_M or at.error_deg > GOOD_DEG]
    if doubtful:
        yield (
            f"{', '.join(map(repr, doubtful))} may be off by more than {200 * GOOD_M:g} cm or {2 * GOOD_DEG:g}°. "
            "Walk for longer, along the overlaps as well as across them, or fix a sensor in the middle of the grid."
        )
    for name, at in calibration.placed.items():
        if abs(at.clock_s) > max(GOOD_CLOCK_S, 3 * at.error_s):
            yield (
                f"The clock of {name!r} is {1000 * at.clock_s:+.0f} ms off the fixed sensor's. Its pose allows for "
                f"that. To replay these recordings, add {-at.clock_s:.3f} to its time_offset_s."
            )
    for each in calibration.residuals:
        a, b = each.overlap.a, each.overlap.b
        if each.rms_m > GOOD_RESIDUAL_M:
            yield (
                f"{a!r} and {b!r} still disagree by {100 * each.rms_m:.0f} cm. "
                "Check their clocks and intrinsics, and the tilts that `yawline doctor` gives."
            )
    for name, reason in calibration.unplaced.items():
        yield f"Sensor {name!r} was not placed, and keeps its pose. {reason}"
