import numpy as np
import pandas as pd
import pytest

from support.planted import planted_tracks, track
from yawline import angles
from yawline.errors import InputError
from yawline.tables.angle_check import angle_doubt
from yawline.tables.conventions import Conventions

OTHER_ANGLES = {
    "--clockwise": lambda theta_deg: -theta_deg,
    "--angle-unit rad": np.radians,
    "--angle-zero=+x": lambda theta_deg: theta_deg % 180 - 90,
    "--clockwise --angle-zero=+x": lambda theta_deg: (-90 - theta_deg) % 360,
    "--angle-unit rad --angle-zero=+x": lambda theta_deg: np.radians(theta_deg + 90),
}


def corridor(main_deg):
    """Everyone walks along one axis, so only the sway shows which way the angle turns."""
    rng, time_s = np.random.default_rng(0), np.arange(180) / 30
    tracks = []
    for person in range(20):
        sway_deg, late_deg = 5 * np.sin(2 * np.pi * 0.9 * (time_s - [[0], [0.1]]) + person)
        theta_deg = main_deg + sway_deg + rng.normal(0, 3, len(time_s))
        tracks.append(track(person, time_s, main_deg + 180 * person + 1.5 * late_deg, 1.2, theta_deg))
    return pd.concat(tracks)


@pytest.fixture(params=["anywhere", 0, 90, 45, "motion capture"])
def walkers(request):
    if request.param == "motion capture":
        return pd.read_csv(request.getfixturevalue("data") / "gait/walks.csv")
    return planted_tracks(0.1, tracks=20) if request.param == "anywhere" else corridor(request.param)


def test_another_convention_is_named_and_its_conversion_restores_the_angles(walkers):
    assert angle_doubt(walkers) is None
    for flags, written in OTHER_ANGLES.items():
        table = walkers.assign(theta_deg=written(walkers.theta_deg))
        doubt = angle_doubt(table)
        assert f"Give {flags} (" in doubt.message
        converted = doubt.fitting.apply(table)
        np.testing.assert_allclose(angles.difference(converted.theta_deg, walkers.theta_deg), 0, atol=1e-9)
        assert angle_doubt(converted) is None


def test_a_wrong_conversion_is_noticed_too():
    table = corridor(0)
    assert "as it is written" in angle_doubt(Conventions(clockwise=True).apply(table)).message
    in_radians = table.assign(theta_deg=np.radians(table.theta_deg))
    assert "Give --angle-unit rad, and no other" in angle_doubt(Conventions(angle_zero="x").apply(in_radians)).message
    with pytest.raises(InputError, match="not in radians"):
        Conventions(angle_unit="rad").apply(corridor(45))


def test_an_odd_zero_is_measured_and_random_angles_fit_nothing():
    table = planted_tracks(0.1, tracks=20)
    assert angle_doubt(table.assign(theta_deg=table.theta_deg - 40)).fitting.angle_zero == 40
    assert angle_doubt(table.assign(theta_deg=np.random.default_rng(0).uniform(-90, 90, len(table)))).fitting is None


def test_a_few_people_or_no_angles_raise_no_doubt():
    table = corridor(0)
    assert angle_doubt(table.query("track_id < 5").eval("theta_deg = theta_deg + 90")) is None
    assert angle_doubt(table.drop(columns="theta_deg")) is None
    assert angle_doubt(table.assign(theta_deg=np.nan)) is None


def test_names_units_and_angles_are_converted_and_the_given_table_is_untouched():
    theirs = pd.DataFrame({"Frame": [50], " ID": [7], "X": [150.0], "y_m": [-20.0], "Bearing": [np.pi / 2], "x_m": [9]})
    columns = {"track_id": "id", "x_m": "X", "facing_deg": "bearing"}
    ours = Conventions(columns=columns, fps=25, length_unit="cm", angle_unit="rad", clockwise=True).apply(theirs)
    expected = {"time_s": 2, "track_id": 7, "x_m": 1.5, "y_m": -0.2, "facing_deg": -90, "x_m_original": 9}
    assert ours.iloc[0].to_dict() == pytest.approx(expected)
    assert theirs.X.item() == 150


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": {"X": "x_m"}}, "yawline's name first"),
        ({"columns": {"x_m": "east"}}, "no column 'east'"),
        ({"columns": {"x_m": "a", "y_m": "A"}}, "given for two"),
        ({"length_unit": "inch"}, "m, cm, mm"),
        ({"fps": 0}, "above 0"),
        ({"fps": 25, "time_unit": "ms"}, "not both"),
        ({"angle_zero": "north"}, "'north'"),
    ],
)
def test_a_bad_mapping_is_refused_with_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        Conventions(**options).apply(corridor(0))
