"""The solver, on heads taken straight from a simulated crowd, and the editing of the site file."""

import xml.etree.ElementTree as ElementTree
from functools import cache
from itertools import islice

import numpy as np
import pytest

from yawline import angles
from yawline._internal.frames import SensorFrame, SensorInfo
from yawline.site import load_site
from yawline_bridge.calibration import report
from yawline_bridge.calibration.overlaps import PlanPose
from yawline_bridge.calibration.picture import coverage_svg
from yawline_bridge.calibration.site_file import write_poses
from yawline_bridge.calibration.solver import solve
from yawline_bridge.calibration.traces import resample
from yawline_sim.crowd import Crowd, Script

FPS, REACH_M = 30, 2.1
FOOTPRINT_M = tuple((REACH_M * np.cos(bearing), REACH_M * np.sin(bearing)) for bearing in np.arange(24) * np.pi / 12)
CROWD = Crowd((12, 6), 0.5)


@cache
def moments_of(people, seconds):
    return list(islice(people.moments(FPS), seconds * FPS))


def traces_of(name, pose, people=CROWD, seconds=20, every=1, clock_s=0.0):
    """Each head is off by 1 cm in each frame, and by another 1 cm for as long as this sensor sees it."""
    random = np.random.default_rng(list(name.encode()))
    bias_m, heights_m = random.normal(0, 0.01, (1000, 3)), np.random.default_rng(0).normal(1.72, 0.08, 1000)
    frames = []
    for number, moment in list(enumerate(moments_of(people, seconds)))[every - 1 :: every]:
        place_m = pose.inverse()(moment.xy_m @ [1, 1j])
        seen = np.abs(place_m) < REACH_M
        place_m, person = place_m[seen], moment.person[seen]
        heads_m = np.column_stack([place_m.real, place_m.imag, heights_m[person]]) + bias_m[person]
        heads_m += random.normal(0, 0.01, heads_m.shape)
        quality = np.clip((REACH_M - np.abs(place_m)) / 0.35, 0.1, 1)
        frames.append(SensorFrame(name, 0, number, number / FPS + clock_s, person, heads_m, quality, person > 0, None))
    return resample(SensorInfo(name, (0, 0, 4.5), 0, 0, FPS / every, FOOTPRINT_M), frames)


def assert_recovered(calibration, poses):
    assert calibration.placed.keys() == poses.keys()
    for name, placement in calibration.placed.items():
        assert abs(placement.pose.shift_m - poses[name].shift_m) < 0.03
        assert abs(angles.difference(placement.pose.yaw_deg, poses[name].yaw_deg, 360)) < 0.5


def test_a_grid_of_sensors_that_face_any_way_and_run_at_different_rates():
    yaws_deg = iter(np.random.default_rng(1).uniform(-180, 180, 12))
    poses = {f"{x}/{y}": PlanPose.of(x, y, next(yaws_deg)) for x in (-4.5, -1.5, 1.5, 4.5) for y in (-2, 0, 2)}
    traces = [traces_of(name, pose, every=1 + n % 3) for n, (name, pose) in enumerate(poses.items())]
    calibration = solve(traces, "-1.5/0", poses["-1.5/0"])
    assert_recovered(calibration, poses)
    assert len(calibration.residuals) >= 17
    assert 0.02 < np.median([each.rms_m for each in calibration.residuals]) < 0.03
    assert list(report.warnings(calibration)) == []
    errors = [
        abs(at.pose.shift_m - poses[name].shift_m) / at.error_m for name, at in calibration.placed.items() if at.error_m
    ]
    assert 0.3 < np.sqrt(np.mean(np.square(errors))) < 2


def test_one_person_walking_to_and_fro_is_enough():
    person = Script(lambda t: [(1 + int(t / np.pi + 0.5), 3 * np.sin(t), 0.9 * np.sin(0.37 * t), 0)])
    poses = {"a": PlanPose.of(-1.4, 0, 10), "b": PlanPose.of(1.4, 0.2, 170)}
    assert_recovered(solve([traces_of(n, pose, person, 90) for n, pose in poses.items()], "a", poses["a"]), poses)


@pytest.mark.parametrize("density", [0.5, 2.0])
def test_sensors_that_share_no_floor_are_not_tied_by_people_who_walk_alike(density):
    crowd = Crowd((12, 4), density, pausing=0)
    traces = [traces_of(name, PlanPose.of(x_m, 0, 0), crowd, 10) for name, x_m in {"a": -4.5, "b": 0, "c": 4.5}.items()]
    assert solve(traces, "a", PlanPose()).unplaced.keys() == {"b", "c"}


def test_each_sensor_that_cannot_be_placed_is_named_with_its_reason():
    places_m = {"a": -5, "b": -3, "<c>&": 3, "d": 5, "e": 40}
    calibration = solve(
        [traces_of(name, PlanPose.of(x, 0, 0)) for name, x in places_m.items()], "a", PlanPose.of(-5, 0, 0)
    )
    assert list(calibration.placed) == ["a", "b"]
    assert "overlaps 'd', but no chain" in calibration.unplaced["<c>&"]
    assert "saw nobody" in calibration.unplaced["e"]
    words = set(ElementTree.fromstring(coverage_svg(calibration)).itertext())
    assert {"a (fixed)", "b", "Not placed: <c>&"} <= words


@pytest.mark.parametrize("clock_s", [0.02, -0.04, 0.1])
def test_a_wrong_clock_is_reported_and_not_taken_for_a_turn(clock_s):
    poses = {"a": PlanPose.of(-1.4, 0, 0), "b": PlanPose.of(1.4, 0, 90)}
    traces = [traces_of("a", poses["a"], seconds=40), traces_of("b", poses["b"], seconds=40, clock_s=clock_s)]
    calibration = solve(traces, "a", poses["a"])
    assert_recovered(calibration, poses)
    assert calibration.placed["b"].clock_s == pytest.approx(clock_s, abs=0.006)
    assert any("The clock of 'b'" in warning for warning in report.warnings(calibration))


SITE = """# Hall Süd
[[sensors]]
id = "a"
source = "a.mkv"  # the door

# above the stairs
[[sensors]]
id = "b"
source = "b.mkv"  # left
%s
# the last
[[sensors]]
id = "c"
source = "c.mkv"
position_m = %s  # by laser
yaw_deg = %s  # roughly
"""
POSES = {"b": PlanPose.of(1.23449, -0.0001, 90.004), "c": PlanPose.of(5, 6, -2)}


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n")]
)
def test_only_the_poses_change_and_every_earlier_file_is_kept(tmp_path, encoding, newline):
    path = tmp_path / "site.toml"
    path.write_text(SITE % ("", "[1, 2, 4.5]", "0"), encoding=encoding, newline=newline)
    path.chmod(0o640)
    original = path.read_bytes()
    backups = [write_poses(path, POSES) for _ in range(2)]
    expected = SITE % ("position_m = [1.234, 0.0]\nyaw_deg = 90.0\n", "[5.0, 6.0, 4.5]", "-2.0")
    assert path.read_bytes() == expected.replace("\n", newline).encode()
    assert path.stat().st_mode & 0o777 == 0o640
    assert [backup.read_bytes() for backup in backups] == [original, path.read_bytes()]


@pytest.mark.parametrize(
    "text",
    [
        'sensors = [{id = "b", source = "b.mkv"}]',
        '[[sensors]]\nid = "b"\nsource = "b.mkv"',
        '[[sensors]]\nid = "b"\nsource = "b"\n[sensors.intrinsics]\nfx = 1\nfy = 1\ncx = 0\ncy = 0\n',
    ],
)
def test_other_ways_of_writing_a_sensor_behind_a_link(tmp_path, text):
    (tmp_path / "real.toml").write_text(text)
    (tmp_path / "site.toml").symlink_to("real.toml")
    write_poses(tmp_path / "site.toml", POSES)
    [sensor] = load_site(tmp_path / "real.toml").sensors
    assert (sensor.position_m, sensor.yaw_deg) == ((1.234, 0.0), 90.0)
