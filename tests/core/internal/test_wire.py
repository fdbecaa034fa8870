import struct
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.carousel import Carousel
from support.wire_corpus import CORPUS, decode_fully
from yawline._internal import wire
from yawline._internal.frames import GroundReport
from yawline._internal.ranges import Ranges

PLACEMENT = wire.Placement.of(Carousel().info)


def through(frame):
    return wire.unpack_frame(wire.decode(wire.encode(wire.pack_frame(frame, PLACEMENT, 7, 0)))[0], frame.sensor_id)


@pytest.mark.parametrize("people", [0, 3, wire.MAX_PEOPLE])
def test_a_frame_comes_through_unchanged(people):
    frame = Carousel(people=range(people)).frame(12)
    arrived = through(frame)
    for name in frame.__slots__:
        np.testing.assert_array_equal(getattr(arrived, name), getattr(frame, name), strict=True)
    assert PLACEMENT.info("a") == Carousel().info


@pytest.mark.parametrize("ground_m", [[0.5, -1.0, 2.0], [0.5, np.nan, 2.0], [0.5]])
def test_the_ground_under_the_heads_comes_through_if_there_is_a_number_for_each(ground_m):
    frame = replace(Carousel().frame(0), ground_m=np.array(ground_m, np.float32))
    if len(ground_m) == 3 and np.isfinite(ground_m).all():
        assert through(frame).ground_m.tolist() == ground_m
    else:
        with pytest.raises(wire.WireError, match="ground"):
            through(frame)


def test_a_report_of_the_ground_that_json_could_not_hold_is_refused():
    status = wire.Status("a", 1, 0.0, ground=GroundReport("flat", np.inf, 1.0, 0.0))
    with pytest.raises(wire.WireError, match="report of the ground"):
        wire.decode(wire.encode(status))


def test_the_bytes_of_version_1_stay_readable():
    head = struct.pack("<q4fB", 9, 1.5, -2.0, 1.75, 0.5, 1)
    body = {"type": "frame", "session": 7, "number": 3, "time_s": 12.5, "stream": 1, "frame": 375, "heads": head}
    body |= {"placement": [[0.0, 0.0, 4.0], 0.0, 0.0, 30.0, []], "imagelets": bytes(1600), "added_later": 1}
    message, lane = wire.decode(b"YL\x01\x01" + msgspec.msgpack.encode(body))
    frame = wire.unpack_frame(message, "a")
    assert lane is wire.Lane.BACKLOG
    assert (frame.frame, frame.local_id.tolist(), frame.position_m.tolist()) == (375, [9], [[1.5, -2.0, 1.75]])


def test_a_version_from_the_future_is_named():
    with pytest.raises(wire.WireError, match=r"version 2.*upgrade"):
        wire.decode(b"YL\x02" + CORPUS[0][3:])


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"time_s": float("nan")}, "time_s"),
        ({"position_m": np.full((3, 3), np.nan)}, "position"),
        ({"quality": np.zeros(3)}, "quality"),
        ({"local_id": np.zeros(3, int)}, "same local id"),
        ({"imagelets": np.zeros((3, 64, 64), np.uint8)}, "40x40"),
        ({"imagelets": np.zeros((3, 4000, 400), np.uint8)}, "limit of 1048576"),
    ],
)
def test_a_frame_that_would_harm_its_batch_is_refused(change, fault):
    with pytest.raises(wire.WireError, match=fault):
        through(replace(Carousel().frame(0), **change))


def test_too_many_people_are_refused():
    with pytest.raises(wire.WireError, match="513 people"):
        through(Carousel(people=range(wire.MAX_PEOPLE + 1)).frame(0))


@given(st.sampled_from(CORPUS), st.lists(st.tuples(st.integers(0, 300), st.integers(0, 9), st.binary(max_size=9))))
def test_damage_raises_nothing_but_a_wire_error(data, edits):
    for start, length, insert in edits[:4]:
        data = data[:start] + insert + data[start + length :]
        decode_fully(data)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 40), st.integers(0, 40))))
def test_ranges_behave_as_a_set(steps):
    ranges, numbers = Ranges(), set()
    for adding, start, stop in steps:
        (ranges.add if adding else ranges.remove)(start, stop)
        (numbers.update if adding else numbers.difference_update)(range(start, stop))
        assert {number for number in range(41) if number in ranges} == numbers and len(ranges) == len(numbers)
        assert len(list(ranges)) == sum(number - 1 not in numbers for number in numbers)
        assert ranges.first_from(start) == min(numbers - set(range(start)), default=None)
        assert ranges.copy().count(7, stop) == len(numbers & set(range(7, stop)))
