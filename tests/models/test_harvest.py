import shutil
from dataclasses import replace

import numpy as np
import pytest

from support.harvests import write_harvest
from support.sightings import Camera, Person, walker
from yawline import angles
from yawline.errors import InputError
from yawline_models.card import Geometry
from yawline_models.harvest import shards
from yawline_models.harvest.checks import doubts
from yawline_models.harvest.harvester import Harvester
from yawline_models.harvest.labels import Labeller
from yawline_models.harvest.shards import find_shards, is_held_out, read_shards


def labelled(shots):
    labeller = Labeller()
    found = [examples for frame, estimates in shots for examples in labeller.push(frame, estimates.theta_deg)]
    return found + labeller.flush()


def circling(start_rad, rad_s, offset_deg=0.0):
    def place(time_s):
        return 1.2 / abs(rad_s) * np.array([np.cos(start_rad + rad_s * time_s), np.sin(start_rad + rad_s * time_s)])

    return Person(place, lambda time_s: np.degrees(start_rad + rad_s * time_s) + 180 * (rad_s < 0) + offset_deg)


def speckled(shots):
    rng = np.random.default_rng(0)
    return [(replace(f, imagelets=rng.integers(256, size=f.imagelets.shape, dtype=np.uint8)), e) for f, e in shots]


def gather(folder, shots, limit_mb=100, **options):
    with Harvester(folder, limit_mb, **options) as harvester:
        for shot in shots:
            harvester.observe(*shot)
    return harvester


@pytest.fixture(scope="module")
def crowd():
    return speckled(Camera().film([walker((0, row), (1.3, 0.01 * row)) for row in range(40)], 3))


@pytest.mark.parametrize("fps", [5, 15, 30])
def test_walkers_are_picked_each_half_second_and_the_slow_are_not(fps):
    people = [walker(velocity=(-0.7, 0)), walker((0, 1), (0.6, 0)), walker((0, 2), (0, 0))]
    [examples] = labelled(Camera(fps=fps, noise_m=0.005).film(people, 10))
    assert len(examples) in (19, 20)
    assert np.diff(examples["age_s"]).mean() == pytest.approx(0.5, abs=0.01)
    np.testing.assert_allclose(examples["facing_deg"], 90, atol=8)


def test_labels_do_not_lag_in_a_bend():
    [examples] = labelled(Camera().film([circling(0, 1.0)], 6))
    assert np.abs(angles.difference(examples["facing_deg"], np.degrees(examples["age_s"]), 360)).max() < 1  # 17 ms


def test_a_long_track_comes_in_parts_of_one_track_and_a_restart_begins_another():
    again = Camera(stream=2, start_s=70, noise_m=0.001).film([walker()], 73)
    parts = labelled(Camera(fps=10).film([walker()], 70) + again)
    assert [part["track"][0] == parts[0]["track"][0] for part in parts] == [True, True, True, False]


def test_nothing_is_labelled_beside_a_gap_or_from_an_unconfirmed_track():
    shots = Camera().film([walker()], 6)
    [examples] = labelled(shots[:55] + shots[90:])
    assert not ((examples["age_s"] > 1.65) & (examples["age_s"] < 3.15)).any()
    assert not labelled([(replace(frame, confirmed=frame.confirmed & False), found) for frame, found in shots])


@pytest.mark.parametrize(
    ("senses", "offset_deg", "warning"),
    [([1], 0, "curve one way: 100% to the left"), ([1, -1], 0, None), ([1, -1], -12, "12° to the right")],
)
def test_a_failing_assumption_is_warned_of(tmp_path, caplog, senses, offset_deg, warning):
    people = [circling(index, 0.4 * senses[index % len(senses)], offset_deg) for index in range(30)]
    gather(tmp_path, Camera(fps=10, noise_m=0.01).film(people, 4))
    found = doubts(read_shards(find_shards(tmp_path)))
    assert [warning in doubt for doubt in found] == ([True] if warning else [])
    assert all(doubt in caplog.text for doubt in found)


def test_the_cap_holds_across_runs(tmp_path, crowd, caplog):
    first = gather(tmp_path, crowd, 0.1)
    second = gather(tmp_path, speckled(Camera(name="b").film([walker()], 5)), 0.1)
    assert first.full
    assert second.full
    assert 90_000 < sum(path.stat().st_size for path in tmp_path.iterdir()) <= 100_000
    assert len(read_shards(find_shards(tmp_path))) == first.examples + second.examples
    assert "cap of 0.1 MB" in caplog.text


def test_the_same_recording_is_not_counted_twice_and_held_out_tracks_stay_so(tmp_path, crowd):
    gather(tmp_path / "short", crowd[:60])
    early = read_shards(find_shards(tmp_path))
    count = gather(tmp_path, crowd).examples
    assert gather(tmp_path, crowd).examples == 0
    late = read_shards(find_shards(tmp_path))
    assert len(late) == count > len(early)
    assert set(early["track"][is_held_out(early)]) == set(late["track"][is_held_out(late)]) != set()


def test_a_recording_harvested_live_and_offline_counts_once(tmp_path, crowd):
    count = gather(tmp_path / "offline", crowd).examples
    gather(tmp_path / "live", [(replace(frame, time_s=frame.time_s + 1.8e9), found) for frame, found in crowd])
    assert len(read_shards([*find_shards(tmp_path / "offline"), *find_shards(tmp_path / "live")])) == count


def test_a_disk_that_fails_stops_a_replay_but_not_a_service(tmp_path, crowd, caplog):
    def until_the_folder_is_a_file(folder):
        yield from crowd
        shutil.rmtree(folder)
        folder.touch()

    gather(tmp_path / "live", until_the_folder_is_a_file(tmp_path / "live"), live=True)
    assert "could not be written" in caplog.text
    with pytest.raises(InputError, match="could not be written"):
        gather(tmp_path / "replay", until_the_folder_is_a_file(tmp_path / "replay"))
    with pytest.raises(InputError, match="cannot hold a harvest"):
        Harvester(tmp_path / "live", 1)


def test_a_damaged_file_is_left_out_with_a_warning(tmp_path, crowd, caplog):
    count = gather(tmp_path, crowd).examples
    [whole] = find_shards(tmp_path)
    (tmp_path / "harvest-cut.npz").write_bytes(whole.read_bytes()[:5000])
    (tmp_path / "harvest-empty.npz").touch()
    assert len(read_shards(find_shards(tmp_path))) == count
    assert caplog.text.count("is damaged") == 2


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("FORMAT_VERSION", 2, "later yawline"), ("Geometry", lambda: Geometry(cell_m=0.02), "another geometry")],
)
def test_a_foreign_harvest_is_refused(tmp_path, crowd, monkeypatch, name, value, message):
    with monkeypatch.context() as patched:
        patched.setattr(shards, name, value)
        write_harvest(tmp_path, np.concatenate(labelled(crowd)))
    with pytest.raises(InputError, match=message):
        read_shards(find_shards(tmp_path))
