import pickle
import shutil
import struct

import numpy as np
import pytest

from support.bags import CONTAINERS, ENCODINGS, NOON_NS, TOPIC, new_bag, write_bag
from support.rig import room_image
from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor, site_for_recording
from yawline_bridge.sources.bag.images import from_rvl
from yawline_bridge.sources.opening import open_source, open_together
from yawline_replay.finding import files_of, find_recordings

SHAPE, SIZE = (48, 64), (64, 48)
LENS = Intrinsics(fx=50, fy=51, cx=31, cy=25, distortion=(0.5, -0.02, 2e-5, -7e-5, 0.0, 0.85, 0.08, -0.01))
NUMBERS = [0, 1, 2, 3, 5]
MOVIE = [(number / 30, room_image(number, SHAPE)) for number in NUMBERS]
IMAGE, PERIOD_NS = MOVIE[0][1], 33_333_333


def source_of(path, **settings):
    return open_source(Sensor(id="a", source=str(path), **settings))


def periods(path, **settings):
    return [round(frame.time_s * 30, 2) for frame in source_of(path, **settings).frames()]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_depth_lens_and_times_come_from_the_bag(tmp_path, caplog, container, encoding):
    source = pickle.loads(pickle.dumps(source_of(write_bag(tmp_path, "a", MOVIE, LENS, container, encoding))))
    frames = list(source.frames())
    assert (source.info.intrinsics, source.info.fps, caplog.text) == (LENS, 30, "")
    assert [(frame.index, round(frame.time_s * 30, 3)) for frame in frames] == [(n, n) for n in NUMBERS]
    error_mm = np.abs(np.array([frame.depth_mm for frame in frames], int) - [image for _, image in MOVIE])
    assert error_mm.max() <= encoding.startswith("32FC1 ")  # Compressed floats are stored in steps of about 1 mm.


def test_rvl_is_decoded_as_worked_by_hand():
    """0, 0, 5, 4: two zeros, two others, and steps of 5 and -1, which are the codes 10 and 1."""
    assert from_rvl(struct.pack("<III", 2, 2, 0x22A11000)).tolist() == [[0, 0], [5, 4]]
    with pytest.raises(ValueError, match="damaged"):
        from_rvl(struct.pack("<III", 2, 2, 0x27A11000))


@pytest.mark.parametrize("name", ["a", "take #2 at 50%25?"])
@pytest.mark.parametrize(("container", "suffix"), [("sqlite", ".db3"), ("mcap", ".mcap")])
def test_a_ros_2_file_is_read_alone_or_without_its_metadata(tmp_path, container, suffix, name):
    folder = write_bag(tmp_path, "plain", MOVIE, LENS, container).rename(tmp_path / name)
    assert periods(folder) == NUMBERS
    (folder / "metadata.yaml").unlink()
    assert periods(folder) == periods(next(folder.iterdir()).rename(tmp_path / f"{name}{suffix.upper()}")) == NUMBERS


def test_padded_big_endian_rows(tmp_path):
    with new_bag(tmp_path / "a.bag") as bag:
        bag.lens(LENS, SIZE)
        bag.write(TOPIC, 5, bag.plain(IMAGE.astype(">u2"), "16UC1", 5, padding=3))
    assert np.array_equal(next(source_of(tmp_path / "a.bag").frames()).depth_mm, IMAGE)


@pytest.fixture
def crowded(tmp_path):
    """A bag as a camera's whole driver leaves it: depth twice over, infrared and colour."""

    def write(*depth_topics):
        with new_bag(tmp_path / "a.bag") as bag:
            for number, topic in enumerate(depth_topics):
                bag.lens(LENS, SIZE, topic.rpartition("/")[0] + "/camera_info")
                for encoding in ("16UC1", "16UC1 png"):
                    bag.depth(IMAGE + number, NOON_NS, encoding, topic)
            bag.depth(IMAGE, NOON_NS, "mono16", "/depth_camera/ir/image_raw")
            bag.depth(IMAGE, NOON_NS, "16UC1", "/kinect2/sd/image_ir")
            bag.write("/camera/depth/colourised", NOON_NS, bag.plain(np.zeros((*SHAPE, 3), np.uint8), "rgb8", NOON_NS))
        return tmp_path / "a.bag"

    return write


def test_the_one_depth_stream_is_found_among_the_others(crowded):
    assert np.array_equal(next(source_of(crowded(TOPIC)).frames()).depth_mm, IMAGE)


def test_several_depth_streams_are_listed_and_one_is_chosen(crowded):
    path = crowded("/west/depth/image_raw", "/east/depth/image_raw")
    with pytest.raises(InputError, match=r"2 depth streams: /east/depth/image_raw, /west/depth/image_raw\. .*topic ="):
        source_of(path)
    assert np.array_equal(next(source_of(path, topic="east/depth/image_raw").frames()).depth_mm, IMAGE + 1)
    with pytest.raises(InputError, match=r"no images on the topic '/north'.*/west/depth"):
        source_of(path, topic="/north")
    with pytest.raises(InputError, match="rgb8 pictures, which are not depth"):
        source_of(path, topic="/camera/depth/colourised")


def test_a_bag_with_no_depth_lists_what_it_has(crowded):
    with pytest.raises(InputError, match=r"no depth topic.*colourised \(rgb8\).*ir/image_raw \(mono16\)"):
        source_of(crowded())


def bag_with_lens(tmp_path, lens=LENS, size=SIZE, depth_topic=TOPIC, **options):
    with new_bag(tmp_path / "a", "mcap") as bag:
        if lens:
            bag.lens(lens, size, **options)
        bag.depth(IMAGE, NOON_NS, topic=depth_topic)
    return tmp_path / "a"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"topic": "/elsewhere/camera_info"}, LENS),
        (
            {"depth_topic": "/camera/depth/image_rect", "p": [40, 0, 30, 0, 0, 41, 22, 0, 0, 0, 1, 0]},
            Intrinsics(fx=40, fy=41, cx=30, cy=22),
        ),
        (
            {"lens": Intrinsics(fx=100, fy=102, cx=62.5, cy=50.5), "size": (128, 96), "binning": 2},
            Intrinsics(fx=50, fy=51, cx=31, cy=25),
        ),
    ],
)
def test_the_lens_is_the_one_of_the_images_as_stored(tmp_path, options, expected):
    assert source_of(bag_with_lens(tmp_path, **options)).info.intrinsics == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lens": None}, "does not describe the lens"),
        ({"lens": LENS.model_copy(update={"fx": 0})}, "never calibrated"),
        ({"size": (128, 96)}, "is for 128x96 pixels"),
        ({"model": "equidistant"}, "model 'equidistant'"),
    ],
)
def test_a_doubtful_lens_is_refused_until_the_site_file_gives_one(tmp_path, options, message):
    path = bag_with_lens(tmp_path, **options)
    with pytest.raises(InputError, match=f"{message}.*Give its intrinsics"):
        source_of(path)
    assert source_of(path, intrinsics=LENS).info.intrinsics == LENS


@pytest.mark.parametrize(
    ("stamps", "expected", "said"),
    [
        ([0] * 6, range(6), ""),
        ([900, 901, 902, 0, 1, 2], range(6), "clock jumps"),
        ([0, 1, 2, 90_000, 4, 5], range(6), "clock jumps"),
        ([0, 1, 1, 3, 4, 5], [0, 1, 3, 4, 5], "1 of its 6"),
    ],
)
def test_stamps_that_make_no_sense_give_way_to_the_recorders_clock(tmp_path, caplog, stamps, expected, said):
    with new_bag(tmp_path / "a.bag") as bag:
        bag.lens(LENS, SIZE)
        for number, stamp in enumerate(stamps):
            bag.depth(IMAGE, stamp * PERIOD_NS, bag_time_ns=NOON_NS + number * PERIOD_NS)
    assert periods(tmp_path / "a.bag") == list(expected)
    assert said in caplog.text and bool(said) == bool(caplog.text)


def test_bags_are_lined_up_with_each_other_and_split_bags_are_joined(tmp_path):
    (tmp_path / "split").mkdir()
    for name, start in (("a_0", 0), ("a_1", 6)):
        write_bag(tmp_path / "split", name, MOVIE, LENS, start_ns=NOON_NS + start * PERIOD_NS)
    assert periods(tmp_path / "split") == NUMBERS + [number + 6 for number in NUMBERS]
    late = write_bag(tmp_path, "late", MOVIE, LENS, "mcap", start_ns=NOON_NS + 10**8)
    sensors = [Sensor(id=path.name, source=str(path)) for path in (late, tmp_path / "split")]
    assert [next(source.frames()).time_s for source in open_together(sensors)] == [0.1, 0]


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.98])
@pytest.mark.parametrize(
    ("container", "repair"), list(zip(CONTAINERS, ["reindex", "sqlite3", "mcap recover"], strict=True))
)
def test_a_cut_bag_gets_one_line_that_names_the_repair(tmp_path, container, repair, share):
    path = write_bag(tmp_path, "a", MOVIE, LENS, container)
    file = path if path.is_file() else next(path.glob("a*"))
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    try:
        read = periods(path)
    except InputError as error:
        assert file.name in str(error) and "\n" not in str(error) and (repair if share else "is empty") in str(error)
    else:  # SQLite does not miss the unused end of its last page.
        assert container == "sqlite" and share > 0.9 and read[:4] == NUMBERS[:4]


def test_a_folder_whose_last_file_is_cut_gives_the_others(tmp_path, caplog):
    folder = write_bag(tmp_path, "a", MOVIE, LENS, "mcap")
    (file,) = folder.glob("*.mcap")
    (folder / "b.mcap").write_bytes(file.read_bytes()[:9000])
    notes = (folder / "metadata.yaml").read_text()
    (folder / "metadata.yaml").write_text(notes.replace(f"- {file.name}", f"- {file.name}\n  - b.mcap"))
    assert periods(folder) == NUMBERS
    assert "b.mcap holds no depth frame" in caplog.text


def test_a_damaged_image_costs_one_frame_and_is_told(tmp_path, caplog):
    path = write_bag(tmp_path, "a", MOVIE, LENS, encoding="16UC1 png")
    before, _, after = path.read_bytes().rpartition(b"IEND")
    path.write_bytes(before + b"oops" + after)
    assert periods(path) == NUMBERS[:-1]
    assert "1 of its 5 depth images" in caplog.text


def test_a_newer_realsense_bag_has_four_more_bytes_in_each_image_and_its_own_unit(tmp_path):
    with new_bag(tmp_path / "a.bag") as bag:
        bag.lens(LENS, SIZE, "/device_0/sensor_0/Depth_0/info/camera_info", model="Brown Conrady")
        bag.write("/device_0/sensor_0/option/Depth_Units/value", 1, bag.make("std_msgs/Float32", data=0.0001))
        image = bag.plain(np.where(IMAGE, IMAGE * 10, 65535).astype(np.uint16), "mono16", 5)
        bag.write("/device_0/sensor_0/Depth_0/image/data", 5, image, extra=struct.pack("<f", 0.0001))
    assert np.array_equal(next(source_of(tmp_path / "a.bag").frames()).depth_mm, IMAGE)


def test_a_real_d435s_recording(data):
    source = source_of(data / "realsense/d435.bag")
    lens, (first, second) = source.info.intrinsics, source.frames()
    assert (source.info.width, source.info.height, source.info.fps, source.clip.serial) == (640, 480, 6, "728612070259")
    assert (lens.fx, lens.fy, lens.cx, lens.cy) == pytest.approx((390.431, 390.431, 331.388, 242.187), abs=1e-3)
    assert (second.time_s, source.clip.start.time_s) == pytest.approx((0.166676, 1534232519.732936), abs=1e-6)
    known_mm = first.depth_mm[first.depth_mm > 0]
    assert (known_mm.min(), np.median(known_mm), known_mm.max()) == (341, 1471, 3182)


def test_an_archive_counts_each_bag_once(tmp_path):
    bags = [write_bag(tmp_path, container, MOVIE, LENS, container) for container in CONTAINERS]
    (tmp_path / "notes").mkdir()
    shutil.copy(tmp_path / "mcap/metadata.yaml", tmp_path / "notes")
    assert sorted(find_recordings(tmp_path)) == sorted(bags)
    assert files_of(site_for_recording(tmp_path / "mcap")) == sorted((tmp_path / "mcap").iterdir())
