"""A site's recordings through their sensors' stages, as one stream in order of time."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Self

from yawline.errors import InputError
from yawline.frames import SensorFrame, SensorInfo
from yawline.site import Ignore, Sensor, Site
from yawline_bridge.sources.base import Source
from yawline_bridge.sources.opening import open_together
from yawline_bridge.stage import SensorStage
from yawline_bridge.view import View


class Playback:
    """Reads each source's first second at once, so that a fault shows before any output is begun."""

    def __init__(self, sensors: Sequence[Sensor], sources: Sequence[Source], ignore: Sequence[Ignore] = ()) -> None:
        self.sources = sources
        self.infos: list[SensorInfo] = []
        self.views: list[View] = []
        self._streams: list[Iterator[SensorFrame | tuple[float, str]]] = []
        for sensor, source in zip(sensors, sources, strict=True):
            stage = SensorStage(sensor, source.info, ignore)
            stream = _through(stage, source)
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


def _through(stage: SensorStage, source: Source) -> Iterator[SensorFrame]:
    for frame in source.frames():
        yield from stage.feed(frame)
    yield from stage.flush()


def _with_end(first: SensorFrame, rest: Iterator[SensorFrame]) -> Iterator[SensorFrame | tuple[float, str]]:
    for frame in chain([first], rest):
        yield frame
    yield frame.time_s, frame.sensor_id
