"""Records live sensors for as long as a calibration needs."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from yawline.site import Site
from yawline_bridge.running.job import Options, State
from yawline_bridge.running.supervisor import OTHERS_READY_WITHIN_S, Supervisor


def record_walk(site: Site, folder: Path, seconds: float, advance: Callable[[int], None]) -> None:
    """The seconds count from when every sensor runs, or has had its chance. Ctrl-C ends the recording early."""
    supervisor = Supervisor(site, site.select(), Options(record_dir=folder))
    start_by_s, started_s, counted_s = time.monotonic() + OTHERS_READY_WITHIN_S, math.inf, 0

    def keep_going() -> bool:
        nonlocal started_s, counted_s
        now_s, states = time.monotonic(), [report.state for report in supervisor.reports.values()]
        all_tried = State.STARTING not in states and State.WAITING not in states
        if all(state is State.RUNNING for state in states) or (all_tried and now_s > start_by_s):
            started_s = min(started_s, now_s)
        passed_s = int(max(now_s - started_s, 0))
        advance(passed_s - counted_s)
        counted_s = passed_s
        return now_s - started_s < seconds

    supervisor.run(keep_going)
