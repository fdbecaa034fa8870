import json
import re

import numpy as np
import pandas as pd
import pytest

from support.planted import planted_tracks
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
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;gate &amp; co.csv" in page
    assert "<b>" not in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}
    assert page.count("<img") == len(list((tmp_path / "out/figures").glob("*.pdf"))) == 5


def test_named_tracks_are_analysed_and_stay_text_in_the_tables(cli, tmp_path):
    tracks = planted_tracks(0.12, tracks=3)
    tracks["track_id"] = np.array(["=A1", "P 002", "Zoë"])[tracks["track_id"].factorize()[0]]
    tracks.to_csv(tmp_path / "named.csv", index=False)
    cli("analyze", tmp_path / "named.csv", "--out", tmp_path / "out")
    delays = pd.read_csv(tmp_path / "out/tables/delays.csv")
    assert list(delays["track_id"]) == ["'=A1", "P 002", "Zoë"]
    assert delays["delay_s"].mean() == pytest.approx(0.12, abs=0.02)


@pytest.mark.parametrize("rows", [0, 1, 400])
def test_too_few_tracks_is_said_plainly_and_leaves_no_earlier_figure(tmp_path, rows):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/delay.svg").touch()
    page = write_report(analyze(planted_tracks(0.1, tracks=2).head(rows)), tmp_path)
    assert "Too few usable tracks" in page.read_text()
    assert summary(tmp_path)["mean_delay_s"] is None
    assert not (tmp_path / "figures/delay.svg").exists()


def test_a_table_without_angles_is_refused_and_nothing_written(cli, tmp_path):
    planted_tracks(0.1, tracks=1).drop(columns="theta_deg").to_parquet(tmp_path / "bare.parquet")
    done = cli("analyze", tmp_path / "bare.parquet", "--out", tmp_path / "out", status=2)
    assert "bare.parquet" in done.stderr
    assert "theta_deg" in done.stderr
    assert not (tmp_path / "out").exists()
