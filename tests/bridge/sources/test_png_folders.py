import re

import cv2
import numpy as np
import pytest

from support.rig import LENS, numbered_image
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.opening import open_source
from yawline_bridge.vision.lens import ray_table


def save(folder, names, image=numbered_image):
    for number, name in enumerate(names):
        cv2.imwrite(str(folder / f"{name}.png"), image(number))


def source_of(folder, **settings):
    return open_source(Sensor(id="a", source=str(folder), **{"fps": 10, "intrinsics": LENS} | settings))


def read(folder, **settings):
    frames = source_of(folder, **settings).frames()
    return [(frame.depth_mm[0, 0], frame.index, round(frame.time_s, 3)) for frame in frames]


def test_images_sort_by_number_and_a_missing_number_is_a_dropped_frame(tmp_path):
    save(tmp_path, ["cam2_8", "cam2_9", "cam2_10", "cam2_13"])
    (tmp_path / "Thumbs.db").touch()
    (tmp_path / "._cam2_8.png").touch()
    assert read(tmp_path) == [(0, 0, 0), (1, 1, 0.1), (2, 2, 0.2), (3, 5, 0.5)]


def test_the_counter_need_not_be_the_last_number_in_a_name(tmp_path):
    save(tmp_path, [f"{number}_depth16" for number in (8, 9, 10, 13)])
    assert [index for _, index, _ in read(tmp_path)] == [0, 1, 2, 5]


@pytest.mark.parametrize("stray", ["background", "depth_3 (copy)", "depth_3 (2)"])
def test_a_stray_among_numbered_images_is_named(tmp_path, stray):
    save(tmp_path, [*(f"depth_{number}" for number in range(12)), stray])
    with pytest.raises(InputError, match=re.escape(f"{stray}.png is not numbered like")):
        read(tmp_path)


def test_numbers_that_do_not_count_frames_only_give_the_order(tmp_path):
    save(tmp_path, [900, 1000, 1100])
    assert read(tmp_path) == [(0, 0, 0), (1, 1, 0.1), (2, 2, 0.2)]


@pytest.mark.parametrize(("unit_mm", "expected"), [(0.2, [0, 3000, 0]), (10, [0, 0, 0])])
def test_depth_is_turned_into_millimetres_and_never_wraps(tmp_path, unit_mm, expected):
    save(tmp_path, [0], lambda _: np.resize(np.uint16([0, 15000, 65535]), (288, 320)))
    (frame,) = source_of(tmp_path, depth_unit_mm=unit_mm).frames()
    assert frame.depth_mm[0, :3].tolist() == expected


def test_mirroring_is_undone_in_the_image_and_in_the_lens(tmp_path):
    save(tmp_path, [0])
    source = source_of(tmp_path, mirrored=True)
    assert np.array_equal(next(source.frames()).depth_mm, numbered_image(0)[:, ::-1])
    stored, true = (ray_table(lens, 320, 288)[..., :2] for lens in (LENS, source.info.intrinsics))
    np.testing.assert_allclose(true, stored[:, ::-1] * (-1, 1), atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "time,file,note\n5.0,a.png,door opens\n5.1,b.png,\n5.2,c.png,take 2\n5.4,d.png,\n",
        "5.0\n5.1\n5.2\n5.4\n",
        "time_s\r\n5,0\r\n5,1\r\n\r\n5,2\r\n5,4",
        "# timestamp filename\n5.0 depth/a.png\n5.1 depth/b.png\n5.4 depth/d.png\n5.2 depth/c.png\n",
        'file;time\n"a.png";5\n"b.png";5,1\n"c.png";5,2\n"D:\\x\\D.PNG";5,4\n;\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_times_come_from_a_file(tmp_path, text, encoding):
    save(tmp_path, "abcd")
    (tmp_path / "times.txt").write_bytes(text.encode(encoding))
    assert read(tmp_path, fps=None, timestamps=str(tmp_path / "times.txt")) == [
        (0, 0, 0),
        (1, 1, 0.1),
        (2, 2, 0.2),
        (3, 4, 0.4),
    ]


@pytest.mark.parametrize("line", ["{time} {name}", "{time}\tdepth/{name}", '"{name}",{time}'])
def test_a_file_of_times_may_name_images_that_have_spaces(tmp_path, line):
    save(tmp_path, ["take 1", "take 2"])
    lines = [line.format(time=5.1, name="take 1.png"), line.format(time=5, name="take 2.png")]
    (tmp_path / "times.txt").write_text("\n".join(lines))
    assert read(tmp_path, timestamps=str(tmp_path / "times.txt")) == [(1, 0, 0), (0, 1, 0.1)]


def test_times_come_from_names(tmp_path):
    save(tmp_path, ["1305031102.16", "1305031102.2", "1305031102.24"])
    assert read(tmp_path, fps=None, timestamps="names") == [(0, 0, 0), (1, 1, 0.04), (2, 2, 0.08)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0\n0.1\n", "2 times for 3 images"),
        ("0\n100\n200\n", "Give them in seconds"),
        ("0\n0.1\n0.1\n", r"c\.png is not after"),
        ("0\nlost\n0.2\n", "line 2"),
        ("0,0.0\n1,0.1\n2,0.2\n", "line 1"),
        ("NaN a.png\n0.1 b.png\n0.2 c.png\n", "line 1"),
        ("0 a.png\n0.1 x.png\n", r"'x\.png' is not in"),
    ],
)
def test_doubtful_times_are_refused(tmp_path, text, message):
    save(tmp_path, "abc")
    (tmp_path / "times.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path, timestamps=str(tmp_path / "times.txt"))


@pytest.mark.parametrize(
    ("image", "message"),
    [
        (np.zeros((288, 320), np.uint8), "an 8-bit image"),
        (np.zeros((288, 320, 3), np.uint8), "a colour image"),
        (np.zeros((288, 320, 3), np.uint16), "a colour image"),
        (np.zeros((10, 20), np.uint16), "is 20x10, but the first image is 320x288"),
        (np.zeros((1, 5000), np.uint16), "over 4096 pixels"),
    ],
)
def test_an_image_of_the_wrong_kind_is_named(tmp_path, image, message):
    save(tmp_path, "ab", lambda number: image if number else numbered_image(0))
    with pytest.raises(InputError, match=rf"b\.png.*{message}"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fps": None}, "give fps or timestamps"),
        ({"intrinsics": None}, "do not describe their lens"),
        ({"intrinsics": LENS.model_copy(update={"cx": 640})}, "outside these 320x288 images"),
    ],
)
def test_nothing_about_a_folder_is_guessed(tmp_path, settings, message):
    save(tmp_path, "a")
    with pytest.raises(InputError, match=message):
        read(tmp_path, **settings)


def test_only_the_last_image_may_be_cut_short(tmp_path, caplog):
    save(tmp_path, "abc")
    (tmp_path / "c.png").write_bytes((tmp_path / "c.png").read_bytes()[:100])
    assert len(read(tmp_path)) == 2
    assert "cut short" in caplog.text
    save(tmp_path, "d")
    with pytest.raises(InputError, match=r"c\.png is not a PNG image, or is damaged"):
        read(tmp_path)


def test_an_empty_or_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"holds no \.mkv, .*\.png.* files"):
        read(tmp_path)
    with pytest.raises(InputError, match="absent does not exist"):
        read(tmp_path / "absent")


def test_a_file_that_names_part_of_the_images_gives_both_counts(tmp_path, caplog):
    save(tmp_path, "abcdef")
    (tmp_path / "times.txt").write_text("0 a.png\n0.1 c.png\n0.2 e.png\n")
    assert [number for number, _, _ in read(tmp_path, timestamps=str(tmp_path / "times.txt"))] == [0, 2, 4]
    assert "names 3 of the 6 images" in caplog.text and "such as b.png" in caplog.text


def test_a_name_on_some_lines_only_is_never_ignored(tmp_path):
    save(tmp_path, "abc")
    (tmp_path / "times.txt").write_text("0 a.png\n0.1\n0.2\n")
    assert len(read(tmp_path, timestamps=str(tmp_path / "times.txt"))) == 3
    (tmp_path / "times.txt").write_text("0 c.png\n0.1\n0.2\n")
    with pytest.raises(InputError, match="3 times for 3 images, and names the image of only 1"):
        read(tmp_path, timestamps=str(tmp_path / "times.txt"))
