"""The code of an earlier commit, for benchmarks that run beside it."""

import os
import subprocess
from pathlib import Path

RELEASE = "3bd7a90"
HERE = Path(__file__).parents[1]
PACKAGES = ("yawline", "sensor_bridge", "models", "service", "replay", "simulator", "cli")


def unpacked(commit: str, folder: Path) -> Path:
    folder.mkdir()
    files = subprocess.run(["git", "archive", commit], cwd=HERE, stdout=subprocess.PIPE, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=files.stdout, check=True)
    return folder


def environment_of(checkout: Path) -> dict[str, str]:
    """With these variables, `python -P` imports yawline from that checkout."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(checkout / package) for package in PACKAGES)}
