"""An overloaded service gives some of a sensor's frames to the live pipeline, and the rest to a later one."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from support.carousel import Carousel, person_of
from support.sightings import run
from yawline_models import Estimator
from yawline_service.store.merging import merge, stored_ids
from yawline_service.store.rows import as_rows, joined, once_each

PEOPLE, FRAMES = 50, 240
CAROUSEL = Carousel(people=range(PEOPLE), start_s=0.0)


@pytest.fixture(scope="module")
def shots():
    frames = [CAROUSEL.frame(number) for number in range(FRAMES)]
    return list(zip(frames, itertools.repeat(Estimator().estimate(frames[0].imagelets))))


def rows_of(shots, first_id=1):
    rows = run([CAROUSEL], shots, new_id=itertools.count(first_id).__next__)
    return as_rows(rows.settled, 1, rows.filled)


@pytest.mark.parametrize("catching_up", [False, True])
@pytest.mark.parametrize("gap_frames", [20, 45, 52])
def test_whoever_the_bridge_followed_through_missing_frames_keeps_the_id(shots, gap_frames, catching_up):
    """A sensor that catches up is first heard again through a frame without its people."""
    empty = replace(CAROUSEL, people=range(0)).frame(29 + gap_frames), shots[0][1][:0]
    rows = rows_of(shots[:30] + [empty] * catching_up + shots[30 + gap_frames : 60 + gap_frames])
    measured = rows[~rows["filled"]]
    assert len(set(rows["track_id"])) == len(set(zip(measured["track_id"], person_of(measured), strict=True))) == PEOPLE


@pytest.mark.parametrize("seed", [*range(8), 89, 109, 145])
def test_however_the_frames_are_shared_out_everyone_is_stored_once_a_frame(shots, seed):
    lengths = np.random.default_rng(seed).integers(1, 70 if seed % 2 else 25, FRAMES)
    late = np.repeat(np.arange(FRAMES) % 2 == 1, lengths)[:FRAMES]
    kept, rest = rows_of(itertools.compress(shots, ~late)), rows_of(itertools.compress(shots, late), first_id=1000)
    rows = once_each(joined([kept, merge(rest, kept, stored_ids(rest, kept))]))
    assert len(set(zip(rows["frame"], person_of(rows), strict=True))) == len(rows) == PEOPLE * FRAMES
    assert len(set(rows["track_id"])) == len(set(zip(rows["track_id"], person_of(rows), strict=True)))
    assert not rows["filled"].any()
