"""Workers that stay on a Ray cluster, and share each batch. `Cluster.pool` starts them."""

import logging
import threading
from collections.abc import Callable, Sequence
from typing import Any

from yawline._internal.cluster_errors import attempt, failure, outcome
from yawline.errors import InputError

log = logging.getLogger(__name__)

START_S = 120.0
ANSWER_S = 0.4
"""A worker that takes longer than this is passed over until it answers again."""

Build = Callable[[], Callable[[Any], Any]]


class Worker:
    """One actor of a pool. When Ray restarts it, it has lost its function, and fails until `prepare` is called."""

    _work: Callable[[Any], Any] | InputError = InputError("The worker is not prepared.")

    def prepare(self, build: Build) -> InputError | None:
        self._work = attempt(build)
        return self._work if isinstance(self._work, InputError) else None

    def work(self, part: object) -> Any:
        return outcome(self._work)(part)


class Pool:
    """Workers that each build a function once, and are restarted if they die. They stop when the pool is let go."""

    def __init__(self, ray: Any, workers: list[Any], build: Build) -> None:
        self._ray, self._workers, self._build = ray, workers, ray.put(build)
        self._recovering: dict[Any, Any] = {}  # for each worker that failed, its pending call of `prepare`
        self._lock = threading.Lock()
        self._turn = 0
        try:
            for answer in ray.get([worker.prepare.remote(self._build) for worker in workers], timeout=START_S):
                outcome(answer)
        except ray.exceptions.RayError as error:
            raise failure(error) from error

    @property
    def working(self) -> int:
        return len(self._workers) - len(self._recovering)

    def map(self, parts: Sequence[Any]) -> list[Any | None]:
        """Each part's result, in order. It is None where no worker gave one in time."""
        with self._lock:
            self._welcome_back()
            workers = [worker for worker in self._workers if worker not in self._recovering]
            first, self._turn = self._turn, self._turn + len(parts)
        if not workers:
            return [None] * len(parts)
        chosen = [workers[(first + index) % len(workers)] for index in range(len(parts))]
        pending = [worker.work.remote(part) for worker, part in zip(chosen, parts, strict=True)]
        self._ray.wait(pending, num_returns=len(pending), timeout=ANSWER_S)
        return [self._result(worker, answer) for worker, answer in zip(chosen, pending, strict=True)]

    def _result(self, worker: Any, answer: Any) -> Any | None:
        try:
            return self._ray.get(answer, timeout=0)
        except self._ray.exceptions.RayError as error:
            with self._lock:
                if worker not in self._recovering:
                    log.warning("A Ray actor is passed over until it answers again (%s)", type(error).__name__)
                    self._recovering[worker] = worker.prepare.options(max_task_retries=-1).remote(self._build)
            return None

    def _welcome_back(self) -> None:
        for worker, sign in list(self._recovering.items()):
            if self._ray.wait([sign], timeout=0)[0]:
                try:
                    outcome(self._ray.get(sign))
                except (self._ray.exceptions.RayError, InputError):
                    continue  # It could not be prepared again, so it stays out of the pool.
                del self._recovering[worker]
                log.info("A Ray actor is back")
