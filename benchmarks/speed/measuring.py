"""What the benchmarks share: a row of the table, pinning, and a process's costs."""

import os
import re
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

CORES = sorted(os.sched_getaffinity(0))[:2]


class Row(NamedTuple):
    what: str
    measured: str
    target: str = ""
    met: bool | None = None


@contextmanager
def pinned(cores):
    """Processes that are started within the block stay on these cores."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def cpu_s(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory_mb(pid, kind="VmRSS"):
    """Resident now, or with VmHWM, at its highest."""
    return int(re.search(rf"{kind}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) * 1024 / 1e6
