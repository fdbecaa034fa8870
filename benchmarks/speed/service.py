"""A real service on two cores, which it shares with the senders and the clients: its cost, a venue, and a surge."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import traffic
from measuring import Row, cpu_s, memory_mb

from support.carousel import FPS
from support.services import ServiceProcess, wait_for
from support.throng import Throng
from yawline_models.card import INT8_FILE, SHIPPED
from yawline_models.runtime import open_session

REPEATS, SECONDS, CLIENTS, IDLE_S = 3, 8, 10, 5
PERIOD_MS = 1000 / FPS


def bare_imagelets_s():
    """For each CPU-second, at ONNX Runtime's best batch size."""
    session, rates = open_session((SHIPPED / INT8_FILE).read_bytes()), []
    for batch in (16, 32, 64, 128, 256):
        inputs = {"imagelets": np.zeros((batch, 40, 40), np.uint8)}
        session.run(None, inputs)
        began_s = time.process_time()
        for _ in range(2048 // batch):
            session.run(None, inputs)
        rates.append(2048 / (time.process_time() - began_s))
    return max(rates)


def cost(service):
    runs = [(traffic.run(service, Throng(80), SECONDS / 2, warm_up_s=2), bare_imagelets_s()) for _ in range(REPEATS)]
    rates = [(result.estimated_s / result.cores, bare) for result, bare in runs]
    (ours, bare), ratio = np.median(rates, axis=0), statistics.median(ours / bare for ours, bare in rates)
    what = "Service with `--full-effort` and 80 people: imagelets a CPU-second, beside bare ONNX Runtime"
    in_model = statistics.median(result.model_share / result.cores for result, _ in runs)
    measured = f"{ours:,.0f} against {bare:,.0f}: {ratio:.2f}; {in_model:.0%} of its time is in the estimator"
    return Row(what, measured, "≥ 0.7", ratio >= 0.7)


def crowd(service, name, people, periods, *, staggered, fully):
    throng = Throng(people)
    results = [traffic.run(service, throng, SECONDS, clients=CLIENTS, staggered=staggered) for _ in range(REPEATS)]
    p50, p99 = (statistics.median(result.percentile_ms(p) for result in results) / PERIOD_MS for p in (50, 99))
    lost = sum(int(np.isinf(result.latency_ms).sum()) for result in results)
    reported, last = min(result.reported for result in results), results[-1]
    full = all(result.full_averaging for result in results)
    effort = "full averaging" if full else f"an angle in 1 frame of {last.load['estimate_every_frames']} at the end"
    return Row(
        f"{name}: {people} people as {last.heads_s / FPS:.0f} heads, sensors {'out of' if staggered else 'in'} sync",
        f"p99 {p99:.2f} periods, median {p50:.2f}; {lost} frames lost, {reported:.2%} of people reported; {effort}; "
        f"{statistics.median(result.cores for result in results):.2f} cores",
        f"p99 ≤ {periods:g}, nothing lost" + ", full averaging" * fully,
        p99 <= periods and not lost and reported == 1 and (full or not fully),
    )


def rows(options):
    with tempfile.TemporaryDirectory() as folder:
        with ServiceProcess(Path(folder, "cost"), "--full-effort", "--threads", 1) as service:
            time.sleep(2)
            began_s = cpu_s(service.process.pid)
            time.sleep(IDLE_S)
            idle = (cpu_s(service.process.pid) - began_s) / IDLE_S
            yield Row("An idle service", f"{idle:.1%} of a core", "< 2%", idle < 0.02)
            yield cost(service)
        with ServiceProcess(Path(folder, "venue")) as service:
            for staggered in (False, True):
                yield crowd(service, "Venue", 200, 1.5, staggered=staggered, fully=True)
            wait_for(lambda: any(service.data.glob("samples/*.parquet")))
            peak_mb = memory_mb(service.process.pid, "VmHWM")
            yield Row(
                "The service's peak memory there, archiving included", f"{peak_mb:.0f} MB", "< 500", peak_mb < 500
            )
            for staggered in (False, True):
                yield crowd(service, "Surge", 600, 3, staggered=staggered, fully=False)
