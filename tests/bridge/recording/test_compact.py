import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from support.rig import room_image, write_mkv
from yawline.errors import InputError
from yawline.site import Intrinsics, Sensor
from yawline_bridge.recording.compact_writer import CompactWriter
from yawline_bridge.recording.room import MOST_TOLERANCE_MM
from yawline_bridge.sources.base import SourceInfo
from yawline_bridge.sources.compact import layout, reader
from yawline_bridge.sources.compact.reader import CompactClip
from yawline_bridge.sources.opening import open_source

SHAPE, NOON = (72, 80), 1.7e9
INFO = SourceInfo(80, 72, 30, Intrinsics(fx=63, fy=63, cx=40, cy=36))
MOVIE = np.stack([room_image(number, SHAPE) for number in range(70)])
reusing_tmp_path = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)


def write(path, movie, info=INFO, start_s=NOON):
    writer = CompactWriter(path, info, "1", start_s)
    for number, image in enumerate(movie):
        writer.write(start_s + number / 30, image)
    writer.close()
    return path


def by_number(clip, from_s=0.0):
    first = round((clip.start.time_s - NOON) * 30)
    return {first + round(time_s * 30): image for time_s, image in clip.read(from_s)}


def round_trip(tmp_path, movie):
    return np.stack(list(by_number(CompactClip(write(tmp_path / "a.ydepth", movie))).values()))


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("compact") / "a.ydepth", MOVIE)
    return path.read_bytes(), by_number(CompactClip(path))


@given(arrays(np.uint16, (2, 5, 7)), arrays(bool, (5, 7)))
def test_changed_pixels_come_back_exactly_whatever_their_values(images, changed):
    room, image = images
    assert np.array_equal(
        layout.apply_changes(room, layout.pack_changes(image, changed)), np.where(changed, image, room)
    )


def test_people_are_exact_the_room_is_close_and_the_file_is_small(tmp_path):
    replayed = round_trip(tmp_path, MOVIE)
    assert np.array_equal(replayed[MOVIE < 3000], MOVIE[MOVIE < 3000])
    assert np.abs(replayed.astype(int) - MOVIE).max() <= MOST_TOLERANCE_MM
    assert (tmp_path / "a.ydepth").stat().st_size < MOVIE.nbytes / 12


@pytest.mark.parametrize("place", [np.s_[30:45, 30:50], np.s_[:12, 30:50], np.s_[5:20, 4:20]])
def test_someone_who_stands_still_from_the_start_keeps_every_small_move(tmp_path, place):
    movie = MOVIE.copy()
    movie[:, *place] = 1900 + np.random.default_rng(0).integers(-9, 9, movie[:, *place].shape)
    assert np.array_equal(round_trip(tmp_path, movie)[:, *place], movie[:, *place])


def test_holes_are_kept_in_people_and_where_they_are_large(tmp_path):
    movie = MOVIE[:9].copy()
    movie[7, 36, 21] = movie[7, 20:32, 50:62] = movie[7, 55, 55] = movie[8] = 0
    replayed = round_trip(tmp_path, movie)
    assert not (replayed[7, 36, 21] or replayed[7, 20:32, 50:62].any() or replayed[8].any())
    assert replayed[7, 55, 55] == pytest.approx(3500, abs=20)


def test_depth_that_is_too_noisy_to_have_a_still_room_is_kept_whole(tmp_path):
    noisy = np.where(MOVIE[:9], MOVIE[:9] + np.random.default_rng(0).normal(0, 60, MOVIE[:9].shape), 0).astype(
        np.uint16
    )
    assert np.array_equal(round_trip(tmp_path, noisy), noisy)


def test_a_room_that_changes_is_learnt_again(tmp_path):
    moved = np.concatenate([MOVIE[:10], np.where(MOVIE, MOVIE - 200, 0)])
    replayed = round_trip(tmp_path, moved)
    assert np.abs(replayed.astype(int) - moved).max() <= MOST_TOLERANCE_MM
    assert np.mean(replayed[-1] == replayed[-2]) > 0.9


def test_seeking_decodes_only_from_the_last_room(tmp_path, whole, monkeypatch):
    (tmp_path / "a.ydepth").write_bytes(whole[0])
    clip, decoded, content_of = CompactClip(tmp_path / "a.ydepth"), [], reader.content_of
    monkeypatch.setattr(reader, "content_of", lambda file, head: decoded.append(head) or content_of(file, head))
    late = by_number(clip, 2.19)
    assert list(late) == [66, 67, 68, 69] and len(decoded) == 5
    assert all(np.array_equal(image, whole[1][number]) for number, image in late.items())


@reusing_tmp_path
@given(st.floats(0, 1, exclude_max=True))
def test_a_file_cut_anywhere_gives_exactly_its_whole_frames(tmp_path, whole, share):
    (path := tmp_path / "a.ydepth").write_bytes(whole[0])
    with path.open("rb") as file:
        heads = [(at, head) for at, head in reader.records(file, len(layout.START)) if head.kind == layout.Kind.FRAME]
    path.write_bytes(cut := whole[0][: int(share * len(whole[0]))])
    if count := sum(at + layout.HEAD_BYTES + head.content_bytes <= len(cut) for at, head in heads):
        assert np.array_equal(list(by_number(CompactClip(path)).values()), list(whole[1].values())[:count])
    else:
        with pytest.raises(InputError, match=r"a\.ydepth"):
            CompactClip(path)


@reusing_tmp_path
@given(st.booleans(), st.integers(1, 74), st.integers(0, 60), st.integers(1, 3000))
def test_damage_never_gives_a_wrong_frame_and_is_told(tmp_path, whole, caplog, killed, record, offset, length):
    raw = bytearray(whole[0][: -layout.ENDING.size] if killed else whole[0])
    at = len(layout.MARK.join(raw.split(layout.MARK)[: record + 1])) + offset
    raw[at : at + length] = bytes(len(raw[at : at + length]))
    (tmp_path / "a.ydepth").write_bytes(raw)
    caplog.clear()
    frames = by_number(CompactClip(tmp_path / "a.ydepth"))
    assert all(np.array_equal(image, whole[1][number]) for number, image in frames.items())
    assert len(frames) == len(MOVIE) or caplog.text


def test_a_later_version_is_refused(tmp_path, whole):
    (tmp_path / "a.ydepth").write_bytes(whole[0].replace(layout.START, layout.MAGIC + b"\x02"))
    with pytest.raises(InputError, match=r"later yawline \(format 2\)"):
        CompactClip(tmp_path / "a.ydepth")


def test_a_folder_may_change_from_one_format_to_the_other(tmp_path):
    plain = open_source(Sensor(id="a", source=str(write_mkv(tmp_path / "a.mkv", [0, 1], start_unix_s=NOON))))
    write(tmp_path / "b.ydepth", [room_image(0)], plain.info, NOON + 1)
    assert [frame.index for frame in open_source(Sensor(id="a", source=str(tmp_path))).frames()] == [0, 1, 30]
