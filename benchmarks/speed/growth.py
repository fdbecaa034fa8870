"""How time and memory grow with the people, the sensors and the length of a run."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measuring import Row, memory_mb

from support.carousel import Carousel
from support.services import PATIENCE_S, ServiceProcess, wait_for
from support.stand_in import stand_in_model
from support.throng import Throng
from yawline_bridge.delivery.uplink import Uplink
from yawline_models import Estimates
from yawline_service.pipeline import Pipeline
from yawline_service.store.history import History

YAWLINE = [sys.executable, "-m", "yawline_cli"]
ABOUT_TENFOLD, FLAT = 12, 1.05
QUICK_UPKEEP = "from yawline_service.store import upkeep; upkeep.QUIET_S = 1"
REPEATS, FRAMES, SETTLED_FRAMES, DAY_S = 3, 150, 90, 86_400


def fusion_s(throng):
    """CPU time for the stages after the model, whose own cost is the same for every imagelet."""
    pipeline, found = Pipeline(origin_s=0.0), np.float32([[0], [3], [0], [0.9]])
    for info in throng.infos:
        pipeline.announce(info)
    spent_s = 0.0
    for number in range(FRAMES):
        shots = [(frame, Estimates(*found.repeat(len(frame.local_id), axis=1))) for frame in throng.frames(number)]
        began_s = time.process_time()
        for shot in shots:
            pipeline.push(*shot)
        spent_s += (time.process_time() - began_s) * (number >= SETTLED_FRAMES)
    return spent_s / (FRAMES - SETTLED_FRAMES)


def tenfold(what, small, large):
    times_s = np.array([(fusion_s(small), fusion_s(large)) for _ in range(REPEATS)])
    (small_ms, large_ms), ratio = 1000 * np.median(times_s, axis=0), np.median(times_s[:, 1] / times_s[:, 0])
    measured = f"{small_ms:.1f} to {large_ms:.1f} ms a frame: {ratio:.1f}x"
    return Row(f"Fusion and filters, {what}", measured, "About 10x at most", ratio <= ABOUT_TENFOLD)


def cost(*arguments):
    """A command's seconds on the clock, and its peak memory in MB."""
    began_s = time.monotonic()
    process = subprocess.Popen([*YAWLINE, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peak_mb = 0.0
    while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        try:
            peak_mb = memory_mb(process.pid, "VmHWM")
        except TypeError:  # it has just ended
            break
        time.sleep(0.005)
    assert process.wait() == 0, arguments
    return time.monotonic() - began_s, peak_mb


def replay(folder):
    """The long recording is the short one ten times over, as segments."""
    cost("simulate", "--out", folder, "--columns", 1, "--seconds", 12, "--density", 1.5)
    for count in (1, 10):
        (folder / str(count)).mkdir()
        for index in range(count):
            (folder / f"{count}/{index}.mkv").hardlink_to(folder / "a1.mkv")
    runs = [cost("replay", folder / str(count), "--out", folder / "tracks.parquet") for count in (1, 1, 10)]
    (short_s, short_mb), (long_s, long_mb) = runs[1:]
    return Row(
        "Replay of 12 s, and of 120 s",
        f"{short_s:.1f} to {long_s:.1f} s: {long_s / short_s:.1f}x; {short_mb:.0f} to {long_mb:.0f} MB",
        "About 10x at most, memory flat",
        long_s <= ABOUT_TENFOLD * short_s and long_mb <= FLAT * short_mb,
    )


def bridge(folder):
    with ServiceProcess(folder / "service") as service:
        options = ["--site", folder / "site.toml", "--to", service.ingest, "--spool", folder / "spool", "--loop"]
        with subprocess.Popen([*YAWLINE, "bridge", *options], stderr=subprocess.DEVNULL) as supervisor:
            try:
                wait_for(lambda: service.sensor("a1").get("frames", 0) > 450)
                children = Path(f"/proc/{supervisor.pid}/task/{supervisor.pid}/children").read_text().split()
                peak_mb, beside_mb = max(memory_mb(pid, "VmHWM") for pid in children), memory_mb(supervisor.pid)
            finally:
                supervisor.terminate()
    measured = f"{peak_mb:.0f} MB, and {beside_mb:.0f} MB for the machine's supervisor"
    return Row("A bridge's peak memory, on a 320x288 recording", measured, "< 300 MB", peak_mb < 300)


def day(folder):
    """A frame a second, as fast as the service takes them, with a trivial model."""
    carousel, samples_mb = Carousel(people=range(200), stay_frames=10), []
    with (
        ServiceProcess(folder, "--model", stand_in_model(folder), prelude=QUICK_UPKEEP) as service,
        Uplink(service.ingest, "a", spool_dir=None, replay_of=["a"]) as uplink,
    ):
        uplink.announce(replace(carousel.info, fps=1))
        for number in range(DAY_S):
            uplink.send(replace(carousel.frame(number), time_s=carousel.start_s + number))
            if number % 500 == 0:
                wait_for(lambda: uplink.unacknowledged < 3000)
                samples_mb.append(memory_mb(service.process.pid))
        assert uplink.finish(PATIENCE_S)
        tracks = max(int(rows["track_id"].max()) for rows in History(service.data).rows() if len(rows))
    thirds_mb = [statistics.median(part) for part in np.array_split(samples_mb, 3)]
    measured = ", ".join(f"{each:.0f}" for each in thirds_mb) + " MB by thirds"
    what = f"The service's memory over an accelerated day of {tracks:,} tracks"
    return Row(what, measured, "Flat", thirds_mb[2] <= FLAT * thirds_mb[1])


def rows(options):
    help_s = statistics.median(cost("--help")[0] for _ in range(5))
    yield Row("`yawline --help`", f"{help_s:.2f} s", "< 0.5 s", help_s < 0.5)
    yield tenfold("60 and 600 people", Throng(60), Throng(600))
    yield tenfold("12 and 120 sensors at one density", Throng(100), Throng(1000, rows=6, columns=20))
    with tempfile.TemporaryDirectory() as folder:
        yield replay(Path(folder))
        yield bridge(Path(folder))
        yield day(Path(folder))
