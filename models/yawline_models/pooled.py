"""An estimator whose network runs on a pool of Ray actors."""

import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from yawline._internal.arrays import Floats, Pixels
from yawline._internal.cluster import Cluster
from yawline_models.card import FLOAT_FILE, INT8_FILE, Card, read_checked
from yawline_models.estimator import Estimator
from yawline_models.runtime import CPU, CUDA, CUDA_BATCH, Device, Runtime
from yawline_models.symmetry import Sampling

LEAST_PART = 24  # imagelets; for fewer, another actor costs more than it saves
MOST_DEFAULT_ACTORS = 16


class PooledEstimator(Estimator):
    """A batch is shared out and gathered before the next begins, so order is kept. Whatever an actor fails to give
    is worked out here, on the CPU."""

    def __init__(
        self, cluster: Cluster, actors: int | None, model: Path, device: Device, samples: int | None, sampling: Sampling
    ) -> None:
        super().__init__(model, "cpu", samples, sampling)
        self._gpu = cluster.uses_gpus(device)
        name = FLOAT_FILE if self._gpu else INT8_FILE
        build = partial(_open, {name: read_checked(model, self.card, name)}, self.card, "cuda" if self._gpu else "cpu")
        size = actors or (cluster.gpus if self._gpu else min(max(cluster.cpus, 1), MOST_DEFAULT_ACTORS))
        self._pool = cluster.pool(build, size, gpu=self._gpu)

    @property
    def provider(self) -> str:
        return CUDA if self._gpu and self.actors else CPU

    @property
    def actors(self) -> int:
        return self._pool.working

    def _run(self, imagelets: Pixels) -> Floats:
        count = min(len(imagelets) // (CUDA_BATCH if self._gpu else LEAST_PART), self.actors)
        parts = np.array_split(imagelets, max(count, 1))
        results = zip(parts, self._pool.map(parts), strict=True)
        return np.concatenate([self._runtime.run(part) if outputs is None else outputs for part, outputs in results])


def _open(files: Mapping[str, bytes], card: Card, device: Device) -> Callable[[Pixels], Floats]:
    """On an actor, whose node may not have the model's folder."""
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        return Runtime(Path(folder), card, device, threads=1).run
