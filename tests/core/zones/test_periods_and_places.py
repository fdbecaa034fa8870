"""Counts that add up, whatever the clock and the ids do; and places that can count nothing."""

import itertools

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from support.stores import CLOCK, add, opened
from support.walks import FPS, together, walk
from yawline import InputError, load_site
from yawline.site import Display, Ignore, Line, Site, Zone
from yawline.zones import Tally, summarise
from yawline.zones.coverage import place_doubts
from yawline.zones.geometry import area_m2
from yawline_service.store.counting import count

SITE = Site(
    zones=[Zone(name="hall", polygon_m=[(1, -1), (3, -1), (3, 1), (1, 1)])],
    lines=[Line(name="gate", from_m=(2, -1), to_m=(2, 1))],
    displays=[Display(name="map", position_m=(2, 2), range_m=3, half_angle_deg=40)],
)


def counts(report):
    (zone,), (line,), (display,) = report.zones, report.lines, report.displays
    return np.array(
        [line.left_to_right, line.right_to_left, zone.visits, display.visits, zone.total_s, display.total_s]
    )


def wanderers(seed):
    """They sway over the line and the zone's edge, and the last one stands on the line for half a minute."""
    random = np.random.default_rng(seed)
    walks = [walk(n, random.uniform(0, 3, 2) - (0, 1), random.normal(0, 0.3, 2), 8, from_s=2 * n) for n in range(1, 7)]
    for person in walks:
        person["x_m"] += np.sin(random.uniform(1, 3) * person["time_s"])
        person["facing_deg"] = 90 * np.sin(random.uniform(1, 3) * person["time_s"])
    waits = walk(9, (1, 0), (1, 0), 1), walk(9, (2, 0), (0, 0), 30, from_s=1), walk(9, (2, 0), (1, 0), 1, from_s=31)
    return together(*walks, *waits)


@settings(max_examples=12)
@given(st.integers(0, 5), st.lists(st.floats(0, 33), max_size=4))
def test_the_counts_of_adjoining_parts_of_a_table_add_up_to_the_whole(seed, cuts_s):
    table, edges_s = pd.DataFrame(wanderers(seed)), [None, *sorted(cuts_s), None]
    parts = [counts(summarise(table, SITE, since_s=a, until_s=b)) for a, b in itertools.pairwise(edges_s)]
    np.testing.assert_allclose(sum(parts), counts(summarise(table, SITE)), atol=0.003)


def test_the_counts_of_adjoining_stored_periods_add_up_to_the_whole(tmp_path):
    samples = wanderers(0)
    samples["frame"] = np.rint(samples["time_s"] * FPS)
    samples["time_s"] = CLOCK.time_s(samples["frame"])
    with opened(tmp_path) as (store, _):
        add(store, samples)
        edges, whole = range(-13, 1000, 19), counts(summarise(pd.DataFrame(samples), SITE))
        parts = [count(store.history, SITE, range(*ends), 0, store.history.rows) for ends in itertools.pairwise(edges)]
    np.testing.assert_allclose(sum(map(counts, parts)), whole, atol=0.02)
    assert whole.all()


@pytest.mark.parametrize("step_s", [0.5, 7, 3600])
@pytest.mark.parametrize("pieces", [1, 200])
def test_a_clock_that_is_set_back_changes_no_count(step_s, pieces):
    samples, tally = wanderers(1), Tally(SITE)
    expected = counts(summarise(pd.DataFrame(samples), SITE))
    samples["time_s"][samples["time_s"] > 9.01] -= step_s
    for piece in np.array_split(samples, pieces):
        tally.add(piece)
    np.testing.assert_allclose(counts(tally.report()), expected, atol=0.01)


def test_joined_recordings_are_refused_if_they_share_an_id_and_counted_if_they_take_turns():
    there, back = walk(1, (0.5, 0.5), (1, 0), 3), walk(1, (3, -0.5), (-1, 0), 3)
    with pytest.raises(InputError, match="Track 1 is in two places"):
        summarise(pd.DataFrame(together(there, back)), SITE)
    report = summarise(pd.DataFrame(together(there, there, walk(1, (0.5, 0), (1, 0), 3, from_s=5))), SITE)
    assert (*counts(report)[:3], report.zones[0].peak) == (2, 0, 2, 1) and "used again" in report.problems[0]
    assert {visit.track_id for visit in report.zones[0].finished} == {1}


def test_a_zone_that_crosses_itself_is_refused_by_name(tmp_path):
    (tmp_path / "site.toml").write_text('[[zones]]\nname = "Hall"\npolygon_m = [[-1, -1], [1, -1], [-1, 1], [1, 1]]\n')
    with pytest.raises(InputError, match=r"line 1.*zone 'Hall' crosses itself at \[-?0.00, -?0.00\]"):
        load_site(tmp_path / "site.toml")


@pytest.mark.parametrize(
    ("corners", "area"),
    [
        ([(0, 0), (2, 0), (2, 0), (2, 1), (2, 2), (0, 2), (0, 0)], 4),
        ([(0, 0), (4, 0), (4, 4), (0, 4), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)], 15),
        ([(0, 0), (4, 0), (4, 4), (0, 4), (0, 0), (1, 1), (2, 1), (2, 2), (1, 2), (1, 1)], 15),
        ([(0, 0), (4, 0), (4, 4), (0, 4), (0.01, -0.01)], 16),
    ],
    ids=["repeated corners", "a hole", "a hole gone round the same way", "a slight twist"],
)
def test_an_odd_outline_that_counts_rightly_is_still_taken(corners, area):
    assert area_m2(Zone(name="odd", polygon_m=corners).polygon_m) == pytest.approx(area, abs=0.03)


@given(st.integers(0, 1000))
def test_the_area_agrees_with_shapely(seed):
    corners = np.random.default_rng(seed).uniform(0, 5, (6, 2)).tolist()
    assert area_m2(corners) == pytest.approx(shapely.make_valid(shapely.Polygon(corners)).area)


def square(x_m, side_m=4):
    return [(x_m, -side_m / 2), (x_m + side_m, -side_m / 2), (x_m + side_m, side_m / 2), (x_m, side_m / 2)]


@pytest.mark.parametrize(
    ("site", "footprints_m", "expected"),
    [
        (SITE, [square(0)], []),
        (SITE, None, []),
        (Site(zones=[Zone(name="all", polygon_m=square(-3000, 6000))]), [square(0)], []),
        (SITE, [square(20), square(30)], ["'hall' is outside every", "'gate' is outside every", "'map' is outside"]),
        (SITE, [square(-2)], ["one side of line 'gate' is outside"]),
        (
            SITE.model_copy(update={"ignore": [Ignore(polygon_m=square(0))]}),
            None,
            ["'hall' lies within", "'gate' lies"],
        ),
        (Site(zones=[Zone(name="flat", polygon_m=[(0, 0), (1, 1), (2, 2)])]), None, ["'flat' has almost no area"]),
        (Site(lines=[Line(name="dot", from_m=(0, 0), to_m=(0, 0.02))]), None, ["'dot' is under 0.1 m"]),
    ],
)
def test_a_place_that_can_count_nothing_is_named(site, footprints_m, expected):
    doubts = place_doubts(site, footprints_m)
    assert len(doubts) == len(expected) and all(map(str.__contains__, doubts, expected))
