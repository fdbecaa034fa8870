"""The real `yawline bridge` or `yawline record` as a process."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from support.services import PATIENCE_S, wait_for


class Running:
    """A command that runs until it is stopped, in a process group of its own."""

    def __init__(self, folder, *arguments, env=None, before=None):
        self._log = folder / f"{arguments[0]}.log"
        with self._log.open("w") as log:
            command = [sys.executable, "-m", "yawline_cli", *map(str, arguments)]
            self.process = subprocess.Popen(
                command, cwd=folder, stdout=log, stderr=log, env=env, start_new_session=True, preexec_fn=before
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        print(self.log)
        assert "Traceback" not in self.log

    @property
    def log(self):
        return self._log.read_text()

    def wait_for(self, condition):
        def met():
            assert self.process.poll() is None, self.log
            return condition()

        return wait_for(met, 2 * PATIENCE_S)

    def stop(self, number=signal.SIGTERM, status=0):
        """Signal the whole group, as a terminal or systemd does, and give the time until it had exited."""
        began_s = time.monotonic()
        os.killpg(self.process.pid, number)
        assert self.process.wait(PATIENCE_S) == status, self.log
        return time.monotonic() - began_s


def is_gone(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True
