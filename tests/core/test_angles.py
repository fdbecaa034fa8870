import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from yawline import angles

near_seam = st.builds(lambda half_turns, by: 90 + 180 * half_turns + by, st.integers(-3, 3), st.floats(-1e-6, 1e-6))
any_angle = st.one_of(st.floats(-1e4, 1e4), near_seam, st.just(np.nextafter(-90.0, -91)))
offsets = st.lists(st.floats(-30, 30), min_size=1, max_size=8).map(np.array)


def apart(a, b):
    """Independent of the code under test."""
    return np.abs(np.degrees(np.arcsin(np.sin(np.radians(a - b)))))


@given(any_angle)
def test_wrap_keeps_the_line_and_lands_in_the_half_open_range(angle):
    assert -90 <= angles.wrap(angle) < 90
    assert -180 <= angles.wrap(angle, 360) < 180
    assert apart(angles.wrap(angle), angle) < 1e-9


@given(any_angle, st.floats(-89, 89))
def test_difference_is_the_short_way_round(angle, turn):
    assert angles.difference(angle + turn, angle) == pytest.approx(turn, abs=1e-9)
    assert angles.difference(angle + turn + 180, angle) == pytest.approx(turn, abs=1e-9)


@given(any_angle, offsets)
def test_mean_turns_with_its_angles_and_spread_does_not(turn, around):
    turned = angles.wrap(around + turn)
    assert apart(angles.mean(turned), angles.mean(around) + turn) < 1e-6
    assert angles.spread(turned) == pytest.approx(angles.spread(around), abs=1e-4)


def test_mean_and_spread_across_the_seam():
    assert angles.mean([88, -86]) == pytest.approx(-89)
    assert angles.mean([88, -86, 0], weights=[1, 0, 0]) == pytest.approx(88)
    assert angles.spread(angles.wrap(np.random.default_rng(0).normal(90, 12, 50_000))) == pytest.approx(12, abs=0.1)


@given(any_angle)
def test_two_hot_is_a_distribution_on_two_bins_that_decodes_to_its_angle(angle):
    label = angles.two_hot(angle)
    assert label.sum() == pytest.approx(1)
    assert np.count_nonzero(label > 1e-9) <= 2
    assert apart(angles.decode(label), angle) < 0.002


def test_the_outer_bins_share_the_seam():
    assert angles.two_hot(90)[[0, 44]] == pytest.approx([0.5, 0.5])
    assert angles.two_hot(-88)[0] == angles.two_hot(0)[22] == 1


def test_heading_is_zero_along_y_and_ninety_along_minus_x():
    assert angles.heading([0, -1, 1, 0], [1, 0, 0, -1]) == pytest.approx([0, 90, -90, -180])


def test_unknown_angles_are_left_out_and_one_angle_is_a_plain_number():
    assert round(angles.mean([88, np.nan, -86]), 6) == -89
    assert round(angles.spread([10, np.nan]), 3) == round(angles.wrap(180), 3) == 0
    assert np.isnan(angles.mean([np.nan]))


def test_the_public_modules_come_with_a_plain_import():
    program = "import yawline; print(yawline.angles.wrap(100), yawline.zones.summarise.__name__)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "-80.0 summarise\n"
