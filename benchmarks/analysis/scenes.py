"""Each measure from a scene's truth, beside the same from yawline's own tracks.

python benchmarks/analysis/scenes.py TRUTH.csv TRACKS.csv [TRUTH.csv TRACKS.csv ...]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))

from support.scene_measures import agreement

for truth, tracks in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
    print(f"\n{tracks}\n{agreement(truth, tracks).round(3).to_string()}")
