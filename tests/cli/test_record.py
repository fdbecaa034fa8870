import resource
import signal

import numpy as np
import pytest

from support.bridges import Running, is_gone
from support.rig import LENS, Rig, SlowToBegin, numbered_image, room_image, use_rig, write_mkv
from support.services import wait_for
from yawline.site import load_site, site_for_recording
from yawline_bridge.running.job import Condition, Options, State
from yawline_bridge.running.supervisor import Supervisor
from yawline_bridge.sources.opening import open_background, open_together

MOVIE_FRAMES = 300


@pytest.fixture(scope="module")
def counting(tmp_path_factory):
    """A sensor whose frames count up."""
    path = tmp_path_factory.mktemp("movie") / "counting.npy"
    np.save(path, [numbered_image(number) for number in range(MOVIE_FRAMES)])
    return {"movie": path, "queue_frames": MOVIE_FRAMES}


def replayed(folder):
    return [list(source.frames()) for source in open_together(load_site(folder / "site.toml").sensors)]


def assert_counts_up(frames):
    first = int(frames[0].depth_mm[0, 0])
    for index, frame in enumerate(frames):
        assert frame.index == index
        assert np.array_equal(frame.depth_mm, numbered_image((first + index) % MOVIE_FRAMES))


def test_attached_sensors_are_recorded_in_segments_that_replay_as_one(cli, tmp_path, counting):
    rig = Rig(tmp_path / "rig")
    rig.plug("1", **counting)
    done = cli("record", "--out", tmp_path / "out", "--seconds", 3, "--segment-seconds", 1, env=rig.env)
    (frames,) = replayed(tmp_path / "out")
    assert f"Recorded {len(frames)} frames" in done.stdout
    assert len(list(tmp_path.glob("out/s1/*.mkv"))) == 1 + int(frames[-1].time_s) > 1
    assert_counts_up(frames)
    assert open_together(load_site(tmp_path / "out/site.toml").sensors)[0].info.intrinsics == LENS


def test_a_killed_recording_is_whole_and_the_next_run_adds_to_it(cli, tmp_path, counting):
    rig = Rig(tmp_path / "rig")
    rig.plug("1", **counting)
    site = tmp_path / "site.toml"
    site.write_text(
        '[[sensors]]\nid = "../x"\nsource = "k4a://1"\nposition_m = [1, 2]\n[[ignore]]\npolygon_m = [[0,0],[1,0],[1,1]]'
    )
    with Running(tmp_path, "record", "--site", site, "--out", "out", env=rig.env) as running:
        (file,) = running.wait_for(lambda: [path for path in tmp_path.glob("out/*/*.mkv") if path.stat().st_size > 4e6])
        running.stop(signal.SIGKILL, status=-signal.SIGKILL)
    wait_for(lambda: is_gone(rig.events("read")[0]["pid"]))
    (frames,) = replayed(tmp_path / "out")
    assert_counts_up(frames)
    assert file.stat().st_size < (len(frames) + 1.1) * numbered_image(0).nbytes

    cli("record", "--site", site, "--out", tmp_path / "out", "--seconds", 0, env=rig.env)
    assert len(replayed(tmp_path / "out")[0]) > len(frames)
    replay = load_site(tmp_path / "out/site.toml")
    assert (replay.sensors[0].id, replay.sensors[0].position_m, replay.ignore) == (
        "../x",
        (1, 2),
        load_site(site).ignore,
    )


def test_frames_that_do_not_fit_are_owned_up_to(cli, tmp_path, counting):
    rig = Rig(tmp_path / "rig")
    rig.plug("1", **counting)
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))  # noqa: E731
    done = cli("record", "--out", tmp_path / "out", "--seconds", 1, env=rig.env, preexec_fn=limit, status=2)
    assert f"took {len(replayed(tmp_path / 'out')[0])} frames" in done.stderr


def test_the_live_site_file_is_never_overwritten(cli, tmp_path):
    rig = Rig(tmp_path / "rig")
    before = rig.site(a="").read_text()
    done = cli("record", "--site", tmp_path / "site.toml", "--out", tmp_path, env=rig.env, status=2)
    assert "folder of its own" in done.stderr
    assert (tmp_path / "site.toml").read_text() == before


def test_a_chain_starts_in_order_and_outlives_its_master(tmp_path, monkeypatch):
    rig = use_rig(tmp_path / "rig", monkeypatch)
    for serial in "mab":
        rig.plug(serial, sync_in=serial != "m", sync_out=serial != "b")
    master, subordinate = (f'fps = 5\nsync = "{role}"' for role in ("master", "subordinate"))
    site = load_site(rig.site(m=master, a=subordinate, b=subordinate, absent=subordinate))
    supervisor = Supervisor(site, site.sensors, Options(record_dir=tmp_path / "out"))

    def story():
        while any(supervisor.reports[name].state is not State.RUNNING for name in "mab"):
            yield True
        starts = [(event["serial"], event["subordinate_delay_off_master_usec"]) for event in rig.events("start")]
        assert (sorted(starts[:2]), starts[2:]) == ([("a", 160), ("b", 320)], [("m", 0)])
        rig.unplug("m")
        while not all("runs by itself" in supervisor.reports[name].detail for name in "ab"):
            yield True
        yield False

    supervisor.run(story().__next__)
    assert [event["wired_sync_mode"] for event in rig.events("start", "a")] == [2, 0]


def test_a_source_that_is_slow_to_begin_is_not_taken_for_frozen(tmp_path):
    site = site_for_recording(write_mkv(tmp_path / "a.mkv", range(3)))
    supervisor = Supervisor(site, site.sensors, Options(record_dir=tmp_path, frozen_after_s=0.2), SlowToBegin)
    supervisor.run(lambda: not supervisor.reports["a"].restarts)
    assert (supervisor.reports["a"], supervisor.frames) == (Condition(State.ENDED), 3)


def test_a_killed_compact_recording_replays_without_its_oldest_files(tmp_path):
    np.save(tmp_path / "room.npy", [room_image(number) for number in range(10)])
    rig = Rig(tmp_path / "rig")
    rig.plug("1", movie=tmp_path / "room.npy", queue_frames=MOVIE_FRAMES)
    with Running(tmp_path, "record", "--out", "out", "--compact", "--keep-gb", 0.001, env=rig.env) as running:
        running.wait_for(lambda: "oldest files are deleted" in running.log)
        running.stop(signal.SIGKILL, status=-signal.SIGKILL)
    wait_for(lambda: is_gone(rig.events("read")[0]["pid"]))
    (frames,) = replayed(tmp_path / "out")
    assert [frame.index for frame in frames] == list(range(len(frames)))
    assert int(frames[-1].depth_mm[60, 160]) == pytest.approx(3500, abs=30)


@pytest.fixture
def files(tmp_path):
    """A site of two stacks of mirrored images in centimetres, one of which begins later and has a background."""
    movie = np.stack([room_image(number) // 10 * 10 for number in range(20)])
    np.save(tmp_path / "movie.npy", movie[..., ::-1] // 10)
    shared = 'source = "movie.npy"\nfps = 10\nmirrored = true\ndepth_unit_mm = 10\n'
    shared += "intrinsics = { fx = 252, fy = 252, cx = 160, cy = 140 }\n"
    more = 'position_m = [2, 0]\ntime_offset_s = 0.55\nbackground = "movie.npy"\n'
    (tmp_path / "site.toml").write_text(f'[[sensors]]\nid = "a"\n{shared}[[sensors]]\nid = "b"\n{shared}{more}')
    return movie


@pytest.mark.parametrize(("options", "within_mm"), [([], 0), (["--compact"], 100)])
def test_a_site_of_files_is_converted_with_every_frame_and_its_times(cli, tmp_path, files, options, within_mm):
    cli("record", "--site", "site.toml", "--out", "out", "--segment-seconds", 1, *options, cwd=tmp_path)
    for frames, start_s in zip(replayed(tmp_path / "out"), (0, 0.55), strict=True):
        assert [frame.time_s for frame in frames] == pytest.approx(start_s + np.arange(20) / 10, abs=2e-6)
        assert np.abs([frame.depth_mm for frame in frames] - files.astype(int)).max() <= within_mm
    second = load_site(tmp_path / "out/site.toml").sensors[1]
    background = open_background(second)
    assert (second.position_m, background.info.intrinsics.cx) == ((2, 0), 159)
    assert np.array_equal(next(background.frames()).depth_mm, files[0])


def test_converting_keeps_to_its_limit_and_never_mixes_with_what_is_there(cli, tmp_path, files):
    for _ in range(2):
        cli("record", "--site", "site.toml", "--out", "out", "--sensor", "a", "--keep-gb", 0.005, cwd=tmp_path)
    assert 4e6 < sum(file.stat().st_size for file in tmp_path.glob("out/a/*")) <= 5e6
    assert np.array_equal([frame.depth_mm for frame in replayed(tmp_path / "out")[0][-20:]], files)
    cli("record", "--site", "out/site.toml", "--out", "again", "--compact", cwd=tmp_path)
    done = cli("record", "--site", "out/site.toml", "--out", "again", cwd=tmp_path, status=2)
    assert "already holds a recording of the same time" in done.stderr
