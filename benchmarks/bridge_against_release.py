"""A bridge's CPU time for each frame, beside that of an earlier commit on the same frames, with the two taking turns.

Each turn is one second of frames, so that both meet the same load on the machine.

python benchmarks/bridge_against_release.py 3bd7a90
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from earlier import HERE, environment_of, unpacked

from yawline_sim.camera import Camera
from yawline_sim.crowd import Crowd
from yawline_sim.recording import write_scene
from yawline_sim.scene import Scene

FPS, SECONDS, FIRST_SECONDS, REPEATS = 30, 10, 2, 9
TIMED = """
import sys, time
from yawline import load_site
from yawline_bridge.sources.opening import open_source
try:
    from yawline_bridge.vision.stage import SensorStage
except ImportError:
    from yawline_bridge.stage import SensorStage
sensor = load_site(sys.argv[1]).sensors[0]
source = open_source(sensor)
frames = list(source.frames())
for line in sys.stdin:
    start, stop = map(int, line.split())
    if start == 0:
        stage = SensorStage(sensor, source.info)
    began_s = time.process_time()
    for frame in frames[start:stop]:
        stage.feed(frame)
    print(time.process_time() - began_s, flush=True)
"""


def timed_second(process: subprocess.Popen[str], second: int) -> float:
    print(second * FPS, (second + 1) * FPS, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def timed_once(processes: list[subprocess.Popen[str]]) -> list[tuple[float, float]]:
    """For each process, the time that the first seconds took, and the time for each later frame."""
    turns_s = [[timed_second(process, second) for process in processes] for second in range(SECONDS)]
    return [
        (sum(own_s[:FIRST_SECONDS]), statistics.mean(own_s[FIRST_SECONDS:]) / FPS)
        for own_s in zip(*turns_s, strict=True)
    ]


def compare(site: Path, checkouts: list[Path]) -> None:
    processes = [
        subprocess.Popen(
            [sys.executable, "-P", "-c", TIMED, site],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=environment_of(root),
        )
        for root in checkouts
    ]
    runs = [timed_once(processes) for _ in range(REPEATS + 1)][1:]  # the first compiles
    for process in processes:
        process.communicate()
    for at, what in enumerate((f"the first {FIRST_SECONDS} s", "each later frame")):
        then_ms, now_ms = (1000 * statistics.median(run[side][at] for run in runs) for side in (0, 1))
        ratio = statistics.median(now[at] / then[at] for then, now in runs)
        print(f"  {what}: {now_ms:.2f} ms against {then_ms:.2f} ms, a ratio of {ratio:.2f}")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("commit")
with tempfile.TemporaryDirectory() as scratch:
    earlier = unpacked(parser.parse_args().commit, Path(scratch, "earlier"))
    for people_per_m2 in 0.3, 1.7:
        folder = Path(scratch, str(people_per_m2))
        write_scene(Scene([Camera()], Crowd((4.0, 3.6), people_per_m2, pausing=0.0)), folder, SECONDS * FPS)
        print(f"At {people_per_m2} people a square metre:")
        compare(folder / "site.toml", [earlier, HERE])
