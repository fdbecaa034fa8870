"""What the service counts and times as it works."""

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics

_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.033, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_SIZES = (0, *(2**power for power in range(11)))


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.batch_imagelets = self._histogram("batch_imagelets", "Imagelets in a batch", _SIZES)
        self.inference_seconds = self._histogram("inference_seconds", "Time in the model, for a batch")
        self.latency_seconds = self._histogram(
            "latency_seconds", "From a live frame's arrival to the end of its fusion"
        )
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
