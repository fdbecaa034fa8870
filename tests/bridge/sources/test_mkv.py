import errno
import resource
import signal

import av
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from support.rig import LENS, MODE, as_killed_k4arecorder_leaves, numbered_image, write_mkv
from yawline.errors import InputError
from yawline.site import Sensor, site_for_recording
from yawline_bridge.recording import mkv_writer
from yawline_bridge.recording.mkv_writer import Id, MkvWriter, element
from yawline_bridge.sources.kinect.factory import MODES, calibration_json, depth_intrinsics, up_from_gravity
from yawline_bridge.sources.opening import open_source, open_together
from yawline_bridge.vision.lens import project, ray_table

FRAME_BYTES = numbered_image(0).nbytes
NOON = 1_700_000_000.0
reusing_tmp_path = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def source_of(path):
    return open_source(site_for_recording(path).sensors[0])


def read(path):
    """Each frame's number as written, its index, and its time in frame periods."""
    return [(int(frame.depth_mm[0, 0]), frame.index, round(frame.time_s * 30, 3)) for frame in source_of(path).frames()]


def steady(numbers):
    return [(number, number, number) for number in numbers]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return write_mkv(tmp_path_factory.mktemp("whole") / "whole.mkv", range(5)).read_bytes()


@pytest.mark.parametrize("mode", MODES.values(), ids=MODES)
def test_every_mode_comes_back_bit_for_bit(tmp_path, mode):
    image = numbered_image(3, (mode.height, mode.width))
    with MkvWriter(tmp_path / "a.mkv", mode.name, calibration_json(LENS, mode.name), 15, "1") as writer:
        writer.write(0.0, image)
    source = source_of(tmp_path / "a.mkv")
    (frame,) = source.frames()
    assert np.array_equal(frame.depth_mm, image)
    assert (source.info.fps, source.info.intrinsics) == (15, LENS)


def test_a_dropped_frame_leaves_a_gap(tmp_path):
    assert read(write_mkv(tmp_path / "a.mkv", [0, 1, 4, 5])) == steady([0, 1, 4, 5])


@pytest.mark.parametrize(
    ("mode", "expected"),
    {
        "NFOV_UNBINNED": (504.6076, 504.7325, 332.7811, 348.8297),
        "NFOV_2X2BINNED": (252.3038, 252.3663, 166.1405, 174.1649),
        "WFOV_2X2BINNED": (252.3038, 252.3663, 262.1405, 264.1649),
        "WFOV_UNBINNED": (504.6076, 504.7325, 524.7811, 528.8297),
    }.items(),
)
def test_a_real_factory_calibration_gives_libk4as_lens(data, mode, expected):
    lens = depth_intrinsics((data / "azure-kinect/calibration.json").read_text(), mode)
    assert (lens.fx, lens.fy, lens.cx, lens.cy) == pytest.approx(expected, abs=1e-3)


def test_a_real_recording_gives_libk4as_points_and_gravity(data):
    info = source_of(data / "azure-kinect/recording.mkv").info
    pixel = project(info.intrinsics, np.array([[1.0, -0.5, 2.5]]))
    assert np.ravel(pixel) == pytest.approx((522.208, 254.091), abs=1e-3)
    assert ray_table(info.intrinsics, 640, 576)[288, 600, :2] * 3000 == pytest.approx((1774.00, -403.74), abs=0.02)
    assert info.up == pytest.approx((0.0218, -0.9821, 0.1872), abs=1e-4)


def test_a_killed_k4arecorders_file_keeps_its_timing(tmp_path, whole, caplog):
    path = tmp_path / "killed.mkv"
    path.write_bytes(as_killed_k4arecorder_leaves(whole)[: -FRAME_BYTES // 2])
    with av.open(path) as container:
        assert container.streams.video[0].time_base * 1000 == 1, "FFmpeg should take these ticks for milliseconds"
    assert read(path) == steady(range(4))
    assert "was not closed" in caplog.text


def test_a_copy_cut_short_says_how_much_is_missing(tmp_path, caplog):
    path = write_mkv(tmp_path / "a.mkv", range(32))
    path.write_bytes(path.read_bytes()[: round(2.5 * FRAME_BYTES)])
    assert read(path) == steady(range(2))
    assert "last 1.0 s" in caplog.text


@reusing_tmp_path
@given(killed=st.booleans(), frames=st.integers(0, 4), extra=st.integers(0, 5000) | st.integers(0, FRAME_BYTES))
def test_a_file_cut_anywhere_gives_exactly_its_whole_frames(tmp_path, whole, killed, frames, extra):
    cut = (as_killed_k4arecorder_leaves(whole) if killed else whole)[: frames * FRAME_BYTES + extra]
    (tmp_path / "cut.mkv").write_bytes(cut)
    kept = [number for number in range(5) if numbered_image(number).astype(">u2").tobytes() in cut]
    if kept:
        assert read(tmp_path / "cut.mkv") == steady(kept)
    else:
        with pytest.raises(InputError, match=r"cut\.mkv"):
            read(tmp_path / "cut.mkv")


@settings(reusing_tmp_path, max_examples=200)
@given(
    killed=st.booleans(), changes=st.lists(st.tuples(st.integers(0, 5), st.integers(0, 3500), st.binary(max_size=4)))
)
def test_damage_gives_frames_in_order_or_a_message(tmp_path, whole, killed, changes):
    raw = bytearray(as_killed_k4arecorder_leaves(whole) if killed else whole)
    first_cluster = raw.index(Id.CLUSTER.encoded())
    for part, offset, noise in changes:
        at = offset if part == 5 else first_cluster + part * (len(raw) - first_cluster) // 5 + offset % 48
        raw[at : at + len(noise)] = noise
    (tmp_path / "damaged.mkv").write_bytes(raw)
    try:
        source = source_of(tmp_path / "damaged.mkv")
        frames = list(source.frames())
    except InputError as error:
        assert "damaged.mkv" in str(error)
    else:
        assert frames[0].time_s == 0
        assert (np.diff([frame.time_s for frame in frames]) > 0).all()
        assert {frame.depth_mm.shape for frame in frames} == {(source.info.height, source.info.width)}


@pytest.mark.parametrize("wrong_us", [5, 10**9])
def test_one_damaged_time_costs_one_frame(tmp_path, whole, wrong_us):
    (tmp_path / "a.mkv").write_bytes(whole.replace(element(Id.TIMESTAMP, 100_000), element(Id.TIMESTAMP, wrong_us)))
    assert read(tmp_path / "a.mkv") == steady([0, 1, 2, 4])


def test_a_write_that_runs_out_of_room_leaves_the_file_whole(tmp_path):
    before, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (round(3.5 * FRAME_BYTES), before[1]))
    try:
        with pytest.raises(OSError, match=str(errno.EFBIG)):
            write_mkv(tmp_path / "a.mkv", range(9))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGXFSZ, handler)
    assert (tmp_path / "a.mkv").read_bytes() == write_mkv(tmp_path / "b.mkv", range(3)).read_bytes()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda whole: b"", "is empty"),
        (lambda whole: b"time_s,x_m\n" * 50, "not a Matroska"),
        (lambda whole: whole.replace(b"DEPTH", b"COLOR"), "no DEPTH track"),
        (lambda whole: whole.replace(b"b16g", b"MJPG"), "not raw 16-bit"),
        (lambda whole: whole.replace(b"LocationD0", b"LocationXX"), "calibration is missing or damaged"),
        (lambda whole: whole.replace(element(Id.TAG_STRING, "1"), element(Id.TAG_STRING, "2")), "later yawline"),
    ],
)
def test_a_file_of_no_use_says_why(tmp_path, whole, change, message):
    (tmp_path / "a.mkv").write_bytes(change(whole))
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.mkv")


def test_segments_are_joined_by_time_whatever_their_names(tmp_path, caplog):
    write_mkv(tmp_path / "z.mkv", [0, 1], start_unix_s=NOON)
    write_mkv(tmp_path / "y.mkv", [2, 3], start_unix_s=NOON)
    write_mkv(tmp_path / "x.mkv", [90], start_unix_s=NOON)
    write_mkv(tmp_path / "just begun.mkv", [])
    (tmp_path / "power cut.mkv").write_bytes(bytes(3 * FRAME_BYTES))
    (tmp_path / "._z.mkv").write_bytes(b"a Mac's notes on z.mkv")
    assert read(tmp_path) == steady([0, 1, 2, 3, 90])
    assert "just begun.mkv holds no depth frame" in caplog.text


def test_segments_that_overlap_a_little_do_not_shift_those_after_them(tmp_path):
    for name, numbers in (("a", range(6)), ("b", range(4, 8)), ("c", [900])):
        write_mkv(tmp_path / f"{name}.mkv", numbers, start_unix_s=NOON)
    assert read(tmp_path) == steady([*range(8), 900])


def test_files_with_no_common_clock_follow_by_number_after_a_pause(tmp_path):
    write_mkv(tmp_path / "take10.mkv", [2, 3])
    write_mkv(tmp_path / "take9.mkv", [0, 1, 2])
    assert [time for _, _, time in read(tmp_path)] == [0, 1, 2, 152, 153]


def test_two_sensors_in_one_folder_are_refused(tmp_path):
    write_mkv(tmp_path / "a.mkv", [0], serial="1")
    write_mkv(tmp_path / "b.mkv", [0], serial="2")
    with pytest.raises(InputError, match="not one recording"):
        read(tmp_path)


def first_times(*paths, offsets_s=(0, 0)):
    sensors = [
        Sensor(id=path.stem, source=str(path), time_offset_s=by) for path, by in zip(paths, offsets_s, strict=True)
    ]
    return [next(source.frames()).time_s for source in open_together(sensors)]


def test_sensors_are_lined_up_by_unix_time(tmp_path):
    late = write_mkv(tmp_path / "late.mkv", [0], start_unix_s=NOON + 2.5)
    early = write_mkv(tmp_path / "early.mkv", [3], start_unix_s=NOON)
    assert first_times(late, early) == [2.4, 0]
    assert first_times(late, early, offsets_s=(-3, 0)) == [0, 0.6]


def test_k4arecorder_files_are_lined_up_by_device_time(tmp_path, monkeypatch):
    early, tag = write_mkv(tmp_path / "early.mkv", [3]), mkv_writer.tag
    monkeypatch.setattr(
        mkv_writer, "tag", lambda name, *rest: tag(name, 700_000_000) if "OFFSET" in name else tag(name, *rest)
    )
    assert first_times(early, write_mkv(tmp_path / "late.mkv", [0])) == [0, 0.6]


def test_recordings_with_no_common_clock_begin_together_with_a_warning(tmp_path, caplog):
    ours, theirs = write_mkv(tmp_path / "a.mkv", [0], start_unix_s=NOON), write_mkv(tmp_path / "b.mkv", [9])
    assert first_times(ours, theirs) == [0, 0]
    assert "time_offset_s" in caplog.text


def test_times_must_rise(tmp_path):
    with MkvWriter(tmp_path / "a.mkv", MODE, calibration_json(LENS, MODE), 30, "1") as writer:
        writer.write(1.0, numbered_image(0))
        with pytest.raises(ValueError, match="must rise"):
            writer.write(1.0, numbered_image(1))


@pytest.mark.parametrize(
    "rotation", [[0] * 9, [1, 0, 0, 0, 1, 0, 0, 0, 1], [0, 0, -1, 1, 0, 0, 0, 1, 0], [1] + [0] * 8]
)
def test_gravity_is_ignored_unless_the_imu_has_a_real_rotation(rotation):
    sound = calibration_json(LENS, MODE)
    assert up_from_gravity(sound, [[9.81, 0, 0]]) == pytest.approx([0, 0, -1])
    assert up_from_gravity(sound.replace("[0, 0, -1, -1, 0, 0, 0, 1, 0]", str(rotation)), [[9.81, 0, 0]]) is None
