"""The WebSocket feed: slow clients, gaps, and resuming."""

import itertools
import threading

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from support.services import messages, service_here, wait_for
from support.stores import CLOCK, crowd
from yawline_service.api.routes import stream
from yawline_service.live import feed
from yawline_service.live.feed import Ended, FeedFrame


@pytest.fixture
def running(tmp_path):
    with service_here(tmp_path) as service:
        service.service.store.clock = CLOCK
        yield service


def publish(running, frames, people=2):
    for frame in frames:
        running.service.feed.publish(FeedFrame(frame, CLOCK.time_s(frame), crowd(range(frame, frame + 1), people)))


def take(socket, count):
    return list(itertools.islice(messages(socket), count))


def test_a_client_resumes_where_it_left_off(running):
    publish(running, range(10))
    running.service.feed.publish(Ended([7]))
    with running.stream("?after=7") as socket:
        publish(running, [10])
        assert [message.get("frame") or message["track_ids"] for message in take(socket, 4)] == [8, 9, [7], 10]


def test_what_is_too_old_to_resume_is_named_as_a_gap(running, monkeypatch):
    monkeypatch.setattr(feed, "MAX_EVENTS", 5)
    publish(running, range(30))
    with running.stream("?after=2") as socket:
        gap, first = take(socket, 2)
    times = {"since_s": round(CLOCK.time_s(3), 6), "until_s": round(CLOCK.time_s(25), 6)}
    assert gap == {"type": "gap", "first_frame": 3, "last_frame": 24, **times} and first["frame"] == 25


def test_a_filter_is_one_clients_own_and_its_skipped_frames_are_no_gap(running):
    with running.stream("?rate_hz=10&fields=x_m&track=2") as filtered, running.stream() as whole:
        publish(running, range(7))
        chosen = take(filtered, 3)
        assert [len(message["samples"]) for message in take(whole, 7)] == [2] * 7
    assert [message["frame"] for message in chosen] == [0, 3, 6]
    assert [list(sample) for sample in chosen[0]["samples"]] == [["track_id", "x_m"]]
    with pytest.raises(InvalidStatus) as refusal:
        running.stream("?after=soon")
    assert b"last frame that you received" in refusal.value.response.body


def flood(running, reader, frames):
    """Large frames, each published once the reader has the one before."""
    for frame in frames:
        publish(running, [frame], people=500)
        assert take(reader, 1)[0]["frame"] == frame


def test_a_stalled_client_holds_up_nobody_and_is_told_of_its_gap(running, monkeypatch):
    monkeypatch.setattr(feed, "MAX_EVENTS", 10)
    monkeypatch.setattr(stream, "STALLED_S", threading.TIMEOUT_MAX)
    with running.stream(max_queue=1) as stalled, running.stream() as reader:
        flood(running, reader, range(120))
        told, gaps = [], 0
        for message in messages(stalled):
            gaps += message["type"] == "gap"
            told += (
                [message["frame"]] if "frame" in message else range(message["first_frame"], message["last_frame"] + 1)
            )
            if told[-1] == 119:
                break
    assert told == list(range(120)) and gaps


def test_a_client_that_stays_stalled_is_closed(running, monkeypatch):
    monkeypatch.setattr(stream, "STALLED_S", 0.2)
    with running.stream(max_queue=1) as stalled:
        publish(running, range(120), people=500)
        wait_for(lambda: running.metric("yawline_feed_clients") == 0)
        with pytest.raises(ConnectionClosed):
            take(stalled, 120)
    assert running.metric('yawline_refused_total{reason="stalled"}') == 1
