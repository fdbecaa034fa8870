"""A real service under a steady crowd, with clients coming and going: python benchmarks/soak.py --minutes 30

Passes if every frame that the bridges accepted is stored exactly once, and the service's memory is flat.
Other options go to `yawline serve`.
"""

import argparse
import contextlib
import json
import random
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.carousel import FPS, Carousel, person_of
from support.processes import forks
from support.scripted_bridge import ACCEPTED, ScriptedBridge
from support.services import ServiceProcess
from yawline_service.store.history import History

SENSORS, PEOPLE, STAY_FRAMES = 4, 100, 20 * FPS
SPOTS = round(PEOPLE * (STAY_FRAMES + 3 * FPS) / STAY_FRAMES / SENSORS)
FLAT_RATIO = 1.05


def visit(service: ServiceProcess, seed: int, until_s: float, tally: Counter[str]) -> None:
    """One client after another: each reads the feed, resumes it, stalls on it, or asks for history."""
    dice = random.Random(seed)
    while time.time() < until_s:
        kind = dice.choice(["read", "filter", "resume", "stall", "page", "export"])
        leave_s = min(time.time() + dice.uniform(2, 20), until_s)
        if kind in ("page", "export"):
            path = "/v1/samples" if kind == "page" else "/v1/export"
            service.request("GET", path, params={"since": time.time() - dice.uniform(5, 30)}).raise_for_status()
        else:
            present = service.get("/v1/tracks", limit=1)["tracks"]
            after = f"?after={present[0]['frame'] - 60}" if present else ""
            query = {"filter": "?rate_hz=5&fields=x_m,y_m", "resume": after}.get(kind, "")
            with service.stream(query, max_queue=1) as socket, contextlib.suppress(TimeoutError):
                while kind != "stall" and time.time() < leave_s:
                    tally["messages"] += bool(socket.recv(timeout=5))
                time.sleep(max(0, leave_s - time.time()))
        time.sleep(max(0, leave_s - time.time()))
        tally[kind] += 1


def losses(service: ServiceProcess, bridges: list[ScriptedBridge]) -> dict[str, int]:
    sent = np.zeros((len(bridges[0].journal), SENSORS * SPOTS), np.int8)
    for bridge in bridges:
        for number in np.flatnonzero(np.array(bridge.journal) == ACCEPTED):
            sent[number, bridge.carousel.present(number)[0]] = 1
    kept = np.zeros_like(sent)
    for rows in History(service.data).rows():
        measured = rows[~rows["filled"]]
        numbers = np.round((measured["time_s"] - bridges[0].carousel.start_s) * FPS).astype(int)
        np.add.at(kept, (numbers, person_of(measured)), 1)
    return {"sent": int(sent.sum()), "lost": int((kept < sent).sum()), "extra": int((kept > sent).sum())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--minutes", type=float, default=30)
    options, for_serve = parser.parse_known_args()
    seconds = 60 * options.minutes
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="yawline-soak-")))
        forks()
        service = stack.enter_context(ServiceProcess(folder, *for_serve))
        start_s, tally = time.time(), Counter[str]()
        carousels = [
            Carousel(f"s{index}", range(index * SPOTS, (index + 1) * SPOTS), start_s, stay_frames=STAY_FRAMES)
            for index in range(SENSORS)
        ]
        bridges = [
            stack.enter_context(ScriptedBridge(carousel, round(seconds * FPS), service.ingest, folder / carousel.name))
            for carousel in carousels
        ]
        for seed in range(3):
            threading.Thread(target=visit, args=(service, seed, start_s + seconds, tally), daemon=True).start()
        memory_mb = []
        while time.time() < start_s + seconds:
            time.sleep(5)
            memory_mb.append(service.metric("process_resident_memory_bytes") / 1e6)
            if len(memory_mb) % 12 == 1:
                backlog = sum(sensor["backlog_frames"] for sensor in service.get("/v1/sensors")["sensors"])
                print(
                    f"{time.time() - start_s:.0f} s: {memory_mb[-1]:.0f} MB, backlog {backlog}, {dict(tally)}",
                    flush=True,
                )
        for bridge in bridges:
            bridge.finish()
        late_frames = sum(sensor["late_frames"] for sensor in service.get("/v1/sensors")["sensors"])
        cpu_s = service.metric("process_cpu_seconds_total")
        service.stop()
        print(service.log.read_text())
        result = losses(service, bridges)

    thirds_mb = [round(statistics.median(part)) for part in np.array_split(memory_mb, 3)]
    figures = {"memory_by_third_mb": thirds_mb, "peak_mb": round(max(memory_mb)), "cores": round(cpu_s / seconds, 2)}
    print(json.dumps(result | figures | {"late_frames": late_frames, "clients": tally}))
    sys.exit(bool(not result["sent"] or result["lost"] or result["extra"] or thirds_mb[2] > FLAT_RATIO * thirds_mb[1]))


if __name__ == "__main__":
    main()
