"""`yawline replay` as a user runs it: beside the last release, on two cores beside one, and on its first run.

Each side runs from a fresh copy of its code, as after an install. With YAWLINE_DATA set, the recording is the rendered
`corridor` of the evaluation data. Without it, it is a simulated corridor of the same size.
"""

import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).parents[1]))

from earlier import HERE, PACKAGES, RELEASE, environment_of, unpacked
from measuring import CORES, Row, pinned

from yawline.site import Site, load_site
from yawline_sim.recording import write_site

REPEATS, SITE_REPEATS, INSTALLS = 7, 3, 3
SITE_COPIES, APART_M = 6, 20.0  # the larger site is this many corridors side by side


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    """Of the command and all its processes."""


def run(checkout, cores, *arguments):
    def children_cpu_s():
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    environment = environment_of(checkout) | {"XDG_CACHE_HOME": str(checkout / "cache")}
    for name in ("NUMBA_CACHE_DIR", "PYTHONDONTWRITEBYTECODE"):
        environment.pop(name, None)
    with pinned(cores):
        began_s, used_s = time.perf_counter(), children_cpu_s()
        command = [sys.executable, "-P", "-m", "yawline_cli", *map(str, arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return Cost(time.perf_counter() - began_s, children_cpu_s() - used_s)


def replay(checkout, cores, site, table="tracks.csv"):
    return run(checkout, cores, "replay", "--site", site, "--out", checkout / table)


def installed(folder):
    for package in PACKAGES:
        shutil.copytree(HERE / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    return folder


def corridor(folder):
    """Its site file, and its name for the table."""
    if data := os.environ.get("YAWLINE_DATA"):
        unpack = [sys.executable, Path(data).parent / "tools/unpack.py", Path(data, "scenes/corridor"), folder]
        subprocess.run(unpack, check=True, stdout=subprocess.DEVNULL)
        return folder / "site.toml", "`corridor`"
    simulate = ["simulate", "--out", folder, "--seconds", "10", "--density", "1"]
    subprocess.run([sys.executable, "-m", "yawline_cli", *simulate], check=True, capture_output=True)
    return folder / "site.toml", "a simulated corridor"


def side_by_side(site_path):
    site, path = load_site(site_path), site_path.with_name("larger.toml")
    sensors = [
        sensor.model_copy(update={"id": f"{sensor.id}{copy}", "position_m": (x_m, y_m + copy * APART_M, *z_m)})
        for copy in range(SITE_COPIES)
        for sensor in site.sensors
        for x_m, y_m, *z_m in [sensor.position_m]
    ]
    write_site(Site(sensors=tuple(sensors)), path)
    return path, f"a site of {len(sensors)} sensors"


def medians(pairs, kind):
    """Of the first of each pair, of the second, and of their ratio."""
    firsts, seconds = ([getattr(cost, kind) for cost in side] for side in zip(*pairs, strict=True))
    ratios = [first / second for first, second in zip(firsts, seconds, strict=True)]
    return map(statistics.median, (firsts, seconds, ratios))


def first_run(installs, site, name):
    pairs = [(replay(checkout, CORES, site), replay(checkout, CORES, site)) for checkout in installs]
    (first_s, second_s, _), (first_cpu_s, second_cpu_s, _) = medians(pairs, "wall_s"), medians(pairs, "cpu_s")
    longer_s = statistics.median(first.wall_s - second.wall_s for first, second in pairs)
    return Row(
        f"The first replay of {name} after an install, beside the second, on {len(CORES)} cores",
        f"{longer_s:.1f} s longer: {first_s:.1f} s against {second_s:.1f} s, "
        f"with {first_cpu_s - second_cpu_s:.0f} s more of CPU time",
        "≤ 10 s",
        longer_s <= 10,
    )


def beside_release(release, today, cores, site, name):
    pairs = [(replay(release, cores, site), replay(today, cores, site)) for _ in range(REPEATS)]
    then_s, now_s, ratio = medians(pairs, "cpu_s")
    return Row(
        f"Replay of {name} on {'one core' if len(cores) == 1 else 'two cores'}, CPU time with start-up, "
        f"beside {RELEASE}",
        f"{ratio:.2f}x as fast: {now_s:.2f} s against {then_s:.2f} s",
        "≥ 1.5x",
        ratio >= 1.5,
    )


def on_two_cores(today, site, name, least=None):
    pairs = [
        (replay(today, CORES[:1], site, "one.csv"), replay(today, CORES, site, "two.csv")) for _ in range(SITE_REPEATS)
    ]
    one_s, two_s, ratio = medians(pairs, "wall_s")
    same = (today / "one.csv").read_bytes() == (today / "two.csv").read_bytes()
    return Row(
        f"Replay of {name} on two cores, wall time with start-up, beside one core",
        f"{ratio:.2f}x as fast: {two_s:.1f} s against {one_s:.1f} s, with {'the same' if same else 'OTHER'} rows",
        *((f"≥ {least}x", ratio >= least and same) if least else ()),
    )


def rows(options):
    with tempfile.TemporaryDirectory() as scratch:
        scene = corridor(Path(scratch, "corridor"))
        installs = [installed(Path(scratch, f"today-{number}")) for number in range(INSTALLS)]
        yield first_run(installs, *scene)
        today, release = installs[0], unpacked(RELEASE, Path(scratch, "release"))
        replay(release, CORES, scene[0])  # it compiles
        for cores in (CORES[:1], CORES)[: len(CORES)]:
            yield beside_release(release, today, cores, *scene)
        if len(CORES) > 1:
            yield on_two_cores(today, *side_by_side(scene[0]), least=1.6)
            yield on_two_cores(today, *scene)
