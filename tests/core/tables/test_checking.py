"""Tables from elsewhere: their ids, their units, and the files of PedPy, PeTrack and JuPedSim."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from yawline import InputError, read_tracks
from yawline.tables import Conventions, reading
from yawline.tables.checking import check_tracks

TIME_S = np.arange(90) / 30


def crossing(track_id=1, y_m=0.5, way=1, from_s=0.0, speed_m_s=1.0, time_s=TIME_S):
    noise_m = np.random.default_rng(0).normal(0, 0.005, (2, len(time_s)))
    x_m = way * (speed_m_s * time_s - 1.5) + noise_m[0]
    return pd.DataFrame({"time_s": from_s + time_s, "track_id": track_id, "x_m": x_m, "y_m": y_m + noise_m[1]})


def saved(tmp_path, table):
    table.to_csv(tmp_path / "t.csv", index=False)
    return tmp_path / "t.csv"


CLEAN = pd.concat([crossing(1), crossing(2, -0.5, -1), crossing(3, 1.5, from_s=2)], ignore_index=True)
ORDINARY = {
    "clean": CLEAN,
    "Unix times": CLEAN.eval("time_s = time_s + 1.8e9"),
    "far from the origin": CLEAN.eval("x_m = x_m + 500_000"),
    "standing": crossing(speed_m_s=0),
    "a slow queue": crossing(speed_m_s=0.05, time_s=np.arange(900) / 10),
    "one row a second": crossing(time_s=np.arange(30.0)),
    "jogging": crossing(speed_m_s=3),
    "hidden for a while": crossing(time_s=np.r_[TIME_S[:30], 4 + TIME_S[:30]]),
    "rows twice, in any order": pd.concat([CLEAN, CLEAN.round({"time_s": 3})]).sample(frac=1, random_state=0),
    "ids from 0": CLEAN.eval("track_id = track_id - 1"),
    "a single row": CLEAN[:1],
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_table_raises_no_doubt(tmp_path, caplog, kind):
    people = check_tracks(read_tracks(saved(tmp_path, ORDINARY[kind])))
    assert not caplog.text and people.person[-1] + 1 == ORDINARY[kind]["track_id"].nunique()
    assert len(people.rows) == (len(CLEAN) if "twice" in kind else len(ORDINARY[kind]))


@pytest.mark.parametrize(
    ("change", "message", "fitting"),
    [
        ("time_s = time_s * 1e3", "milliseconds. Give --time-unit ms", {"time_unit": "ms"}),
        ("time_s = time_s * 1e6", "microseconds", {"time_unit": "us"}),
        ("time_s = (time_s + 1.8e9) * 1e3", "milliseconds", {"time_unit": "ms"}),
        ("time_s = (time_s + 1.8e9) * 1e9", "nanoseconds", {"time_unit": "ns"}),
        ("x_m = x_m * 100\ny_m = y_m * 100", "centimetres. Give --length-unit cm", {"length_unit": "cm"}),
        ("x_m = x_m * 1000\ny_m = y_m * 1000", "millimetres", {"length_unit": "mm"}),
        ("time_s = time_s / 60", "minutes", None),
    ],
)
def test_a_unit_that_is_plainly_wrong_is_named_with_the_option_that_converts_it(tmp_path, change, message, fitting):
    path = saved(tmp_path, CLEAN.eval(change))
    with pytest.raises(InputError, match=message):
        read_tracks(path)
    if fitting:
        table = read_tracks(path, conventions=Conventions(**fitting))
        np.testing.assert_allclose(table.eval("time_s = time_s - time_s.min()"), CLEAN, atol=1e-5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (CLEAN.assign(time_s=(CLEAN["time_s"] * 30).round()), "If it counts frames"),
        (CLEAN.mul({"time_s": 1e3, "track_id": 1, "x_m": 1e3, "y_m": 1e3}), "--time-unit ms --length-unit mm"),
        (crossing(speed_m_s=0).eval("time_s = time_s * 1e3"), "may be in milliseconds"),
        (crossing(speed_m_s=1.3 / 0.3048), "feet"),
        (CLEAN.assign(height_m=175), "height_m is about 175, which suggests centimetres"),
        (CLEAN.replace({"track_id": {3: -1}}), "-1 looks like a placeholder"),
    ],
)
def test_a_doubtful_table_is_read_with_a_warning(tmp_path, caplog, table, message):
    assert message in read_tracks(saved(tmp_path, table)).attrs["doubts"][0] and message in caplog.text


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.concat([crossing(), crossing(1, -0.5, -1)]), "Track 1 is in two places at 0.000 s. If the table joins"),
        (pd.concat([crossing(), crossing(1, -0.5, -1, from_s=0.016)]), "leaps to and fro"),
        (pd.concat([CLEAN, crossing(-1, 3), crossing(-1, 4)]), "Track -1 .* placeholder"),
        (pd.concat([CLEAN, crossing(0, 3), crossing(0, 4)]), "Track 0 .* placeholder"),
        (pd.concat([crossing("P1"), crossing("?", 3), crossing("?", 4)]), r"Track \? .* placeholder"),
    ],
)
def test_an_id_that_is_shared_is_read_with_a_warning_and_cannot_be_counted(tmp_path, caplog, table, message):
    read = read_tracks(saved(tmp_path, table))
    assert len(read) == len(table) and "is in two places" in caplog.text
    with pytest.raises(InputError, match=message):
        check_tracks(read)


@pytest.mark.parametrize("from_s", [3.0, 4.0, 20.0, 500.0])
def test_an_id_that_is_used_again_begins_another_person(from_s):
    people = check_tracks(pd.concat([crossing(), crossing(from_s=from_s)]))
    assert people.person.tolist() == [0] * 90 + [1] * 90 and "used again" in people.doubts[0]


@pytest.mark.parametrize("cell", ["NaN", "nan", "NA", "#N/A", "null"])
@pytest.mark.parametrize("row", ["{},1,2,3", "1,{},2,3"])
def test_a_word_for_the_unknown_is_quoted_where_a_value_is_needed(tmp_path, row, cell):
    (tmp_path / "t.csv").write_text(f"time_s,track_id,x_m,y_m\n0,1,{cell},3\n{row.format(cell)}\n")
    with pytest.raises(InputError, match=f"line 3: .* is '{cell}'"):
        read_tracks(tmp_path / "t.csv")


ROWS_M, ROWS_CM = "1 50 1.5 -0.2 1.76\n1 51 1.54 -0.2 1.76\n", "1 50 150 -20 176\n1 51 154 -20 176\n"
JUPEDSIM = "#description: jpscore (0.8.4)\n#count: 0\n#framerate: 25.00\n#X,Y,Z: the agents coordinates (in metres)\n\n"
TEXTS = {
    "PeTrack": f"# PeTrack project: framerate_16fps.pet\n# framerate: 25 fps\n# id frame x/cm y/cm z/cm\n{ROWS_CM}",
    "JuPedSim": f"{JUPEDSIM}#ID\tFR\tX\tY\tZ\tA\tB\n" + ROWS_M.replace("\n", " 0.18 0.25\n").replace(" ", "\t"),
    "another order": f"{JUPEDSIM}#FR ID Z X Y\n50 1 1.76 1.5 -0.2\n51 1 1.76 1.54 -0.2\n",
    "a later remark": f"# framerate: 25\n# id frame x/m y/m z/m\n# the door's width in cm: 90\n{ROWS_M}",
    "in words": f"# Frame rate = 25fps\n# coordinates in centimeters\n# speed in m/s\n{ROWS_CM}",
    "brackets": f"#framerate:2.5e1\n# id frame x[cm] y[cm] z[cm]\n{ROWS_CM}",
    "heights in their own unit": "# framerate: 25\n# id frame x/m y/m z/cm\n" + ROWS_M.replace("1.76", "176"),
    "decimal commas": "# framerate: 25,0\n# x/m\n" + ROWS_M.replace(".", ","),
    "commas": "# framerate: 25\n# in m\nid,frame,x,y,z\n" + ROWS_M.replace(" ", ","),
    "markers and remarks": "# framerate: 25\n# x/m\n1 50 1.5 -0.2 1.76 hat\n\n# more\n  1 51 1.54 -0.2 1.76 # late\n",
}
EXPECTED = pd.DataFrame({"time_s": [2, 2.04], "frame": [50, 51], "track_id": 1, "x_m": [1.5, 1.54], "y_m": -0.2})


@pytest.mark.parametrize("kind", TEXTS)
def test_the_headers_of_petrack_and_jupedsim_are_understood(tmp_path, kind):
    (tmp_path / "t.txt").write_text(TEXTS[kind])
    pd.testing.assert_frame_equal(read_tracks(tmp_path / "t.txt"), EXPECTED.assign(height_m=1.76))


def test_a_text_without_a_header_takes_its_rate_and_unit_from_the_options(tmp_path):
    (tmp_path / "t.txt").write_text(ROWS_CM)
    with pytest.raises(InputError, match=r"frame rate.*--fps"):
        read_tracks(tmp_path / "t.txt")
    for text in (ROWS_CM, TEXTS["PeTrack"]):
        (tmp_path / "t.txt").write_text(text)
        table = read_tracks(tmp_path / "t.txt", conventions=Conventions(fps=25, length_unit="cm"))
        pd.testing.assert_frame_equal(table, EXPECTED.assign(height_m=1.76))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"# framerate: 25\n# x/m\n{ROWS_M}1 52 1.5", "line 5: the row is cut short"),
        (f"# framerate: 25\n# x/m\n{ROWS_M}1 52 x 0 0\n", "line 5: x_m is 'x'"),
        (f"{JUPEDSIM}#ID FR X Y Z A\n1 1 1 1 1 1\n1 2  1 1 1\n1 3 1 1 1 1\n", "line 8: .* lacks a cell"),
        (f"{JUPEDSIM}#ID FR X Y Z\n1 1 1 1 1\n1 2 #VALUE! 1 1\n", "line 8: x_m is '#VALUE!'"),
        (f"# framerate: -25\n# x/m\n{ROWS_M}", "frame rate of -25"),
        (f"# framerate: unknown\n# run 3, x/m\n{ROWS_M}", "does not give its frame rate"),
        (f"# framerate: 25\n# recorded in cm\n# converted, in m\n{ROWS_M}", "several units: cm, m"),
    ],
)
def test_a_doubtful_text_gets_its_fault_named(tmp_path, text, message):
    (tmp_path / "t.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_tracks(tmp_path / "t.txt")


def test_a_text_with_tabs_may_have_empty_cells_and_spaces_between_thousands(tmp_path):
    (tmp_path / "t.txt").write_text(f"{JUPEDSIM}#ID\tFR\tX\tY\tZ\n1\t1 000\t1,5\t2\t0\n1\t1 001\t\t2\t0\n")
    np.testing.assert_array_equal(
        read_tracks(tmp_path / "t.txt")[["frame", "x_m", "y_m"]], [[1000, 1.5, 2], [1001, np.nan, 2]]
    )


def test_jupedsim_s_database_is_read(tmp_path):
    with closing(sqlite3.connect(tmp_path / "t.sqlite")) as database:
        database.executescript(
            """CREATE TABLE metadata (key, value); INSERT INTO metadata VALUES ('version', '2'), ('fps', '25.0');
               CREATE TABLE trajectory_data (frame, id, pos_x, pos_y);
               INSERT INTO trajectory_data VALUES (50, 1, 1.5, -0.2), (51, 1, 1.54, -0.2);"""
        )
    pd.testing.assert_frame_equal(read_tracks(tmp_path / "t.sqlite"), EXPECTED)


@pytest.mark.parametrize(
    "tail", ["", "\n", "9,4,1,1,\n", "9,4,1,1,NA\n", "9,4,1,1,1,1\n", "9,4.5,1,1,1\n", "NaN,4,1,1,1\n"]
)
def test_a_large_csv_gives_what_a_small_one_does(tmp_path, monkeypatch, tail):
    def outcome():
        try:
            return read_tracks(tmp_path / "t.csv", columns=["height_m"]).round(9).to_csv()
        except InputError as error:
            return str(error)

    (tmp_path / "t.csv").write_text(CLEAN.assign(height_m=1.7).to_csv(index=False) + tail)
    small = outcome()
    monkeypatch.setattr(reading, "LARGE_BYTES", 0)
    assert outcome() == small
