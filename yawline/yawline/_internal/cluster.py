"""Connecting to a Ray cluster, and spreading jobs over it. Nothing else imports Ray."""

import logging
import os
import secrets
import signal
import socket
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from yawline._internal.cluster_errors import attempt, failure, outcome
from yawline._internal.cluster_pool import Build, Pool, Worker
from yawline.errors import InputError

LOCAL = "local"
CONNECT_S = 5.0
JOBS_A_CPU = 2

Job = TypeVar("Job")
Result = TypeVar("Result")


@contextmanager
def loopback_environment() -> Iterator[dict[str, str]]:
    """Environment variables with which a Ray head stays on this machine, and serves only processes that have them.

    Even with usage reporting off, a head asks the cloud providers' metadata addresses where it is running, unless it
    finds a cluster's description in its home folder. So it is started from a temporary home that has one.
    """
    with tempfile.TemporaryDirectory(prefix="yawline-ray-") as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        yield {
            "HOME": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            # With reporting turned off, some heads still send one report that says so. This leaves it nowhere to go.
            "RAY_USAGE_STATS_REPORT_URL": "",
            # Despite its name, this works on Linux too: it makes Ray listen on loopback only.
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
        }


@contextmanager
def connect(address: str) -> Iterator["Cluster"]:
    """Connect to the head at HOST:PORT. With `local`, start a cluster on this machine for as long as the block runs."""
    if find_spec("ray") is None:
        raise InputError('--ray needs Ray. In a clone of yawline, run: pip install ".[ray]"')
    options: dict[str, Any] = {"logging_level": logging.ERROR}
    home, on_sigterm = str(Path.home()), signal.getsignal(signal.SIGTERM)
    with loopback_environment() as variables:
        if address == LOCAL:
            os.environ.update(variables)
            options |= {"include_dashboard": False, "runtime_env": {"env_vars": {"HOME": home}}}
        else:
            _check_reachable(address)
        import ray

        try:
            ray.init(address, **options)
        except (OSError, RuntimeError, ValueError) as error:
            reason = " ".join(str(error).split())
            raise InputError(f"--ray {address}: {reason} Run this on a node of the cluster.") from error
        finally:
            os.environ["HOME"] = home
            signal.signal(signal.SIGTERM, on_sigterm)
        try:
            yield Cluster(ray)
        finally:
            ray.shutdown()


def _check_reachable(address: str) -> None:
    """Refuse an address at which nothing answers. Ray itself would keep trying it for many minutes."""
    remedy = "Give the HOST:PORT that `ray start --head` printed, or `local`."
    try:
        parts = urlsplit(f"//{address}")
        if not (parts.hostname and parts.port) or parts.path:
            raise ValueError
        socket.create_connection((parts.hostname, parts.port), CONNECT_S).close()
    except ValueError as error:
        raise InputError(f"--ray {address!r} is not an address. {remedy}") from error
    except OSError as error:
        raise InputError(f"--ray {address}: no cluster answers ({error.strerror or error}). {remedy}") from error


class Cluster:
    def __init__(self, ray: Any) -> None:
        self._ray = ray
        self.cpus, self.gpus = (int(ray.cluster_resources().get(kind, 0)) for kind in ("CPU", "GPU"))

    def uses_gpus(self, device: str) -> bool:
        if device == "cuda" and not self.gpus:
            raise InputError("--device cuda: the Ray cluster has no GPU. Add a node with one, or use --device cpu.")
        return device != "cpu" and self.gpus > 0

    def spread(
        self, work: Callable[[Job], Result], jobs: Iterable[Job], *, gpu: bool = False
    ) -> Iterator[tuple[Job, Result]]:
        """Each job with its result, as they finish. A job whose process or node dies is run again."""
        task = self._ray.remote(num_cpus=1, num_gpus=int(gpu), scheduling_strategy="SPREAD")(attempt)
        waiting, running = iter(jobs), dict[Any, Job]()
        while True:
            for job in islice(waiting, JOBS_A_CPU * max(self.cpus, 1) - len(running)):
                running[task.remote(work, job)] = job
            if not running:
                return
            (done,), _ = self._ray.wait(list(running))
            try:
                result = outcome(self._ray.get(done))
            except self._ray.exceptions.RayError as error:
                raise failure(error) from error
            yield running.pop(done), result

    def pool(self, build: Build, size: int, *, gpu: bool) -> Pool:
        if size > (most := self.gpus if gpu else self.cpus):
            raise InputError(f"The Ray cluster has room for {most} actors, not {size}. Add nodes, or lower --actors.")
        # When the model changes, the new workers start before the old ones stop. Both must fit at once, so each
        # worker reserves only a part of a CPU or GPU.
        kind = self._ray.remote(num_cpus=0.1, num_gpus=0.5 * gpu, max_restarts=-1)(Worker)
        alive = (node for node in self._ray.nodes() if node["Alive"])
        nodes = [(node["NodeID"], node["Resources"].get("GPU" if gpu else "CPU", 0)) for node in alive]
        places = [node for _, node in sorted((turn, node) for node, room in nodes for turn in range(int(room)))]
        near = self._ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy
        strategies = [near(node, soft=True) for node in places[:size]]
        return Pool(self._ray, [kind.options(scheduling_strategy=each).remote() for each in strategies], build)
