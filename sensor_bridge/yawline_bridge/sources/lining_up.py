"""Deciding when each of several recordings began, from clocks that may have nothing to do with each other."""

import logging
from collections.abc import Sequence

import numpy as np

from yawline._internal.arrays import Floats
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.clip import Clip, TimeBase

log = logging.getLogger(__name__)

TOGETHER_S = 2.0
"""Cameras on one sync cable take their first frames within this time. Clocks that say otherwise are not in step."""
CANCELLED_SHARE = 0.1


def line_up(sensors: Sequence[Sensor], clips: Sequence[Clip]) -> list[float]:
    """The time of each recording's first frame, in seconds after the earliest."""
    read_s = np.array([clip.start.time_s for clip in clips])
    offsets_s = np.array([sensor.time_offset_s for sensor in sensors])
    clocks = {clip.start.clock for clip in clips}
    # Even `time_offset_s = 0` shows that the user has looked at the matter.
    settled = any("time_offset_s" in sensor.model_fields_set for sensor in sensors)
    readings = ", ".join(f"{sensor.id!r} at {time_s:.1f} s" for sensor, time_s in zip(sensors, read_s, strict=True))
    believed = are_believed(clips, read_s, offsets_s)
    starts_s = read_s + offsets_s if believed else offsets_s
    if len(clips) > 1 and not offsets_s.any() and (not believed or TimeBase.OWN in clocks):
        log.warning(
            "The recordings share no clock (they start with %s), so they are taken to have begun together. "
            "If they did not, give the later ones a time_offset_s in the site file.",
            readings,
        )
    elif not settled and not run_together(clips, starts_s):
        fault = f"By their clocks, the recordings were not made at the same time: they start with {readings}."
        remedy = "If a clock was wrong, correct it with time_offset_s. If they are right, set time_offset_s = 0."
        if clocks != {TimeBase.YAWLINE}:
            raise InputError(f"{fault} {remedy}")
        log.warning("%s %s", fault, remedy)
    elif not settled and clocks != {TimeBase.YAWLINE} and np.ptp(starts_s) > TOGETHER_S:
        log.warning(
            "The recordings are lined up by their own times: they start with %s. "
            "If those come from different clocks, correct them with time_offset_s.",
            readings,
        )
    return [round(start_s, 6) for start_s in (starts_s - starts_s.min()).tolist()]


def are_believed(clips: Sequence[Clip], read_s: Floats, offsets_s: Floats) -> bool:
    """Whether the recordings' clocks can be compared with each other."""
    clocks = {clip.start.clock for clip in clips}
    if any(clock.is_unix for clock in clocks):
        return all(clock.is_unix for clock in clocks)
    apart_s = float(np.ptp(read_s))
    corrected_by_user = np.ptp(read_s + offsets_s) < CANCELLED_SHARE * apart_s
    listed_in_step = clocks == {TimeBase.LISTED} and run_together(clips, read_s)
    return bool(apart_s <= TOGETHER_S or corrected_by_user or listed_in_step)


def run_together(clips: Sequence[Clip], starts_s: Floats) -> bool:
    """Whether each recording begins before all the earlier ones have ended."""
    order = np.argsort(starts_s)
    ends_s = np.maximum.accumulate((starts_s + [clip.duration_s for clip in clips])[order])
    return bool((starts_s[order][1:] <= ends_s[:-1] + TOGETHER_S).all())
