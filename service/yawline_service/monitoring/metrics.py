"""What the service counts and times as it works."""

from bisect import bisect_right
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.033, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_SIZES = (0, *(2**power for power in range(11)))


class BulkHistogram(Collector):
    """A histogram of times that takes many at once, from one thread. Prometheus's own takes a lock for each."""

    def __init__(self, name: str, description: str) -> None:
        self._name, self._description = name, description
        self._bounds_s = *map(float, _SECONDS), float("inf")
        self._totals = [0] * len(self._bounds_s), 0.0  # how many lie at or below each bound, and their sum

    def observe(self, times_s: list[float]) -> None:
        ordered, (counts, sum_s) = sorted(times_s), self._totals
        counts = [count + bisect_right(ordered, bound_s) for count, bound_s in zip(counts, self._bounds_s, strict=True)]
        self._totals = counts, sum_s + sum(times_s)

    def collect(self) -> Iterator[HistogramMetricFamily]:
        counts, sum_s = self._totals
        buckets = list(zip(map(floatToGoString, self._bounds_s), counts, strict=True))
        yield HistogramMetricFamily(self._name, self._description, buckets, sum_s)


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.batch_imagelets = self._histogram("batch_imagelets", "Imagelets in a batch", _SIZES)
        self.inference_seconds = self._histogram("inference_seconds", "Time in the model, for a batch")
        self.latency_seconds = BulkHistogram(
            "yawline_latency_seconds", "From a live frame's arrival to the end of its fusion"
        )
        self.registry.register(self.latency_seconds)
        self.commit_seconds = self._histogram("commit_seconds", "Time to make samples durable")
        self.stored_samples = self._counter("stored_samples", "Samples stored")
        self.deferred = self._counter("deferred_frames", "Frames let go at a limit, for their bridge to send again")
        self.reduced = self._counter("reduced_frames", "Frames that got fewer O(2) samples, for lack of time")
        self.duplicates = self._counter("duplicate_frames", "Frames that came again, and were ignored")
        self.refused = self._counter("refused", "Messages, requests and clients refused", "reason")
        self.feed_gaps = self._counter("feed_gaps", "Times that a feed client was told of frames it will not get")

    def _histogram(self, name: str, description: str, buckets: tuple[float, ...] = _SECONDS) -> Histogram:
        return Histogram(f"yawline_{name}", description, buckets=buckets, registry=self.registry)

    def _counter(self, name: str, description: str, *labels: str) -> Counter:
        return Counter(f"yawline_{name}", description, labels, registry=self.registry)
