"""A site's recordings through their sensors' stages, as one stream in order of time."""

import heapq
import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Self

from yawline._internal.frames import SensorFrame, SensorInfo
from yawline.errors import InputError
from yawline.site import Ignore, Sensor, Site
from yawline_bridge.sources.base import DepthFrame, Source
from yawline_bridge.sources.opening import open_together
from yawline_bridge.vision.stage import SensorStage
from yawline_bridge.vision.view import View

log = logging.getLogger(__name__)

FLOOR_WITHIN_S = 30.0
BUMPED = "Sensor %r has moved by %.0f s, and its later positions are off. Replay the later part by itself."
COVERED = "Sensor %r is covered at %.0f s, so nobody is seen there for a while."


class Playback:
    """Reads each source's first second at once, so that a fault shows before any output is begun."""

    def __init__(self, sensors: Sequence[Sensor], sources: Sequence[Source], ignore: Sequence[Ignore] = ()) -> None:
        self.sources = sources
        self.infos: list[SensorInfo] = []
        self.views: list[View] = []
        self._streams: list[Iterator[SensorFrame | tuple[float, str]]] = []
        for sensor, source in zip(sensors, sources, strict=True):
            stage = SensorStage(sensor, source.info, ignore)
            stream = tracked(sensor, stage, source.frames())
            first = next(stream, None)
            if first is None or stage.info is None or stage.detector is None:
                raise InputError(f"{sensor.source} holds no depth frames. Give another recording.")
            self.infos.append(stage.info)
            self.views.append(stage.detector.view)
            self._streams.append(_with_end(first, stream))

    @classmethod
    def of(cls, site: Site) -> Self:
        sensors = site.select()
        return cls(sensors, open_together(sensors), site.ignore)

    @property
    def frame_count(self) -> int | None:
        return sum(source.info.frame_count or 0 for source in self.sources) or None

    def events(self) -> Iterator[SensorFrame | str]:
        """Every frame, once. After a sensor's last frame comes its id."""
        merged = heapq.merge(*self._streams, key=lambda item: item[0] if isinstance(item, tuple) else item.time_s)
        return (item[1] if isinstance(item, tuple) else item for item in merged)


def tracked(sensor: Sensor, stage: SensorStage, frames: Iterable[DepthFrame]) -> Iterator[SensorFrame]:
    """A recording through its stage, from the first second that shows a floor, with a warning of each mishap."""
    no_floor: InputError | None = None
    first_s, troubles = None, set()
    for frame in frames:
        first_s = frame.time_s if first_s is None else first_s
        try:
            results = stage.feed(frame)
        except InputError as error:
            no_floor = no_floor or error
            if frame.time_s - first_s > FLOOR_WITHIN_S:
                raise no_floor from None
            continue
        if results and no_floor:
            log.warning("Sensor %r shows no floor until %.1f s. That part is left out.", sensor.id, results[0].time_s)
            no_floor = None
        for trouble, present in ((BUMPED, stage.bumped), (COVERED, stage.covered)):
            if present and trouble not in troubles:
                troubles.add(trouble)
                log.warning(trouble, sensor.id, frame.time_s)
        yield from results
    if no_floor:
        raise no_floor
    yield from stage.flush()


def _with_end(first: SensorFrame, rest: Iterator[SensorFrame]) -> Iterator[SensorFrame | tuple[float, str]]:
    for frame in chain([first], rest):
        yield frame
    yield frame.time_s, frame.sensor_id
