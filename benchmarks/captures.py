"""Whether memory stays flat over a million captures through the real pyk4a and libk4a. It needs `make dev`.

python benchmarks/captures.py [FRAMES]
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.k4a_python import ask, build_camera
from support.rig import LENS, MODE
from yawline_bridge.sources.kinect.factory import calibration_json

if __name__ == "__main__":
    frames = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        camera = build_camera(Path(folder), calibration_json(LENS, MODE))
        for through, count in (("yawline", frames), ("pyk4a", frames // 10)):
            found = ask("growth", count, through, env=camera)
            print(
                f"Captures fetched by {through}: {found['grown_bytes'] / 1e6:.2f} MB more after "
                f"{found['frames']} frames, or {found['bytes_a_frame']:.1f} bytes a frame"
            )
