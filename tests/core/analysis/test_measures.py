"""Each measure recovers what was planted, and finds nothing where nothing was."""

import numpy as np
import pandas as pd
import pytest
import shapely

from support import crowds
from yawline.analysis import (
    analyze,
    find_groups,
    find_passings,
    measure_gait,
    nematic_order,
    track_signals,
    voronoi_densities,
)
from yawline.errors import InputError
from yawline.site import Line

DOOR = Line(name="Door", from_m=(-1, 0), to_m=(1, 0))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("kind", ["person", "door"])
def test_turns_at_close_passings_come_back_with_their_size_and_lead(rng, kind):
    crowd = crowds.passing_pairs if kind == "person" else crowds.through_a_door
    found = find_passings(crowd(rng, 40, turn_deg=40, lead_s=0.6), doors=[DOOR] if kind == "door" else [])
    assert found.passings.track_id.is_unique
    assert len(found.passings) >= 40
    assert found.close_turn_deg[kind].value == pytest.approx(40, abs=2.5)
    assert found.close_lead_s[kind].value == pytest.approx(0.6, abs=0.06)
    assert found.passings.lead_m.median() == pytest.approx(0.6 * crowds.SPEED_M_S, abs=0.1)
    assert (found.by_gap.query("gap_m > 0.6").turn_deg < 5).all()
    if kind == "door":
        assert (found.passings.query("gap_m < 0.4").turn_deg > 20).all()  # the chest is towards the edge

    none = find_passings(crowd(rng, 40, turn_deg=0), doors=[DOOR] if kind == "door" else [])
    assert none.close_turn_deg[kind].low == 0
    assert none.passings.lead_s.isna().all()


def test_a_few_passings_are_listed_but_give_no_turn_of_the_crowd(rng):
    table = crowds.through_a_door(rng, 30, turn_deg=40)
    close = find_passings(table, doors=[DOOR]).passings.query("gap_m < 0.4").track_id
    four, five = (find_passings(table[table.track_id.isin(close[:count])], doors=[DOOR]) for count in (4, 5))
    assert len(four.passings) == 4
    assert np.isnan([four.close_turn_deg["door"].value, four.close_lead_s["door"].value, *four.by_gap.turn_deg]).all()
    assert five.close_turn_deg["door"].value == pytest.approx(40, abs=5)
    assert five.close_lead_s["door"].value == pytest.approx(0.6, abs=0.1)


def test_overtaking_and_walking_beside_a_door_are_no_passings(rng):
    assert find_passings(crowds.abreast(rng, 10), doors=[Line(name="a", from_m=(2, 0), to_m=(3, 0))]).passings.empty


@pytest.mark.parametrize("share", [0, 1])
def test_companions_are_told_from_overtakers(rng, share):
    found = find_groups(crowds.abreast(rng, 20, together=share))
    assert found.share["walking together"].value == share
    assert list(found.spells.other - found.spells.track_id) == [1] * 20 * share
    assert found.spells.group.is_unique
    np.testing.assert_allclose(found.spells[["duration_s", "distance_m"]], np.tile([8, 0.7], (20 * share, 1)), rtol=0.1)
    assert found.chance_share["walking together"] < 0.2


def test_three_abreast_are_one_group(rng):
    place_m, facing_deg = crowds.walk(rng, np.zeros(3), 6, speed_m_s=1.2)
    spells = find_groups(crowds.seen(rng, 0, place_m + np.array([[0], [0.9], [1.8]]), facing_deg)).spells
    assert list(spells.group) == [1, 1]


@pytest.mark.parametrize("share", [0, 1])
def test_face_to_face_is_told_from_a_queue_and_from_back_to_back(rng, share):
    table = crowds.standing_pairs(rng, 20, facing=share)
    found = find_groups(table)
    assert found.share["face to face"].value == share
    assert list(found.spells.duration_s.round(3)) == [6] * 20 * share
    assert found.chance_share["face to face"] < 0.25
    assert np.isnan(find_groups(table.drop(columns="facing_deg")).share["face to face"].value)


def test_gait_comes_back_with_or_without_angles(rng):
    table = crowds.delayed_crowd(rng, 60)
    planted = {"speed_m_s": crowds.SPEED_M_S, "stride_hz": crowds.STRIDE_HZ, "head_sway_m": crowds.HEAD_SWAY_M}
    for given in (table.drop(columns=["theta_deg", "facing_deg"]), table):
        means = measure_gait(given).means
        assert {name: means[name].value for name in planted} == pytest.approx(planted, rel=0.025)
    assert means["shoulder_sway_deg"].value == pytest.approx(crowds.SWAY_DEG, rel=0.04)


def test_people_who_glide_have_no_gait(rng):
    gait = measure_gait(crowds.seen(rng, 0, *crowds.walk(rng, rng.uniform(0, 360, 100), 8, sway_deg=0), error_m=0.01))
    assert gait.tracks.stride_hz.notna().mean() < 0.1
    assert np.isnan([gait.means["stride_hz"].value, gait.means["in_step"].value]).all()


@pytest.mark.parametrize("share", [0, 1])
def test_neighbours_are_in_step_only_if_they_are(rng, share):
    gait = measure_gait(crowds.abreast(rng, 40, together=1, in_step=share))
    assert gait.means["in_step"].value == pytest.approx(share, abs=0.02 if share else 0.15)
    assert gait.in_step_by_distance.same_foot.item() == pytest.approx(share, abs=0.02 if share else 0.2)


def lattice(rng, spacing_m, corner_m, side_m, spread_deg):
    """People who stand evenly spread over a square, with the shoulders scattered by this much."""
    steps_m = np.arange(spacing_m / 2, side_m, spacing_m)
    place_m = corner_m + np.add.outer(steps_m, 1j * steps_m).reshape(-1, 1) + np.zeros(30)
    return crowds.seen(rng, 0, place_m, rng.normal(0, spread_deg, (len(place_m), 1)))


@pytest.mark.parametrize("dense_spread_deg", [15, 1000])
def test_order_against_density_stops_at_a_wall(rng, dense_spread_deg):
    sparse, dense = lattice(rng, 0.95, 0, 9.5, 1000), lattice(rng, 0.55, 11, 5.5, dense_spread_deg)
    area = shapely.box(0, 0, 9.5, 9.5) | shapely.box(11, 0, 16.5, 5.5)
    classes = voronoi_densities(pd.concat([sparse, dense.eval("track_id = track_id + 1000")]), area=area).by_density
    np.testing.assert_allclose(classes[["density_m2", "people"]], [[0.95**-2, 100], [0.55**-2, 100]], rtol=0.01)
    planted = [0, np.exp(-4 * np.radians(dense_spread_deg) ** 2)]
    assert ((classes.pair_order_low <= planted) & (planted <= classes.pair_order_high)).all()


def test_voronoi_densities_are_pedpys(rng):
    pedpy = pytest.importorskip("pedpy")
    place_m = rng.uniform(0, 4, (40, 2)) @ [[1], [1j]]
    area = pedpy.WalkableArea([(-1, -1), (5, -1), (5, 5), (-1, 5)], [[(1.9, 0), (2.1, 0), (2.1, 4), (1.9, 4)]])
    table = crowds.seen(rng, 0, place_m[abs(place_m.real - 2) > 0.15][:, None] + np.zeros(10), 0)
    ours = voronoi_densities(table, area=area).samples
    rows = ours.rename(columns={"track_id": "id", "x_m": "x", "y_m": "y"}).assign(frame=0)[["id", "frame", "x", "y"]]
    theirs = pedpy.compute_individual_voronoi_polygons(traj_data=pedpy.TrajectoryData(rows, 30), walkable_area=area)
    np.testing.assert_allclose(ours.density_m2, theirs.sort_values("id").density, rtol=0.002)


def test_the_tracks_show_the_walls_an_island_and_the_edge_of_the_view(rng):
    """Two lanes of 1.5 m, on either side of an island. Heads keep 0.25 m from the walls, and are in view for 10 m."""
    x_m = rng.uniform(1.25, 2.25, (300, 1)) * rng.choice([-1, 1], (300, 1))
    place_m, facing_deg = crowds.walk(rng, np.zeros(300), 8, speed_m_s=1.25, sway_deg=0)
    area = voronoi_densities(crowds.seen(rng, np.arange(300), place_m + x_m, facing_deg)).area
    true = shapely.box(-2.5, -5, -1, 5) | shapely.box(1, -5, 2.5, 5)
    assert (area ^ true).area < 0.1 * true.area


@pytest.mark.parametrize(
    ("area", "cause"),
    [
        ("POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))", "Self-intersection"),
        ("hall", "no polygon"),
        ("POINT (0 0)", "encloses nothing"),
        ([(100, 100), (600, 100), (600, 300)], "lie outside"),
    ],
)
def test_an_area_that_cannot_be_right_is_refused(rng, area, cause):
    with pytest.raises(InputError, match=cause):
        voronoi_densities(crowds.delayed_crowd(rng, 3), area=area)


@pytest.mark.parametrize("turn_deg_m", [0, 20])
def test_order_falls_with_distance_as_planted(rng, turn_deg_m):
    """Rows of people, whose shoulders turn steadily from one end to the other, or else lie at random."""
    x_m, row = np.tile(np.arange(8) * 0.5, 30)[:, None], np.repeat(np.arange(30), 8)
    facing_deg = turn_deg_m * x_m if turn_deg_m else rng.uniform(0, 360, x_m.shape)
    found = nematic_order(crowds.seen(rng, 2 * row, 1.03 * x_m + np.zeros(30, complex), facing_deg)).by_distance
    planted = np.cos(2 * np.radians(turn_deg_m * np.arange(1, 8) * 0.5)) if turn_deg_m else 0
    np.testing.assert_allclose(found.pair_order, planted, atol=0.03 if turn_deg_m else 0.3)


def test_the_examples_are_what_they_say_and_any_track_can_be_asked_for(rng):
    table = crowds.with_events(rng, 20)
    analysis = analyze(table, tracks=["7"])
    walk, sidestep, turn, asked = analysis.examples
    kinds = analysis.events.set_index("track_id").kind
    assert walk.track_id not in kinds
    assert (kinds[sidestep.track_id], kinds[turn.track_id]) == (sidestep.kind, turn.kind)
    assert turn.signals.theta_v_deg.isna().all()
    pd.testing.assert_frame_equal(asked.signals, track_signals(table, 7))
    np.testing.assert_allclose(asked.signals.theta_deg, table.query("track_id == 7").theta_deg, atol=0.001)
    with pytest.raises(InputError, match="no track 'P1'"):
        analyze(table, tracks=["P1"])
