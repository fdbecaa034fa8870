"""Noticing sensors that have not been given places of their own."""

import logging
from collections import Counter
from collections.abc import Sequence

from yawline.errors import InputError
from yawline.site import Sensor

log = logging.getLogger(__name__)


def check_placed(sensors: Sequence[Sensor]) -> None:
    """Refuse sensors that share a place because the site file gives them none. Warn if it gives them the same one."""
    for position_m, count in Counter(sensor.position_m for sensor in sensors).items():
        together = [sensor for sensor in sensors if sensor.position_m == position_m]
        names = ", ".join(repr(sensor.id) for sensor in together)
        remedy = "Run `yawline calibrate` to place them, or give each its position_m and yaw_deg in the site file."
        if count > 1 and any("position_m" not in sensor.model_fields_set for sensor in together):
            raise InputError(f"Without a position_m each, the sensors {names} would lie on top of each other. {remedy}")
        if len({sensor.yaw_deg for sensor in together}) < count:
            log.warning(
                "The sensors %s have the same position_m and yaw_deg, so their people are mixed. %s", names, remedy
            )
