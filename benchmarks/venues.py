"""Track people in random simulated venues, and count those that come out right, and wrong without a warning.

python benchmarks/venues.py --venues 200
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.venues import RIGHT_MOTA, trial
from yawline_sim.venues.layouts import LAYOUTS

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--venues", type=int, default=200)
parser.add_argument("--first-seed", type=int, default=7000, help="lower seeds were used to choose the settings")
parser.add_argument("--seconds", type=float, default=4.0)
options = parser.parse_args()

kinds, counts = list(LAYOUTS), Counter()
for seed in range(options.first_seed, options.first_seed + options.venues):
    kind = kinds[seed % len(kinds)]
    outcome = trial(kind, seed, options.seconds)
    verdict = (
        "right" if outcome.mota >= RIGHT_MOTA else "wrong, with a warning" if outcome.warnings else "wrong in silence"
    )
    counts[verdict] += 1
    counts["right, but with a warning"] += verdict == "right" and bool(outcome.warnings)
    print(f"{seed} {kind}: {verdict}. {outcome}", flush=True)
for verdict in "right", "right, but with a warning", "wrong, with a warning", "wrong in silence":
    print(f"{verdict}: {counts[verdict]} of {options.venues}")
sys.exit(counts["wrong in silence"] > 0 or counts["right"] < 0.97 * options.venues)
