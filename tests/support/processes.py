"""Real processes that start in a fraction of a second, forked from one that has done the importing."""

import multiprocessing
import multiprocessing.forkserver
import os
import sys
import time
from functools import cache
from pathlib import Path
from unittest import mock


@cache
def forks():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["support.warm"])
    search_path = filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")])
    with mock.patch.dict(os.environ, PYTHONPATH=os.pathsep.join(search_path)):  # the server ignores our sys.path
        multiprocessing.forkserver.ensure_running()
    context.Process(target=int).start()  # returns once the server has loaded everything
    return context


def _run_command(arguments, log, clock_ahead_s):
    from yawline_cli.main import main

    if clock_ahead_s is not None:
        real_time = time.time
        time.time = lambda: real_time() + clock_ahead_s.value

    with log.open("a") as file:
        os.dup2(file.fileno(), sys.stderr.fileno())
    sys.argv = ["yawline", *arguments]
    main()


class Forked:
    """The yawline command, behind the methods of `subprocess.Popen` that tests use."""

    def __init__(self, arguments, log, clock_ahead_s=None):
        """`clock_ahead_s` is a shared value, by which this process alone sees the time set ahead."""
        self._process = forks().Process(target=_run_command, args=(arguments, log, clock_ahead_s), daemon=True)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout_s=None):
        self._process.join(timeout_s)
        return self.poll()
