import pickle
import tracemalloc

import cv2
import numpy as np
import pytest

from support.rig import LENS, room_image
from yawline.errors import InputError
from yawline.site import Sensor
from yawline_bridge.sources.opening import open_source

MOVIE = np.stack([room_image(number) for number in range(4)])
SIZE = {"size_px": (320, 288)}


def source_of(path, **settings):
    return open_source(Sensor(id="a", source=str(path), **{"fps": 30, "intrinsics": LENS} | settings))


def images(path, **settings):
    frames = list(pickle.loads(pickle.dumps(source_of(path, **settings))).frames())  # As a bridge passes it on.
    assert all(frame.depth_mm.dtype == np.uint16 and frame.depth_mm.flags.c_contiguous for frame in frames)
    return np.stack([frame.depth_mm for frame in frames])


@pytest.mark.parametrize(
    ("stored", "settings"),
    [
        (MOVIE, {}),
        (MOVIE.astype(">u2"), {}),
        (MOVIE.astype(np.int32)[..., None], {}),
        (MOVIE[:, None], {}),
        (np.asfortranarray(MOVIE), {}),
        (np.where(MOVIE, MOVIE / 1000, np.nan).astype(np.float32), {}),
        (np.where(MOVIE, MOVIE, -np.inf), {}),
        (MOVIE / 10, {"depth_unit_mm": 10}),
        (np.where(MOVIE, MOVIE * 5, 65535), {"depth_unit_mm": 0.2}),
    ],
)
def test_a_stack_gives_the_same_millimetres_however_it_was_saved(tmp_path, stored, settings):
    np.save(tmp_path / "a.npy", stored)
    assert np.array_equal(images(tmp_path / "a.npy", **settings), MOVIE)


def test_a_guessed_unit_is_told(tmp_path, caplog):
    np.save(tmp_path / "a.npy", MOVIE / 1000)
    images(tmp_path / "a.npy", depth_unit_mm=1000)
    assert not caplog.text
    images(tmp_path / "a.npy")
    assert caplog.text.count("taken for metres") == 1


@pytest.mark.parametrize("each", [1, 2])
@pytest.mark.parametrize("suffix", [".npy", ".raw", ".BIN"])
def test_a_folder_is_read_in_the_order_of_its_numbers_past_its_colour_pictures(tmp_path, suffix, each):
    for number in range(4 // each):
        part, path = MOVIE[number * each : (number + 1) * each], tmp_path / f"depth_{number + 9}{suffix}"
        np.save(path, part.squeeze()) if suffix == ".npy" else part.tofile(path)
    for number in range(5):
        cv2.imwrite(str(tmp_path / f"colour_{number}.png"), np.zeros((20, 20, 3), np.uint8))
    assert np.array_equal(images(tmp_path, **SIZE), MOVIE)


@pytest.mark.parametrize("times", ["times.txt", "times.npy"])
def test_a_stack_takes_its_times_from_a_list(tmp_path, times):
    np.save(tmp_path / "a.npy", MOVIE)
    (np.save if times.endswith("npy") else np.savetxt)(tmp_path / times, [5, 5.1, 5.2, 5.4])
    frames = source_of(tmp_path, fps=None, timestamps=str(tmp_path / times)).frames()
    assert [(frame.index, round(frame.time_s, 3)) for frame in frames] == [(0, 0), (1, 0.1), (2, 0.2), (4, 0.4)]


@pytest.mark.parametrize("name", ["a.npy", "a.raw"])
def test_a_long_stack_is_never_in_memory(tmp_path, name):
    long = np.tile(MOVIE, (25, 1, 1))
    np.save(tmp_path / name, long) if name == "a.npy" else long.tofile(tmp_path / name)
    tracemalloc.start()
    count = sum(1 for _ in source_of(tmp_path / name, **SIZE).frames())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 100 and peak < long.nbytes / 3


def test_a_stack_cut_short_gives_its_whole_images(tmp_path, caplog):
    np.save(path := tmp_path / "a.npy", MOVIE)
    path.write_bytes(path.read_bytes()[:-9])
    assert np.array_equal(images(path), MOVIE[:3])
    assert "3 of its 4 images" in caplog.text
    path.write_bytes(b"")
    with pytest.raises(InputError, match=r"a\.npy is not a \.npy file"):
        images(path)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        (MOVIE.astype(np.uint8), "8-bit image.*scaled for viewing"),
        (np.zeros((2, 288, 320, 3), np.uint8), "colour image.*colourised"),
        (MOVIE / MOVIE.max(), "scaled for viewing.*depth_unit_mm"),
        (np.eye(4), r"shape \(4, 4\), which is not depth"),
        (np.array([{"depth": 1}]), "object.*not depth"),
    ],
)
def test_an_array_that_is_not_depth_says_why(tmp_path, stored, message):
    np.save(tmp_path / "a.npy", stored)
    with pytest.raises(InputError, match=message):
        source_of(tmp_path / "a.npy")


@pytest.mark.parametrize(("name", "message"), [("a.jpg", "for viewing"), ("a.mp4", "for viewing"), ("a.xyz", r"\.npy")])
def test_other_files_are_refused_with_the_reason(tmp_path, name, message):
    (tmp_path / name).write_bytes(b"something")
    for path in (tmp_path / name, tmp_path):
        with pytest.raises(InputError, match=message):
            source_of(path)


def test_big_endian_raw_files_are_noticed(tmp_path, caplog):
    MOVIE.astype(">u2").tofile(tmp_path / "a.raw")
    assert np.array_equal(images(tmp_path / "a.raw", **SIZE), MOVIE)
    assert "big-endian" in caplog.text


@pytest.mark.parametrize("size_px", [(512, 424), (288, 320), (640, 576), (320, 576), (160, 288), (384, 240)])
def test_a_wrong_size_is_refused_and_the_right_one_named(tmp_path, size_px):
    MOVIE.tofile(tmp_path / "a.raw")
    with pytest.raises(InputError, match=r"size_px.*\[320, 288\]"):
        source_of(tmp_path / "a.raw", size_px=size_px)


def test_raw_files_need_a_size_and_other_files_must_have_the_one_given(tmp_path):
    MOVIE.tofile(tmp_path / "a.raw")
    np.save(tmp_path / "a.npy", MOVIE)
    with pytest.raises(InputError, match=r"size_px = \[width, height\]"):
        source_of(tmp_path / "a.raw")
    with pytest.raises(InputError, match=r"\[320, 288\], and size_px says otherwise"):
        source_of(tmp_path / "a.npy", size_px=(640, 480))
