"""The service's stages without its sockets and clocks: the same rows as a live run, at full speed."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from yawline._internal.frames import SensorFrame, SensorInfo
from yawline._internal.samples import Samples
from yawline.filters import CUTOFF_HZ
from yawline_models import Estimates, Estimator
from yawline_service.pipeline import Pipeline

Observer = Callable[[SensorFrame, Estimates], None]


def settle(
    infos: Sequence[SensorInfo],
    events: Iterable[SensorFrame | str],
    estimator: Estimator,
    *,
    cutoff_hz: float = CUTOFF_HZ,
    observers: Sequence[Observer] = (),
) -> Iterator[Samples]:
    """Final rows, from frames in order of time. An event that is a sensor's id says that it has ended."""
    pipeline = Pipeline(origin_s=0.0, rate_hz=site_rate_hz(infos), cutoff_hz=cutoff_hz, max_lag_s=math.inf)
    for info in infos:
        pipeline.announce(info)
    for event in events:
        if isinstance(event, str):
            yield pipeline.end(event).settled
            continue
        estimates = estimator.estimate(event.imagelets)
        for observer in observers:
            observer(event, estimates)
        yield pipeline.push(event, estimates).settled
    yield pipeline.flush().settled


def site_rate_hz(infos: Sequence[SensorInfo]) -> float:
    return max(info.fps for info in infos)
