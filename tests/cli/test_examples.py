"""The examples that start from a recording. The client's tests run the one that follows the feed."""

import re
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest

from yawline import angles

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module")
def folder(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    cli("simulate", "--out", folder, "--columns", 1, "--seconds", 2)
    return folder


def run(folder, name, *arguments):
    return subprocess.check_output([sys.executable, EXAMPLES / name, *arguments], cwd=folder, text=True)


def test_from_a_recording_to_a_pedpy_plot(cli, folder):
    cli("replay", "--site", "site.toml", "--out", "tracks.h5", cwd=folder)
    printed = run(folder, "pedpy_plot.py", "tracks.h5", "paths.png")
    assert 0.3 < float(re.search(r"mean speed ([\d.]+) m/s", printed)[1]) < 2
    blue, _, red = cv2.split(cv2.imread(folder / "paths.png"))
    assert ((blue > 170) & (red < 40)).sum() > 500


def test_the_estimator_orients_another_trackers_heads(folder):
    run(folder, "own_tracker.py", "site.toml", "truth.csv", "oriented.csv")
    truth, oriented = pd.read_csv(folder / "truth.csv"), pd.read_csv(folder / "oriented.csv")
    errors_deg = angles.difference(oriented["theta_deg"], truth["theta_deg"])[truth["scored"] == 1]
    assert len(errors_deg) > 60
    assert np.median(np.abs(errors_deg)) < 5
