"""Heads in unrelated stills from one sensor, with nothing tracked from one to the next."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from yawline._internal.arrays import Floats
from yawline.errors import InputError
from yawline.site import Ignore, Sensor
from yawline_bridge.sources.base import Source
from yawline_bridge.vision.detector import Detector
from yawline_bridge.vision.stage import MOST_LEARNING_FRAMES, learn_empty_room
from yawline_bridge.vision.view import HEAD_CENTRE_DROP_M

COLUMNS = ("frame", "u_px", "v_px", "x_m", "y_m", "height_m")


def learn_from_stills(sensor: Sensor, source: Source, ignore: Sequence[Ignore] = ()) -> Detector:
    """The ground and the background, from stills spread over the whole source."""
    if detector := learn_empty_room(sensor, source.info, ignore):
        return detector
    every = max((source.info.frame_count or 0) // MOST_LEARNING_FRAMES, 1)
    frames_mm = [frame.depth_mm for frame in islice(source.frames(), 0, every * MOST_LEARNING_FRAMES, every)]
    if not frames_mm:
        raise InputError(f"{sensor.source} holds no depth frames. Give another recording.")
    return Detector(sensor, source.info, np.stack(frames_mm), ignore)


def detect_stills(sensor: Sensor, source: Source, ignore: Sequence[Ignore] = ()) -> Iterator[Floats]:
    """[N, 6] rows of COLUMNS for each still. Pixels are those of the file, mirrored or not."""
    detector = learn_from_stills(sensor, source, ignore)
    for frame in source.frames():
        heads = detector.detect(frame.depth_mm)[1].likely()
        position_m, centre_m = heads.position_m, heads.position_m.copy()
        centre_m[:, 2] += heads.ground_m - HEAD_CENTRE_DROP_M
        pixels = detector.view.pose.to_pixels(source.info.intrinsics, centre_m)
        if sensor.mirrored:
            pixels[:, 0] = source.info.width - 1 - pixels[:, 0]
        yield np.column_stack([np.full(len(pixels), frame.index), pixels, position_m])
