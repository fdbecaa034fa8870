import json
import shutil

import numpy as np
import pytest
import tomlkit

from support.rig import SHAPE, Rig, write_mkv
from yawline.site import load_site


def write_site(folder, **sources):
    path = folder / "site.toml"
    path.write_text(
        tomlkit.dumps({"sensors": [{"id": name, "source": str(source)} for name, source in sources.items()]})
    )
    return path


def empty_room(path, floor_mm=3500):
    return write_mkv(path, range(5), image=lambda _: np.full(SHAPE, floor_mm, np.uint16))


def test_it_recovers_the_corridor_and_names_the_sensors_that_it_cannot_place(cli, data, scene, tmp_path):
    corridor = scene("corridor")
    a, b = json.loads((data / "scenes/corridor/scene.json").read_text())["sensors"]
    others = {"idle": empty_room(tmp_path / "idle.mkv"), "covered": empty_room(tmp_path / "covered.mkv", 0)}
    site = write_site(tmp_path, b=corridor / "b.mkv", a=corridor / "a.mkv", **others)
    site.write_text(site.read_text().replace('id = "a"', f'id = "a"\nposition_m = {a["position_m"][:2]}  # measured'))
    before = site.read_text()
    done = cli("calibrate", "--site", site, "--fixed", "a", status=1)

    found, _, idle, _ = load_site(site).sensors
    assert np.linalg.norm(np.subtract(found.position_m, b["position_m"][:2])) < 0.03
    assert found.yaw_deg == pytest.approx(b["yaw_deg"], abs=0.5)
    assert idle.position_m == (0, 0)
    assert "'idle' was not placed" in done.stderr
    assert "'covered' was not placed" in done.stderr
    assert "b + a" in done.stdout
    assert "# measured" in site.read_text()
    assert (tmp_path / "site.toml.bak").read_text() == before
    assert "a (fixed)" in (tmp_path / "site-coverage.svg").read_text()


def test_a_live_site_is_calibrated_from_a_recorded_folder_and_a_dry_run_changes_nothing(cli, scene, tmp_path):
    for name in "ab":
        (tmp_path / "walk" / name).mkdir(parents=True)
        shutil.copy(scene("corridor") / f"{name}.mkv", tmp_path / "walk" / name)
    site = write_site(tmp_path, a="k4a://1", b="k4a://2")
    before = site.read_text()
    done = cli("calibrate", "--site", site, "--recorded", tmp_path / "walk", "--seconds", 5, "--dry-run")
    _, x_m, y_m, *_ = done.stdout.splitlines()[2].split()
    assert (float(x_m), float(y_m)) == pytest.approx((2.8, 0.05), abs=0.03)
    assert site.read_text() == before
    assert not list(tmp_path.glob("*.bak"))


def test_live_sensors_are_recorded_tracked_and_leave_no_depth_behind(cli, tmp_path):
    rig = Rig(tmp_path / "rig")
    rig.plug("a")
    rig.plug("b")
    done = cli("calibrate", "--site", rig.site(a="", b=""), "--seconds", 2, env=rig.env, status=2)
    assert "'b': It saw nobody" in done.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["rig", "site.toml"]


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        ({"a": "a.mkv"}, [], "has one sensor"),
        ({"a": "a.mkv", "b": "k4a://1"}, [], "both recordings and live"),
        ({"a": "a.mkv", "b": "gone.mkv"}, [], "gone.mkv"),
        ({"a": "a.mkv", "b": "a.mkv"}, ["--fixed", "z"], "no sensor 'z'"),
        ({"a": "a.mkv", "b": "a.mkv"}, ["--picture", "site.toml"], ".svg"),
        ({"a": "k4a://1", "b": "k4a://2"}, ["--recorded", "."], "fixed sensor 'a'"),
    ],
)
def test_bad_input_changes_nothing(cli, tmp_path, sources, options, message):
    empty_room(tmp_path / "a.mkv")
    before = write_site(tmp_path, **sources).read_text()
    assert message in cli("calibrate", *options, cwd=tmp_path, status=2).stderr
    assert (tmp_path / "site.toml").read_text() == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.mkv", "site.toml"]
