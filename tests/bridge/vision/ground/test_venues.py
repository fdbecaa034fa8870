"""Whole random venues, from depth to rows. benchmarks/venues.py tries many more."""

import pytest

from support.venues import RIGHT_MOTA, trial

KINDS = {
    "furnished": "flat",
    "wall": "flat",
    "stairs": "steps",
    "ramp": "slope",
    "escalator": "steps",
    "stage": "levels",
}


@pytest.mark.parametrize(
    ("venue", "seed"),
    [
        ("furnished", 17),
        ("wall", 18),
        ("stairs", 11),
        ("ramp", 2100),
        ("escalator", 21),
        ("platform", 14),
        ("stage", 7),
    ],
)
def test_people_are_tracked_and_measured_from_their_own_ground(venue, seed):
    outcome = trial(venue, seed, seconds=2)
    assert outcome.mota >= RIGHT_MOTA and not outcome.warnings, outcome
    assert outcome.height_rms_m < 0.04 and outcome.ground_rms_m < 0.04, outcome
    assert outcome.kind == KINDS.get(venue, outcome.kind)


def test_two_sensors_on_different_levels_give_each_person_one_id_and_one_ground():
    outcome = trial("stairs", 3, seconds=3, sensors=2)
    assert outcome.mota >= RIGHT_MOTA and outcome.switches == 0 and outcome.ground_rms_m < 0.04, outcome


def test_the_end_of_a_balustrade_that_people_pass_at_the_start_is_nobody():
    outcome = trial("escalator", 1069, seconds=2)
    assert outcome.false == 0 and outcome.mota >= RIGHT_MOTA, outcome


def test_someone_whose_raised_arm_hides_their_head_is_tracked_or_warned_of():
    outcome = trial("stairs", 3139, seconds=3)
    assert outcome.mota >= RIGHT_MOTA or any("people may be missed" in warning for warning in outcome.warnings), outcome


def test_a_walker_whose_head_is_never_clear_is_tracked():
    outcome = trial("wall", 2074, seconds=2)
    assert outcome.mota >= RIGHT_MOTA, outcome


def test_the_roof_of_a_train_is_not_taken_for_a_ramp():
    outcome = trial("platform", 3198, seconds=1)
    assert outcome.up_error_deg < 0.2 and not outcome.warnings, outcome
