"""Asking `real_sdk.py` for a result. The real pyk4a needs NumPy 1, and so a Python of its own."""

import json
import os
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
REAL_PYTHON = Path(os.environ.get("YAWLINE_K4A_PYTHON", ROOT / ".venv-k4a/bin/python"))
IS_INSTALLED = "YAWLINE_K4A_PYTHON" in os.environ or (ROOT / ".venv-k4a/.installed").exists()
OUR_PACKAGES = os.pathsep.join(str(ROOT / folder) for folder in ("yawline", "sensor_bridge"))


def run(*arguments, python=REAL_PYTHON, path=OUR_PACKAGES, env=None, cwd=None):
    """The result, and what was written to standard error."""
    command = [python, "-P", ROOT / "tests/support/real_sdk.py", *map(str, arguments)]
    env = os.environ | {"PYTHONPATH": str(path)} | (env or {})
    done = subprocess.run(command, capture_output=True, text=True, env=env, cwd=cwd)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1]), done.stderr


def ask(*arguments, **options):
    return run(*arguments, **options)[0]


def build_camera(folder, calibration, *, femto=False):
    """Compile `k4a_device.c`, and give the environment in which that camera is attached."""
    (libk4a,) = REAL_PYTHON.parents[1].glob("lib/*/site-packages/pyk4a_bundle.libs/libk4a-*")
    library, source = folder / "camera.so", Path(__file__).with_name("k4a_device.c")
    options = ["-shared", "-fPIC", f"-Wl,-rpath,{libk4a.parent}", *["-DFEMTO"] * femto]
    subprocess.run(["cc", *options, "-o", library, source, libk4a], check=True)
    (folder / "calibration.json").write_text(calibration)
    return {"LD_PRELOAD": str(library), "CAMERA_CALIBRATION": str(folder / "calibration.json")}
