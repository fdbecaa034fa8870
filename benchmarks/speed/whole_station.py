"""120 sensors and 2,000 people as one site: what cannot be spread, whether ids hold, and whether anything is lost.

In the first run the bridges have estimated their own angles. In the second they send imagelets, and Ray's actors run
the model. The senders and a client share the service's two cores, so the second run is slowed down.
"""

import asyncio
import contextlib
import os
import signal
import tempfile
import time
from pathlib import Path

import numpy as np
import traffic
from measuring import Row, cpu_s, memory_mb

from support import station
from support.carousel import FPS
from support.ray_cluster import descendants, kill
from support.services import ServiceProcess, wait_for
from support.throng import Throng
from yawline_service.store.database import snapshot
from yawline_service.store.history import History

THRONG = Throng(2000, rows=10, columns=12, both_ways=True)
SECONDS = 45  # Crossing the floor takes 35 s.
RAY_SECONDS, KILLED_AT_S, RAY_SLOWED = 10, 7, 14  # So slow that one actor of the two can do all the work.
MOST_CORES, LEAST_ONE_ID, MOST_MB = 0.8, 0.99, 1500
PRELUDE = """from yawline_service.store import pacing, summing, upkeep, writer
upkeep.QUIET_S = summing.LOOK_EVERY_S = 3
pacing.BUSY_SHARE = 1
writer.COMMIT_EVERY_S *= {slowed}"""
"""Samples are archived and summed soon after the run, so that this is counted. Commits slow down with the capture."""


def is_archived(service):
    with snapshot(History(service.data).index) as database:
        (chunks,) = database.execute("SELECT count(*) FROM chunks").fetchone()
    return not chunks and any(service.data.glob("samples/*.parquet"))


def is_idle(pid):
    """For longer than the service waits between its looks for new periods to sum."""
    before_s = cpu_s(pid)
    time.sleep(4)
    return cpu_s(pid) - before_s < 0.4


async def kill_an_actor(service, sending):
    """Gives the service's CPU time at the moment of the kill. Until the actor is back, it does that one's work."""
    await asyncio.sleep(sending.due_s[KILLED_AT_S * FPS, 0] - time.time())
    used_s = cpu_s(service.process.pid)
    os.kill(descendants(service.process.pid, "ray::Worker")[0], signal.SIGKILL)
    return used_s


async def watch(service, sending, *more):
    return await asyncio.gather(traffic.listen(service.url, sending.due_s.max() + 1, None), *more)


def run(name, script, *, on_ray):
    slowed, options = (RAY_SLOWED, ("--ray", "local")) if on_ray else (1, ())
    content = station.with_imagelets if on_ray else station.with_angles()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        service = ServiceProcess(Path(folder), "--full-effort", *options, prelude=PRELUDE.format(slowed=slowed))
        pid = stack.enter_context(service).process.pid
        stack.callback(kill, pid)
        began_s = cpu_s(pid)
        sending = station.start_sending(service, THRONG, script, content, staggered=not on_ray, slowed=slowed)
        came_s, *killed_s = asyncio.run(watch(service, sending, *[kill_an_actor(service, sending)] if on_ray else []))
        sending.process.join()
        sent_s = cpu_s(pid)
        wait_for(lambda: time.sleep(1) or is_archived(service), 120)
        wait_for(lambda: is_idle(pid), 300)
        seconds = len(script.messages) / FPS
        storing = (cpu_s(pid) - sent_s) / seconds
        cores = storing + ((killed_s[0] - began_s) / KILLED_AT_S if on_ray else (sent_s - began_s) / seconds)
        peak_mb, latency_s = memory_mb(pid, "VmHWM"), traffic.latency_s(service, sending, came_s)
        frames = sum(sensor["frames"] for sensor in service.get("/v1/sensors")["sensors"])
        service.stop()
        assert not on_ray or "passed over" in service.log.read_text(), "the killed actor was not missed"
        account = station.account(service.data, THRONG, script, sending.times_s[0, 0])

    measured = f"{cores:.2f} of a core for each second of capture, {storing:.2f} of it for archiving"
    yield Row(f"Station, {name}: the service's own process", measured, f"≤ {MOST_CORES}", cores <= MOST_CORES)
    yield Row("Its peak memory", f"{peak_mb:.0f} MB", f"< {MOST_MB}", peak_mb < MOST_MB)
    measured = f"{account.one_id_share:.2%} of {account.people:,}"
    yield Row("People who keep one id", measured, f"≥ {LEAST_ONE_ID:.0%}", account.one_id_share >= LEAST_ONE_ID)
    lost, unshown = sending.times_s.size - frames, int(np.isinf(latency_s).sum())
    yield Row(
        "What is lost" + ", with an actor killed" * on_ray,
        f"{lost} of {sending.times_s.size:,} frames, and {account.missing} of {account.samples:,} samples; "
        f"{account.extra} rows too many; {unshown} frames missed the feed",
        "Nothing",
        not (lost or account.missing or account.extra),
    )


def rows(options):
    script = station.script_of(THRONG, SECONDS * FPS)
    yield from run("bridges with `--estimate`, in real time", script, on_ray=False)
    script = station.Script(script.messages[: RAY_SECONDS * FPS], script.in_view[: RAY_SECONDS * FPS])
    yield from run(f"imagelets and Ray, {RAY_SLOWED} times slower", script, on_ray=True)
