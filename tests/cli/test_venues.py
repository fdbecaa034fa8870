"""A simulated staircase through the commands that a user would run on it."""

import re

import numpy as np
import pandas as pd
import pytest
import tomlkit

from support.venues import RIGHT_MOTA, scored
from yawline import load_site, read_tracks


@pytest.fixture(scope="module")
def stairs(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stairs")
    cli("simulate", "--venue", "stairs", "--seed", 3, "--density", 1.0, "--seconds", 8, "--out", folder)
    return folder


def test_sensors_with_no_place_are_refused_then_calibrated_to_one_z_and_replayed(cli, stairs):
    true_m = np.array([sensor.position_m for sensor in load_site(stairs / "site.toml").sensors])
    document = tomlkit.parse((stairs / "site.toml").read_text())
    first, second = document["sensors"]
    del second["position_m"], second["yaw_deg"], first["position_m"]
    site, out = stairs / "unplaced.toml", stairs / "tracks.csv"
    site.write_text(tomlkit.dumps(document))
    assert "yawline calibrate" in cli("replay", "--site", site, "--out", out, status=2).stderr

    first["position_m"] = true_m[0, :2].tolist()
    site.write_text(tomlkit.dumps(document))
    cli("calibrate", "--site", site)
    told = cli("replay", "--site", site, "--out", out).stderr
    first_height_m = float(re.search(r"'a1': It hangs (\S+) m above stairs or an escalator, tilted by", told)[1])
    assert "doubt" not in told and "apart in z" not in told
    placed_m = np.array([sensor.position_m for sensor in load_site(site).sensors])
    assert placed_m[0, 2] == pytest.approx(first_height_m, abs=0.1)
    assert placed_m[1] - placed_m[0] == pytest.approx(true_m[1] - true_m[0], abs=0.03)
    outcome = scored(pd.read_csv(stairs / "truth.csv"), read_tracks(out))
    assert outcome.mota >= RIGHT_MOTA and outcome.ground_rms_m < 0.04, outcome


def test_the_doctor_says_what_each_sensor_found(cli, stairs, tmp_path):
    told = cli("doctor", "--site", stairs / "site.toml", "--data", tmp_path).stdout
    assert len(re.findall(r"ok +Sensor 'a\d': It hangs \S+ m above stairs .* fits to", told)) == 2


def test_a_venue_has_one_row_of_sensors(cli, tmp_path):
    assert "--rows" in cli("simulate", "--venue", "ramp", "--rows", 2, "--out", tmp_path, status=2).stderr
