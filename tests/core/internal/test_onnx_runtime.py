import os
import subprocess
import sys

import pytest

SPY = """
import os, sys

class Spy:
    def find_spec(self, name, *_):
        if name == "onnxruntime":
            print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
            os._exit(0)

sys.meta_path.insert(0, Spy())
"""


@pytest.mark.parametrize(
    "program",
    [
        "import yawline_bridge.vision.heads",
        "import yawline_models.training.export",
        "from yawline._internal.onnx_wheels import check_wheels; check_wheels()",
    ],
)
def test_telemetry_is_turned_off_before_the_library_loads(program):
    env = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    assert subprocess.check_output([sys.executable, "-c", SPY + program], env=env, text=True) == "1\n"
