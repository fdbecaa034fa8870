import json
import re

import numpy as np
import pandas as pd
import pytest

from support.crowds import SPEED_M_S, through_a_door
from support.planted import planted_tracks
from yawline import read_tracks
from yawline.analysis import analyze, write_report


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_spreadsheet_gives_a_whole_report(cli, tmp_path):
    path = tmp_path / "<b>gate & co.csv"
    planted_tracks(0.12, tracks=40).to_csv(path, sep=";", decimal=",", encoding="utf-16", index=False)
    done = cli("analyze", path, "--out", tmp_path / "out")
    found = summary(tmp_path / "out")
    assert (found["tracks"], found["tracks_used"]) == (40, 40)
    assert found["mean_delay_s"] == pytest.approx(0.12, abs=0.01)
    assert "from 40 of 40 tracks" in done.stdout
    pinned = {
        name: found["delay_model"][name]["pinned_down"] for name in ("gain", "mean_delay_s", "tau_s", "xi_sqrt_s")
    }
    assert pinned == {"gain": True, "mean_delay_s": True, "tau_s": False, "xi_sqrt_s": False}  # a steady delay has no τ
    assert found["intervals"]["mean_delay_s"][0] < found["mean_delay_s"] < found["intervals"]["mean_delay_s"][1]
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;gate &amp; co.csv" in page
    assert "<b>" not in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}
    assert page.count("<img") == len(list((tmp_path / "out/figures").glob("*.pdf"))) >= 8


def test_named_tracks_are_analysed_and_stay_text_in_the_tables(tmp_path):
    tracks = planted_tracks(0.12, tracks=3)
    tracks["track_id"] = np.array(["=A1", "P 002", "Zoë"])[tracks["track_id"].factorize()[0]]
    tracks.to_csv(tmp_path / "named.csv", index=False)
    write_report(analyze(read_tracks(tmp_path / "named.csv")), tmp_path / "out")
    delays = pd.read_csv(tmp_path / "out/tables/delays.csv")
    assert list(delays["track_id"]) == ["'=A1", "P 002", "Zoë"]
    assert delays["delay_s"].mean() == pytest.approx(0.12, abs=0.02)


@pytest.mark.parametrize("rows", [0, 1, 40])
def test_too_few_tracks_is_said_plainly_and_leaves_no_earlier_figure(tmp_path, rows):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/delay.svg").touch()
    page = write_report(analyze(planted_tracks(0.1, tracks=2).head(rows)), tmp_path)
    assert "Too few usable tracks" in page.read_text()
    assert summary(tmp_path)["mean_delay_s"] is None
    assert not (tmp_path / "figures/delay.svg").exists()


def test_a_table_from_elsewhere_with_no_angles_gets_speeds_densities_and_counts(cli, tmp_path):
    ours = through_a_door(np.random.default_rng(0), 12)
    theirs = {"Frame": (30 * ours.time_s).round(), "Who": ours.track_id, "X": 100 * ours.x_m, "Y": 100 * ours.y_m}
    pd.DataFrame(theirs).to_csv(tmp_path / "bare.csv", sep=";", decimal=",", index=False)
    (tmp_path / "site.toml").write_text('[[lines]]\nname = "=<i>Door"\nfrom_m = [-1, 0]\nto_m = [1, 0]\n')
    (tmp_path / "hall.wkt").write_text("POLYGON ((-1 -6, 1 -6, 1 6, -1 6, -1 -6))", encoding="utf-8-sig")
    names = ["--column", "track_id=who", "--column", "x_m=X", "--column", "y_m=Y", "--fps", 30, "--length-unit", "cm"]
    done = cli("analyze", "bare.csv", *names, "--site", "site.toml", "--area", "hall.wkt", "--out", "out", cwd=tmp_path)
    assert "no shoulder angles" in done.stderr
    found = summary(tmp_path / "out")
    assert (found["tracks"], found["mean_delay_s"], found["sidesteps"], found["mean_order"]) == (12, None, None, None)
    assert found["mean_speed_m_s"] == pytest.approx(SPEED_M_S, abs=0.05)
    assert found["mean_density_m2"] == pytest.approx(1 / 24)
    assert found["counts"][0]["left_to_right"] + found["counts"][0]["right_to_left"] == 12
    assert "<i>" not in (tmp_path / "out/report.html").read_text()
    assert pd.read_csv(tmp_path / "out/tables/counts.csv").place.item() == "'=<i>Door"


def test_angles_in_radians_are_refused_once_with_their_option_and_nothing_is_written(cli, tmp_path):
    planted_tracks(0.1, tracks=15).eval("theta_deg = theta_deg / 57.3").to_parquet(tmp_path / "rad.parquet")
    done = cli("analyze", tmp_path / "rad.parquet", "--out", tmp_path / "out", status=2)
    assert "rad.parquet" in done.stderr
    assert done.stderr.count("--angle-unit rad") == 1
    assert not (tmp_path / "out").exists()
