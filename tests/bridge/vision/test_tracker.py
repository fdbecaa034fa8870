import numpy as np
import pytest

from yawline_bridge.vision.tracker import KEEP_S, Tracker


def follow(frames, score=0.95):
    """The ids given to each frame's heads, from (time_s, heads) pairs."""
    tracker = Tracker()
    return [
        tracker.update(time_s, np.array(heads, np.float32), np.full(len(heads), score, np.float32)).local_id.tolist()
        for time_s, heads in frames
    ]


def ids_of(frames):
    return {local_id for ids in follow(frames) for local_id in ids}


@pytest.mark.parametrize("fps", [15, 30])
@pytest.mark.parametrize("dropped", [False, True])
def test_a_walker_keeps_the_id_through_five_blank_or_dropped_frames(fps, dropped):
    gap = range(10, 15)
    frames = [(n / fps, [] if n in gap else [(1.4 * n / fps, 0, 1.7)]) for n in range(30) if not (dropped and n in gap)]
    assert ids_of(frames) == {0}


@pytest.mark.parametrize("fps", [15, 30])
def test_turning_back_at_once_keeps_the_id(fps):
    assert ids_of([(n / fps, [(-1.4 * abs(n / fps - 1), 0, 1.7)]) for n in range(2 * fps)]) == {0}


def test_a_very_slow_sensor_still_makes_tracks():
    assert ids_of([(n / 2, [(0.2 * n, 0, 1.7)]) for n in range(10)]) == {0}


def test_a_runner_keeps_the_id():
    assert ids_of([(n / 30, [(5 * n / 30, 0, 1.7)]) for n in range(30)]) == {0}


def test_stooping_keeps_the_id():
    assert ids_of([(n / 30, [(0, 0, np.interp(n, [20, 35], [1.8, 1.0]))]) for n in range(60)]) == {0}


def test_people_who_pass_close_keep_their_ids():
    noise_m = np.random.default_rng(0).normal(0, 0.02, (60, 2, 3))
    frames = [(n / 30, [(n / 20 - 1.5, 0, 1.7), (1.5 - n / 20, 0.25, 1.7)] + noise_m[n]) for n in range(60)]
    assert follow(frames) == [[0, 1]] * 60


@pytest.mark.parametrize("pause", [6, 15, 30])
def test_someone_who_enters_where_another_left_is_new(pause):
    leaving = [(n / 30, [(1.3 * (n - 30) / 30, 0, 1.7)]) for n in range(31)]
    entering = [((30 + pause + n) / 30, [(-1.3 * n / 30, 0.3, 1.7)]) for n in range(30)]
    assert follow(leaving + entering) == [[0]] * 31 + [[1]] * 30


def test_a_head_that_seems_to_slow_as_the_edge_cuts_it_does_not_take_the_next_one_in():
    leaving = [(n / 30, [(min(1.3 * (n - 30) / 30, 0), 0, 1.7)]) for n in range(35)]
    nobody = [(n / 30, []) for n in range(35, 48)]
    assert follow([*leaving, *nobody, (48 / 30, [(0.2, 0.55, 1.7)])])[-1] == [1]


@pytest.mark.parametrize("leap_s", [KEEP_S + 0.1, -100])
def test_a_track_ends_after_the_stated_time_or_when_the_clock_is_set_back(leap_s):
    times_s = [0, 0.1, 0.2, 0.3, 0.3 + leap_s]
    assert follow([(time_s, [(0, 0, 1.7)]) for time_s in times_s]) == [[0]] * 4 + [[1]]


@pytest.mark.parametrize(("score", "soonest", "latest"), [(0.99, 3, 3), (0.81, 3, 3), (0.6, 10, 15)])
def test_the_weaker_a_head_the_longer_it_must_persist(score, soonest, latest):
    tracker, head = Tracker(), np.float32([[0, 0, 1.7]])
    confirmed = [tracker.update(n / 30, head, np.float32([score])).confirmed[0] for n in range(20)]
    assert soonest <= confirmed.index(True) + 1 <= latest
    assert confirmed == sorted(confirmed)


def test_a_weak_head_continues_a_track_but_starts_none():
    tracker = Tracker()
    for n in range(5):
        tracker.update(n / 30, np.float32([[0, 0, 1.7]]), np.float32([0.95]))
    tracked = tracker.update(5 / 30, np.float32([[2, 0, 1.7], [0, 0, 1.7]]), np.float32([0.25, 0.25]))
    assert [part.tolist() for part in tracked] == [[1], [0], [True]]


def test_a_doubtful_head_does_not_lead_a_hidden_persons_track_away():
    tracker, person, clutter = Tracker(), np.float32([[0, 0, 1.7]]), np.float32([[0.35, 0, 1.6]])
    for n in range(10):
        tracker.update(n / 30, person, np.float32([0.95]))
    assert not len(tracker.update(17 / 30, clutter[:0], np.float32([])).index)
    assert tracker.update(18 / 30, clutter, np.float32([0.55])).local_id.tolist() == [1]
    assert tracker.update(19 / 30, person, np.float32([0.95])).local_id.tolist() == [0]


def test_a_head_that_is_not_a_number_is_left_out():
    assert follow([(n / 30, [(np.nan, 0, 1.7), (0, 0, 1.7)]) for n in range(3)]) == [[0]] * 3


def confirmed_beside_someone(scores, apart_m):
    """Whether a head with these scores is confirmed, frame by frame, at this distance from a clear one."""
    tracker, heads = Tracker(), np.float32([[0, 0, 1.7], [apart_m, 0, 1.5]])
    return [tracker.update(n / 30, heads, np.float32([0.99, score])).confirmed[-1] for n, score in enumerate(scores)]


def test_a_doubtful_head_within_arms_reach_of_someone_is_nobody_however_long_it_stays():
    hand = [0.6, 0.5, 0.5, 0.7, 0.5, 0.99, 0.97, 0.98] * 20
    assert not any(confirmed_beside_someone(hand, apart_m=0.4))
    assert confirmed_beside_someone(hand, apart_m=1.0)[7]


def test_a_clear_head_beside_someone_is_confirmed_as_soon_as_any_and_a_late_one_soon_after_it_clears():
    assert confirmed_beside_someone([0.98] * 3, apart_m=0.3) == [False, False, True]
    assert confirmed_beside_someone([0.5] * 60 + [0.98] * 9, apart_m=0.3)[-1]


@pytest.mark.parametrize(
    ("speed_m_s", "height_m", "margin_m", "other_m", "confirmed"),
    [
        (1, 1.7, 1, 2, True),
        (0, 1.7, 1, 2, False),
        (1, 1.0, 1, 2, False),
        (1, 1.7, 0.3, 2, False),
        (1, 1.7, 1, 0.8, False),
    ],
    ids=["a walker", "furniture", "a pram", "at the edge", "near a likelier head"],
)
def test_low_scores_confirm_only_an_adult_who_walks_alone(speed_m_s, height_m, margin_m, other_m, confirmed):
    tracker = Tracker()
    for time_s in np.arange(30) / 30:
        heads = np.float32([[speed_m_s * time_s, other_m, 1.7], [speed_m_s * time_s, 0, height_m]])
        tracked = tracker.update(time_s, heads, np.float32([0.6, 0.45]), np.full(2, float(margin_m)))
    assert tracked.confirmed[-1] == confirmed
