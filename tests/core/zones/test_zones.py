import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from support.walks import FPS, together, walk
from yawline.errors import InputError
from yawline.site import Display, Line, Site, Zone
from yawline.zones import Tally, summarise
from yawline.zones.geometry import area_m2, inside

SITE = Site(
    zones=[Zone(name="hall", polygon_m=[(1, -1), (3, -1), (3, 1), (1, 1)])],
    lines=[Line(name="gate", from_m=(2, -1), to_m=(2, 1))],
    displays=[Display(name="map", position_m=(0, 5), range_m=3, half_angle_deg=30)],
)
A_FRAME = 1.5 / FPS


def report(*walks):
    return summarise(pd.DataFrame(together(*walks)), SITE)


def test_a_zone_counts_who_is_inside_and_for_how_long():
    (zone,) = report(walk(1, (0, 0), (1, 0), 6), walk(2, (2, 0.5), (0, 0), 6), walk(3, (0, 2), (1, 0), 6)).zones
    assert (zone.count, zone.peak, zone.visits, zone.area_m2) == (1, 2, 2, 4)
    assert [(visit.track_id, visit.duration_s) for visit in zone.present] == [(2, pytest.approx(6, abs=A_FRAME))]
    (passed,) = zone.finished
    assert (passed.track_id, passed.since_s, passed.duration_s) == pytest.approx((1, 1, 2), abs=A_FRAME)
    assert (zone.mean_s, zone.longest_s, zone.total_s) == pytest.approx((4, 6, 8), abs=2 * A_FRAME)


def test_someone_who_left_in_the_last_second_is_listed():
    (zone,) = report(walk(1, (0, 0), (1, 0), 3.5)).zones
    assert (zone.visits, zone.present, [visit.track_id for visit in zone.finished]) == (1, [], [1])


def test_a_column_that_became_the_index_is_missed():
    with pytest.raises(InputError, match="no column track_id"):
        summarise(pd.DataFrame(walk(1, (0, 0), (1, 0), 1)).set_index("track_id"), SITE)


def test_a_line_counts_each_way_and_only_between_its_ends():
    eastward = [walk(1, (0, 0), (1, 0), 4), walk(2, (0, 0.9), (1, 0), 4)]
    (line,) = report(*eastward, walk(3, (4, 0), (-1, 0), 4), walk(4, (0, 1.1), (1, 0), 4)).lines
    assert (line.left_to_right, line.right_to_left) == (2, 1)


def test_swaying_on_an_edge_or_a_line_counts_once_at_most():
    on_edge, on_line = walk(1, (1, 0), (0, 0), 10), walk(2, (2, 0), (0, 0), 10)
    for person in (on_edge, on_line):
        person["x_m"] += 0.05 * np.sin(2 * np.pi * person["time_s"])
    counted = report(on_edge, on_line)
    assert (counted.zones[0].visits, counted.lines[0].left_to_right, counted.lines[0].right_to_left) == (2, 0, 0)


def test_someone_who_waits_on_the_line_for_minutes_still_crosses_it():
    tally = Tally(SITE)
    stages = walk(1, (1, 0), (1, 0), 1), walk(1, (2, 0), (0, 0), 200, from_s=1), walk(1, (2, 0), (1, 0), 1, from_s=201)
    for piece in np.array_split(together(*stages), 100):
        tally.add(piece)
        counted = tally.report()
    assert counted.lines[0].left_to_right == 1


def test_a_display_counts_those_near_it_who_face_it():
    (display,) = report(
        walk(1, (0, 3), (0, 0), 3, facing_deg=25),
        walk(2, (2, 5), (0, 0), 3, facing_deg=90),
        walk(3, (0, 3), (0, 0), 3, facing_deg=-180),
        walk(4, (0, 3), (0, 0), 3, facing_deg=35),
        walk(5, (0, 1), (0, 0), 3, facing_deg=0),
        walk(6, (0, 3), (0, 0), 3, facing_deg=np.nan),
        walk(7, (0, 3), (0, 0), 0.2, facing_deg=0),
    ).displays
    assert ([visit.track_id for visit in display.present], display.visits) == ([1, 2], 2)


def test_an_empty_frame_empties_the_zone():
    tally = Tally(SITE)
    assert tally.report().zones[0].mean_s is None
    stay = walk(1, (2, 0), (0, 0), 1)
    tally.add(stay)
    assert tally.report().zones[0].count == 1
    tally.add(stay[:0], time_s=1.0)
    assert (tally.report().zones[0].count, tally.report().zones[0].visits) == (0, 1)


@given(st.integers(0, 1000), st.integers(1, 40))
def test_the_report_does_not_depend_on_the_batches(seed, pieces):
    random = np.random.default_rng(seed)
    walks = [walk(n, random.uniform(0, 3, 2), random.normal(0, 1, 2), 5, from_s=n) for n in range(6)]
    for person in walks:
        person["x_m"] += np.sin(random.uniform(1, 4) * person["time_s"])
    tally = Tally(SITE, keep=None)
    for piece in np.array_split(together(*walks), pieces):
        tally.add(piece)
        counted = tally.report()
    assert counted == report(*walks)


def test_inside_and_area_agree_with_shapely_on_a_concave_polygon():
    corners = [(0, 0), (4, 0), (4, 3), (2, 1), (0, 3)]
    samples = walk(1, (0, 0), (0, 0), 100)
    samples["x_m"], samples["y_m"] = np.random.default_rng(0).uniform(-1, 5, (2, len(samples)))
    polygon = shapely.Polygon(corners)
    assert list(inside(samples, corners)) == list(shapely.contains_xy(polygon, samples["x_m"], samples["y_m"]))
    assert area_m2(corners) == polygon.area


def test_displays_need_facing():
    with pytest.raises(InputError, match="no column facing_deg"):
        summarise(pd.DataFrame(walk(1, (0, 0), (0, 0), 1)).drop(columns="facing_deg"), SITE)


def test_named_tracks_are_refused_with_a_remedy():
    with pytest.raises(InputError, match="numbered tracks"):
        summarise(pd.DataFrame(walk(1, (0, 0), (0, 0), 1)).assign(track_id="P1"), SITE)
