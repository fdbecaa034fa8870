"""A sensor warns when it misses or invents people, and keeps quiet when it does not."""

from dataclasses import replace

import numpy as np
import pytest

from support.grounds import FPS, still_scene
from support.staging import fed, scripted, stage_of
from support.venues import trial
from yawline.site import Ignore
from yawline_bridge.vision.head_networks import judge
from yawline_bridge.vision.heads import Heads, Peaks
from yawline_bridge.vision.mistakes import MISSED_PEOPLE, UNCLEAR_HEADS, WRONG_HEIGHTS
from yawline_bridge.vision.tracker import Tracked
from yawline_sim.shapes import BOX, NO_SHAPES, block, solid, turn


def x_m_at(time_s):
    return -1.0 + 0.7 * time_s


def walker(time_s):
    return [(1, x_m_at(time_s), 0, -90)]


def umbrella(x_m):
    return solid(np.array([[x_m, 0, 1.9]]), turn(2, [0]), np.array([[0.5, 0.5, 0.15]]))


def door(time_s):
    frame = turn(2, [35 * time_s])
    return solid(frame[:, :, 0] * 0.45 + [0, 0, 1], frame, np.array([[0.45, 0.025, 1.0]]), kind=BOX)


def doubts_of(places, furniture, ignore=()):
    """The things come into sight after the first second, so they are no part of the background."""
    scene = scripted(places, fps=FPS, furniture=furniture)
    empty = list(still_scene([]).source("a", FPS).frames())
    later = [replace(f, index=f.index + FPS, time_s=f.time_s + 1) for f in scene.source("a", 3 * FPS).frames()]
    fed(stage := stage_of(scene, ignore), empty + later)
    return stage.watch.doubts.unsettled


@pytest.mark.parametrize(
    ("places", "furniture"),
    [
        (walker, lambda time_s: umbrella(x_m_at(time_s))),
        ([(1, 0.3, 0, -90)], lambda time_s: umbrella(0.3) if time_s > 1 else NO_SHAPES),
    ],
    ids=["never tracked", "lost while standing"],
)
def test_someone_under_an_umbrella_is_warned_of(places, furniture):
    assert MISSED_PEOPLE in doubts_of(places, furniture)


def test_nobody_is_missed_in_an_area_that_is_ignored():
    area = Ignore(polygon_m=[(-2, -1), (2, -1), (2, 1), (-2, 1)])
    assert not doubts_of(walker, lambda time_s: umbrella(x_m_at(time_s)), [area])


@pytest.mark.parametrize(
    "furniture",
    [lambda time_s: umbrella(0.3), door, lambda time_s: block((x_m_at(time_s) - 4, 0), (8, 2.5, 2.0))],
    ids=["put down", "a door", "a train"],
)
def test_what_stands_still_or_has_no_persons_bulk_is_not_missed(furniture):
    assert MISSED_PEOPLE not in doubts_of([], furniture)


def doubts_after(looks, height_m=1.7):
    """The doubts of a sensor after these looks, in which each tracked head is (x_m, score, confirmed, margin_m)."""
    scene = still_scene([])
    fed(stage := stage_of(scene), scene.source("a", FPS).frames())
    no_peaks = Peaks(np.zeros((0, 3)), np.zeros(0), judge([], []))
    for time_s, look in enumerate(looks, start=2):
        x_m, score, confirmed, margin_m = np.float32(look).T
        heads = Heads(np.column_stack([x_m, 0 * x_m, 0 * x_m + height_m]), score, 0 * x_m)
        tracked = Tracked(*np.indices(x_m.shape).repeat(2, axis=0), confirmed > 0)
        stage.watch.doubts.mistakes.look(time_s, None, no_peaks, heads, tracked, margin_m)
    return stage.watch.doubts


CLEAR = [(2 * n, 0.99, True, 1) for n in range(9)]
FALSE_TRACK = (0.3, 0.6, True, 1)


def test_a_short_run_with_a_hand_for_a_person_is_doubted_at_its_end_but_not_while_it_is_live():
    doubts = doubts_after([[*CLEAR, FALSE_TRACK]] * 30)
    assert doubts.unsettled == (UNCLEAR_HEADS,) and not doubts.firm


@pytest.mark.parametrize(
    "head",
    [(0.3, 0.6, True, 0.1), (0.3, 0.6, False, 1), (1.0, 0.6, True, 1)],
    ids=["cut by the edge", "a hand that got no id", "a person alone"],
)
def test_one_unclear_head_that_does_no_harm_raises_no_doubt(head):
    assert not doubts_after([[*CLEAR, head]] * 30).unsettled


@pytest.mark.parametrize(("height_m", "doubts"), [(0.9, ()), (2.05, ()), (2.2, (WRONG_HEIGHTS,))])
def test_one_head_in_nine_that_is_too_high_for_its_ground_is_doubted(height_m, doubts):
    assert doubts_after([CLEAR] * 30, np.array([1.7] * 8 + [height_m])).unsettled == doubts


@pytest.mark.parametrize(("kind", "seed"), [("escalator", 4085), ("escalator", 6045), ("furnished", 5193)])
def test_hidden_ground_that_was_guessed_wrongly_is_doubted(kind, seed):
    outcome = trial(kind, seed, 4.0)
    assert outcome.height_rms_m < 0.05 or any(WRONG_HEIGHTS in warning for warning in outcome.warnings)


def test_heads_that_are_all_unclear_are_doubted():
    assert doubts_after([[(2 * n, 0.6, True, 1) for n in range(3)]] * 30).unsettled == (UNCLEAR_HEADS,)


def test_a_live_sensor_doubts_heads_that_stay_unclear_until_they_clear():
    unclear = [[*CLEAR, FALSE_TRACK]] * 400
    doubts = doubts_after(unclear)
    assert doubts.firm == (UNCLEAR_HEADS,) and not doubts.unsettled
    assert not doubts_after(unclear + [CLEAR] * 1000).firm
