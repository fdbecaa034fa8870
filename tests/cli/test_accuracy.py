"""The accuracy targets, with the shipped models and default settings."""

import pandas as pd
import pytest

from support.scoring import score

TARGETS = pd.DataFrame(
    {
        "corridor": [0.99, 0.98, 0.99, 2.5, 5, 4, 1],
        "dense": [0.99, 0.97, 0.99, 2.5, 5.7, 4.8, 1],
        "plaza": [0.97, 0.97, 0.99, 2.5, 5, 4, 1.5],
        "concourse": [0.97, 0.97, 0.99, 2.5, 4, 4, 1],
    },
    index=[
        "mota",
        "idf1",
        "facing_right",
        "position_rmse_cm",
        "theta_rmse_deg",
        "theta_smooth_rmse_deg",
        "theta_bias_deg",
    ],
)
HIGHER_IS_BETTER = ("mota", "idf1", "facing_right")


@pytest.mark.parametrize("name", TARGETS)
def test_rendered_scenes(cli, data, scene, tmp_path, name):
    cli("replay", "--site", scene(name) / "site.toml", "--out", tmp_path / "tracks.csv")
    figures = score(data, "tracks", scene(name) / "truth.csv", tmp_path / "tracks.csv")
    missed = {
        figure: (figures[figure], target)
        for figure, target in TARGETS[name].items()
        if not (figures[figure] >= target if figure in HIGHER_IS_BETTER else abs(figures[figure]) <= target)
    }
    assert not missed
    assert 0.90 <= figures["within_2_sigma"] <= 0.99


def test_the_real_walker(cli, data, tmp_path):
    cli("replay", "--site", data / "walker/site.toml", "--out", tmp_path / "tracks.csv")
    figures = score(data, "tracks", data / "walker/truth.csv", tmp_path / "tracks.csv")
    assert pd.read_csv(tmp_path / "tracks.csv")["track_id"].nunique() == 1
    assert figures["f1"] >= 0.98
    assert figures["theta_rmse_deg"] <= 10
    assert figures["facing_right"] >= 0.98


def test_the_real_stereo_recording_has_one_track_a_pass(cli, data, tmp_path):
    cli("replay", "--site", data / "stereo/site.toml", "--out", tmp_path / "tracks.csv")
    first, second = pd.read_csv(tmp_path / "tracks.csv").groupby("track_id")["frame"].median()
    assert 40 < first < 100
    assert 220 < second < 280


def test_real_stills(cli, data, tmp_path):
    recordings = {}
    for folder in sorted((data / "heads").iterdir()):
        cli("detect", "--site", folder / "site.toml", "--out", tmp_path / "heads.csv")
        recordings[folder.name] = score(data, "heads", folder / "heads.csv", tmp_path / "heads.csv")
    table = pd.DataFrame(recordings).T
    assert table["f1"].min() >= 0.97, table
    assert 2 * table["hits"].sum() / table[["heads", "hits", "false"]].sum().sum() >= 0.993, table
