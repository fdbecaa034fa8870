import os
import re

from support.rig import Rig
from yawline._internal.keys import read_bridge_keys
from yawline.site import load_site


def test_init_lists_the_sensors_with_the_roles_that_their_cables_give(cli, tmp_path):
    rig, site = Rig(tmp_path / "rig"), tmp_path / "venue/site.toml"
    rig.plug("003")
    rig.plug("001", sync_out=True)
    rig.plug("002", sync_in=True, sync_out=True)
    cli("init", site.parent, env=rig.env)
    roles = [(sensor.serial, sensor.sync) for sensor in load_site(site).sensors]
    assert roles == [("001", "master"), ("002", "subordinate"), ("003", "standalone")]
    keys = read_bridge_keys(site.parent / "keys")

    site.write_text(examples_in_use := re.sub(r"(?m)^# (?=\[\[|\w+ = )", "", site.read_text()))
    assert all(getattr(load_site(site), table) for table in ("ignore", "zones", "lines", "displays"))
    assert "exist already" in cli("init", site.parent, env=rig.env, status=2).stderr
    assert (site.read_text(), read_bridge_keys(site.parent / "keys")) == (examples_in_use, keys)


def test_init_without_sensors_writes_nothing_unless_told_to(cli, tmp_path):
    done = cli("init", tmp_path / "venue", env=Rig(tmp_path / "rig").env, status=2)
    assert re.search("No sensor is attached.*--no-sensors", done.stderr)
    assert not (tmp_path / "venue").exists()
    cli("init", tmp_path / "venue", "--no-sensors")
    assert load_site(tmp_path / "venue/site.toml").sensors == ()


def test_doctor_fits_each_floor_and_gives_every_fault_a_remedy(cli, tmp_path):
    rig = Rig(tmp_path / "rig")
    rig.plug("good")
    rig.plug("low", floor_mm=2300)
    rig.plug("wall", acceleration=(0, 0, -9.81))
    site = rig.site(good="", low="", wall="", absent="")
    report = cli("doctor", "--site", site, env=rig.env | {"DISPLAY": ""}, cwd=tmp_path, status=1).stdout
    for line in (
        r"ok +Sensor 'good': It hangs 3\.50 m above a flat floor",
        r"warning +Sensor 'low'.*\n +Mount it",
        r"failed +Sensor 'wall'.*\n.*does not look down",
        r"failed +Sensor 'absent'.*\n +Serial number absent was not found",
        r"failed +Display and OpenGL",
        r"ok +Model: .* runs on CPUExecutionProvider",
    ):
        assert re.search(line, report), report
    assert not re.search(r"(?m)^(failed|warning).*\n(?! +\S)", report)


def test_doctor_finds_the_two_onnx_wheels_mixed(cli, tmp_path):
    (tmp_path / "onnxruntime_gpu-1.32.0.dist-info").mkdir()
    (tmp_path / "onnxruntime_gpu-1.32.0.dist-info/METADATA").write_text("Name: onnxruntime-gpu\nVersion: 1.32.0\n")
    report = cli("doctor", env=os.environ | {"PYTHONPATH": str(tmp_path)}, cwd=tmp_path, status=1).stdout
    assert re.search(
        r"failed +ONNX Runtime: .* both installed.*\n.*pip uninstall -y onnxruntime onnxruntime-gpu", report
    )


def test_replay_says_that_a_real_kinect_on_a_table_sees_no_floor(cli, data, tmp_path):
    done = cli("replay", data / "azure-kinect/recording.mkv", "--out", tmp_path / "tracks.csv", status=2)
    assert "does not look down at a floor" in done.stderr
    assert not list(tmp_path.iterdir())
