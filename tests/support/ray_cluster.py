"""A real Ray cluster of two nodes on loopback, each with one CPU. Run as a script, this process holds it."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
from unittest import mock

from yawline._internal.cluster import loopback_environment


def descendants(root, title=""):
    """The ids of the processes under `root` whose title begins so."""
    lines = subprocess.run(["ps", "-eo", "pid=,ppid=,args="], capture_output=True, text=True, check=True).stdout
    rows = (line.split(None, 2) for line in lines.splitlines())
    table = [(int(pid), int(parent), name) for pid, parent, name in rows]
    family = {root}
    while more := {pid for pid, parent, _ in table if parent in family} - family:
        family |= more
    return [pid for pid, _, name in table if pid in family and name.startswith(title)]


def kill(root):
    for pid in descendants(root):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


@contextlib.contextmanager
def two_nodes():
    """The head's address, and the process id of each node. Meanwhile this process's children may connect."""
    with (
        tempfile.TemporaryDirectory(prefix="ray-", ignore_cleanup_errors=True) as folder,
        loopback_environment() as variables,
        mock.patch.dict(os.environ, variables, RAY_TMPDIR=folder),
        subprocess.Popen([sys.executable, "-P", __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder,
    ):
        try:
            yield json.loads(holder.stdout.readline())
        finally:
            kill(holder.pid)


if __name__ == "__main__":
    from ray.cluster_utils import Cluster

    cluster = Cluster()
    nodes = [cluster.add_node(num_cpus=1, object_store_memory=10**8, include_dashboard=False) for _ in range(2)]
    print(json.dumps([cluster.address, [node.all_processes["raylet"][0].process.pid for node in nodes]]), flush=True)
    sys.stdin.read()
