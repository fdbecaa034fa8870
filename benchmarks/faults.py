"""Run the fault test of the test suite for many seeds: python benchmarks/faults.py --runs 50"""

import argparse
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.faults import run_with_faults
from support.processes import forks


def run(seed: int) -> tuple[list[str], int] | None:
    folder = Path(tempfile.mkdtemp(prefix=f"yawline-fault-{seed}-"))
    try:
        faults, frames = run_with_faults(folder, seed)
    except Exception as error:
        print(f"seed {seed}: FAILED, see {folder}: {error}", flush=True)
        return None
    shutil.rmtree(folder)
    print(f"seed {seed}: {frames} frames, each stored once, after: {', '.join(faults)}", flush=True)
    return faults, frames


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--at-once", type=int, default=2)
    options = parser.parse_args()
    forks()
    with ThreadPoolExecutor(options.at_once) as pool:
        passed = list(filter(None, pool.map(run, range(options.first_seed, options.first_seed + options.runs))))
    faults = Counter(fault for faults, _ in passed for fault in faults)
    print(f"{len(passed)} of {options.runs} runs passed: {sum(frames for _, frames in passed)} frames, {dict(faults)}")
    sys.exit(len(passed) < options.runs)


if __name__ == "__main__":
    main()
