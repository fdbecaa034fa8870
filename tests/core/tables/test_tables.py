import io
import json

import numpy as np
import pandas as pd
import pedpy
import pytest

import yawline
from support.walks import FPS, together, walk
from yawline._internal.samples import COLUMNS
from yawline.errors import InputError
from yawline.tables import FORMATS, TableWriter, stream_table, writing

ORIGIN_S = 1_800_000_000.25
PROVENANCE = {"site": 'Hall "B"\nframerate 5, heights in cm', "model": "m1"}


@pytest.fixture
def samples():
    return together(
        walk(7, (0, 1), (1.2, 0), 4, facing_deg=-70, origin_s=ORIGIN_S),
        walk(3, (2, 2), (0, 0), 4, facing_deg=120, origin_s=ORIGIN_S),
    )


def write(path, samples, pieces=7):
    with TableWriter(path, fps=FPS, provenance=PROVENANCE) as table:
        for piece in np.array_split(samples, pieces):
            table.write(piece)
    return path


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_reads_back_with_units_and_provenance(tmp_path, samples, suffix, monkeypatch):
    monkeypatch.setattr(writing, "BATCH_ROWS", 50)
    table = yawline.read_tracks(write(tmp_path / f"t.{suffix}", samples))
    assert tuple(table) == (COLUMNS[:6] if suffix == "txt" else COLUMNS)
    for name in table:
        np.testing.assert_allclose(table[name], samples[name], rtol=0, atol=1e-3)
    assert table["track_id"].dtype == np.int64
    assert (table.attrs["provenance"], table.attrs["fps"], table.attrs["units"]["x_m"]) == (PROVENANCE, FPS, "m")


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_stream_holds_the_same_table_as_a_file(tmp_path, samples, suffix, monkeypatch):
    monkeypatch.setattr(writing, "BATCH_ROWS", 50)
    chunks = list(stream_table(np.array_split(samples, 9), suffix, fps=FPS, provenance=PROVENANCE))
    assert len(chunks) > 2 or suffix == "h5"
    (tmp_path / "streamed").write_bytes(b"".join(chunks))
    written = write(tmp_path / f"t.{suffix}", samples)
    pd.testing.assert_frame_equal(yawline.read_tracks(tmp_path / "streamed"), yawline.read_tracks(written))


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_table_of_nobody_reads_back_empty(tmp_path, samples, suffix):
    table = yawline.read_tracks(write(tmp_path / f"t.{suffix}", samples[:0]))
    assert len(table) == 0
    assert tuple(table)[:6] == COLUMNS[:6]


def test_csv_is_plain_and_unknown_values_are_empty_or_null(tmp_path, samples):
    lines = write(tmp_path / "t.csv", samples).read_text().splitlines()
    assert lines[:2] == [",".join(COLUMNS), "1800000000.25,0,3,2,2,1.75,0,0,,-60,3,-60,-60,120,0"]
    parquet = pd.read_parquet(write(tmp_path / "t.parquet", samples), dtype_backend="pyarrow")
    assert parquet["theta_v_deg"].array.__arrow_array__().null_count == len(samples) / 2


@pytest.mark.parametrize("suffix", ["csv", "parquet", "h5"])
def test_rounding_keeps_angles_in_their_ranges(tmp_path, samples, suffix):
    samples["theta_deg"], samples["facing_deg"] = 89.99999, 179.9999
    table = yawline.read_tracks(write(tmp_path / f"t.{suffix}", samples))
    assert (set(table["theta_deg"]), set(table["facing_deg"])) == ({-90}, {-180})


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_failure_leaves_the_old_file_alone(tmp_path, samples, suffix):
    path = tmp_path / f"t.{suffix}"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), TableWriter(path, fps=FPS, provenance={}) as table:
        table.write(samples)
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("described", [True, False])
def test_a_table_of_version_1_stands_on_a_flat_floor(tmp_path, samples, described):
    pd.DataFrame(samples).drop(columns="ground_m").assign(**{"note": 1} if described else {}).to_csv(
        tmp_path / "t.csv", index=False
    )
    if described:
        (tmp_path / "t.csv.json").write_text('{"table_version": 1}')
    assert set(yawline.read_tracks(tmp_path / "t.csv")["ground_m"]) == {0}


def test_what_is_read_from_parquet_can_be_changed(tmp_path, samples):
    pd.DataFrame(samples).assign(age=30).to_parquet(tmp_path / "t.parquet")
    table = yawline.read_tracks(tmp_path / "t.parquet")
    table.loc[0, ["time_s", "frame", "age"]] = 7
    assert table.loc[0, ["time_s", "frame", "age"]].tolist() == [7, 7, 7]


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"t\.xlsx names no table format.*\.parquet"):
        TableWriter(tmp_path / "t.xlsx", fps=FPS, provenance={})


def test_pedpy_loads_both_formats_and_measures_speed_and_density(tmp_path, samples):
    text = pedpy.load_trajectory(trajectory_file=write(tmp_path / "t.txt", samples))
    hdf5 = pedpy.load_trajectory_from_ped_data_archive_hdf5(trajectory_file=write(tmp_path / "t.h5", samples))
    area = pedpy.MeasurementArea([(-1, 0), (7, 0), (7, 5), (-1, 5)])
    for loaded in (text, hdf5):
        assert loaded.frame_rate == FPS
        np.testing.assert_allclose(loaded.data["x"], samples["x_m"], atol=1e-4)
        speeds = pedpy.compute_individual_speed(traj_data=loaded, frame_step=5).groupby("id")["speed"].mean()
        assert speeds.to_dict() == pytest.approx({3: 0, 7: 1.2}, abs=1e-3)
        density = pedpy.compute_classic_density(traj_data=loaded, measurement_area=area)
        np.testing.assert_allclose(density["density"], 2 / 40)
    np.testing.assert_allclose(hdf5.data["theta_deg"], samples["theta_deg"])
    np.testing.assert_allclose(hdf5.data["z"], 1.75)


def test_pedpy_text_has_a_fixed_header_and_row_order(tmp_path, samples):
    first, description, *rest = write(tmp_path / "t.txt", samples[3::-1], pieces=1).read_text().splitlines()
    assert first == "# framerate: 30.0 fps"
    assert json.loads(description.removeprefix("# yawline: "))["frame_zero_s"] == ORIGIN_S
    assert rest == ["# id frame x/m y/m z/m", "3 0 2 2 1.75", "7 0 0 1 1.75", "3 1 2 2 1.75", "7 1 0.04 1 1.75"]


def test_pedpy_gets_frames_from_time_with_no_repeat_and_no_unknown_position(tmp_path):
    restarted = walk(2, (0, 0), (1, 0), 0.1, origin_s=10)
    restarted["x_m"][1] = np.nan
    samples = np.concatenate([walk(1, (0, 0), (1, 0), 0.1), restarted, restarted[-1:]])
    loaded = pedpy.load_trajectory(trajectory_file=write(tmp_path / "t.txt", samples))
    assert list(loaded.data["frame"]) == [0, 1, 2, 300, 302]


def test_pedpy_text_from_elsewhere_is_converted_to_metres(tmp_path):
    (tmp_path / "t.txt").write_text("# framerate: 25.00\n# ID frame x/cm y/cm z/cm\n1\t50\t150\t-20\t176\t9\n")
    assert yawline.read_tracks(tmp_path / "t.txt").iloc[0].to_dict() == pytest.approx(
        {"time_s": 2, "frame": 50, "track_id": 1, "x_m": 1.5, "y_m": -0.2, "height_m": 1.76}
    )


CLEAN = "time_s,track_id,x_m,y_m,theta_deg,note\n1234.5,1001,-0.25,2.125,,café\n1235,1001,0.5,2,45.5,b\n"
SAVED = {
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1001", "1.001").replace("123", "1.23").encode(),
    "quoted thousands": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "title and empty rows": f"sep=,\nTracks of May,,\n\n{CLEAN},,,,,\n\n".encode(),
    "padded": CLEAN.replace(",", " , ").replace("time_s", "Time_S").encode(),
    "trailing separators": CLEAN.replace("\n", ",\n").encode(),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}").replace(",,", ",#N/A,").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_spreadsheet_may_save_it_any_way(tmp_path, way):
    (tmp_path / "t.csv").write_bytes(SAVED[way])
    expected = pd.read_csv(io.StringIO(CLEAN), dtype={"y_m": float})
    pd.testing.assert_frame_equal(yawline.read_tracks(tmp_path / "t.csv"), expected)


def test_tracks_may_have_names(tmp_path):
    names = ["P 001", "P001", "run 1,5", "Zoë"]
    table = pd.DataFrame({"time_s": 0.5, "track_id": names, "x_m": 1.25, "y_m": 2.0})
    table.to_csv(tmp_path / "t.csv", sep=";", decimal=",", index=False)
    table.astype({"track_id": "category"}).to_parquet(tmp_path / "t.parquet")
    for name in ("t.csv", "t.parquet"):
        pd.testing.assert_frame_equal(yawline.read_tracks(tmp_path / name), table)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "not a table of tracks"),
        ("PK\x03\x04", "Save the sheet as CSV"),
        ("PAR1 cut short", "damaged or unfinished Parquet"),
        ("time_s,track_id,x_m\n0,1,2\n", "no column y_m"),
        ("time_s,track_id,x_m,y_m,X_M\n", "two columns named x_m"),
        ("Title\ntime_s,track_id,x_m,y_m\n0,1,2,3\n\n0,1,two,3\n", "line 5: x_m is 'two'"),
        ("time_s,track_id,x_m,y_m\n0,1.5,2,3\n", "line 2: track_id is '1.5', which is not a whole number"),
        ("time_s,track_id,x_m,y_m\n0,1,2,3\n0,l,2,3\n", "line 3: track_id is 'l'.*or every row a name"),
        ("time_s,track_id,x_m,y_m\n0,,2,3\n", "line 2: track_id is empty"),
        ("time_s,track_id,x_m,y_m\n0,P1,2,3\n0,,2,3\n", "line 3: track_id is empty"),
        ("time_s,track_id,x_m,y_m\n,1,2,3\n", "line 2: time_s is empty"),
        ("time_s,track_id,x_m,y_m\n0,1,2,5,3\n", "line 2: more cells"),
        ("time_s,track_id,x_m,y_m\n0,1,2,5,3,5\n", "in line 2"),
        ("time_s;track_id;x_m;y_m\n0;1;1,234;3\n", "line 2: x_m is '1,234'.*point or a comma"),
        ("time_s;track_id;x_m;y_m\n0.5;1;1.5;3,5\n", "line 2: y_m is '3,5'.*point or a comma"),
        ("# framerate: 30\n1 0 1 1 1\n", "does not give its unit"),
        ('# framerate: 30\n# yawline: {"table_version": 3}\n', "version 3.*Upgrade"),
    ],
)
def test_a_bad_table_gets_its_fault_named(tmp_path, content, message):
    (tmp_path / "t.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        yawline.read_tracks(tmp_path / "t.csv")
