"""Run the fault test of the test suite for many seeds: python benchmarks/faults.py --runs 50 --faults 20"""

import argparse
import logging
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.faults import Outcome, run_with_faults
from support.processes import forks


def run(seed: int, faults: int) -> Outcome | None:
    folder = Path(tempfile.mkdtemp(prefix=f"yawline-fault-{seed}-"))
    try:
        outcome = run_with_faults(folder, seed, faults)
    except Exception as error:
        print(f"seed {seed}: FAILED, see {folder}: {type(error).__name__}: {str(error)[-700:]}", flush=True)
        return None
    shutil.rmtree(folder)
    print(f"seed {seed}: {outcome.frames} frames, {outcome.destroyed_rows} rows destroyed and reported", flush=True)
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--faults", type=int, default=20, help="in each run")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--at-once", type=int, default=4, help="a run spends most of its time waiting")
    options = parser.parse_args()
    logging.disable()  # each repair would tell of its losses
    forks()
    seeds = range(options.first_seed, options.first_seed + options.runs)
    with ThreadPoolExecutor(options.at_once) as pool:
        passed = list(filter(None, pool.map(partial(run, faults=options.faults), seeds)))
    faults = Counter(fault for outcome in passed for fault in outcome.faults)
    frames, destroyed = (sum(outcome[place] for outcome in passed) for place in (1, 2))
    print(f"{len(passed)} of {options.runs} runs passed, with {faults.total()} faults and {frames} frames.")
    print(f"{destroyed} rows were in files that were destroyed, and all were reported as lost.")
    for fault, count in sorted(faults.items()):
        print(f"{count:5} {fault}")
    sys.exit(len(passed) < options.runs)


if __name__ == "__main__":
    main()
