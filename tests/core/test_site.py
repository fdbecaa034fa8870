import pytest
import tomlkit

from yawline._internal.text import read_text
from yawline.errors import InputError
from yawline.site import load_site, read_site_text, site_for_recording

CLEAN = """\
# Bahnhof Süd – 2 Sensoren
name = "Gleis 3, Süd"

[[sensors]]
id = "tür"
source = "takes/new/a.mkv"
position_m = [0.5, -2.0]

[[sensors]]
id = "b"
source = "k4a://000123"
yaw_deg = 90
intrinsics = { fx = 300, fy = 300, cx = 160, cy = 120 }

[[zones]]
name = "Café"
polygon_m = [[0, 0], [1, 0], [1, 1]]

[plan]
image = "plans/floor.png"
lower_left_m = [0, 0]
upper_right_m = [9, 5]
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "site.toml").write_bytes(text.encode(encoding))
        return load_site(tmp_path / "site.toml")

    return load


def test_paths_are_relative_to_the_file(load, tmp_path):
    site = load(CLEAN)
    assert [sensor.source for sensor in site.sensors] == [str(tmp_path / "takes/new/a.mkv"), "k4a://000123"]
    assert [sensor.serial for sensor in site.sensors] == [None, "000123"]
    assert site.plan.image == str(tmp_path / "plans/floor.png")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_editor_gives_the_same_site(load, encoding, newline):
    assert load(CLEAN.replace("\n", newline), encoding) == load(CLEAN)


@pytest.mark.parametrize(
    "typed",
    [
        r'"takes\new\a.mkv"',
        r'"takes\\new\\a.mkv"',
        r"'takes\new\a.mkv'",
        r'".\takes\new/a.mkv"',
        r'"takes/new/\u0061.mkv"',
    ],
)
def test_backslashes_separate_folders(load, typed):
    assert load(CLEAN.replace('"takes/new/a.mkv"', typed)) == load(CLEAN)


def test_pasted_spaces_and_minus_signs_are_read(load):
    assert load(CLEAN.replace(" = ", "\u00a0= ").replace("-2", "\u22122")) == load(CLEAN)


@pytest.mark.parametrize(
    ("word", "encoding"), [("Вход", "cp1251"), ("入口", "shift_jis"), ("時刻表の前", "shift_jis"), ("入口", "gbk")]
)
def test_an_unknown_code_page_matters_only_outside_comments(load, word, encoding, caplog):
    assert load(f'name = "Hall" # {word}', encoding).name == "Hall"
    assert not caplog.text
    with pytest.raises(InputError, match=r"legacy code page.*Save it as UTF-8"):
        load(f'name = "{word}"', encoding)


def test_a_line_added_in_another_encoding_spoils_no_other(load, tmp_path):
    clean = load(CLEAN)
    (tmp_path / "site.toml").write_bytes(CLEAN.encode() + "# geändert".encode("cp1252"))
    assert load_site(tmp_path / "site.toml") == clean


def test_a_guessed_code_page_is_reported(tmp_path, caplog):
    (tmp_path / "a.txt").write_bytes("Größe\r\n".encode("cp1252"))
    assert read_text(tmp_path / "a.txt") == "Größe\n"
    assert "Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("yaw_deg", "yaw", "line 12: unknown key 'yaw' in sensors #2. Did you mean 'yaw_deg'"),
        ('source = "k', 'sorce = "k', "line 11: unknown key 'sorce' in sensors #2. Did you mean 'source'"),
        ('id = "b"', 'ID = "b"', "line 10: unknown key 'ID'.*Did you mean 'id'"),
        ("[[zones]]", "[[zone]]", "line 15: unknown key 'zone'. Did you mean 'zones'"),
        ("fy =", "colour =", "line 13: unknown key 'colour' in sensors #2, intrinsics. The keys here are fx, fy"),
        ("image", "imge", "line 20: unknown key 'imge' in plan. Did you mean 'image'"),
        ('id = "b"\n', "", "line 9: 'id' is missing in sensors #2"),
        ("[[zones]]", "[zones]", r"line 15: 'zones' is a list.*\[\[zones\]\]"),
        ("[0.5, -2.0]", "[0,5, -2,0]", "line 7: sensors #1, position_m: write .x, y."),
        ("yaw_deg = 90", "tilt_deg = 120", "line 12: sensors #2, tilt_deg"),
        ("yaw_deg = 90", "size_px = [512]", r"line 12: .*write \[width, height\]"),
        ("yaw_deg = 90", "size_px = [512, 42.4]", "line 12: sensors #2, size_px #2"),
        ("[0.5, -2.0]", "[nan, 0]", "line 7: sensors #1, position_m #1 cannot be nan"),
        ("= 90", "= 9,5", "line 12.*Write decimals with a point"),
        ("= 90", '= "east"', "line 12: sensors #2, yaw_deg cannot be 'east'"),
        ("= 90", "= true", "line 12: .*give a number"),
        ('"b"', "“b”", "line 10.*straight quotation marks"),
        ('"b"', "b", "line 10.*Put text in quotation marks"),
        ('"b"', '"tür"', "2 sensors have the id 'tür'"),
        ('"b"', '""', "line 10: .*1 to 64 characters"),
        ("takes/new/a.mkv", "K4A://000123/", "2 sensors have the serial number '000123'"),
        ("k4a://000123", "k4a://", "line 11: .*names no sensor"),
        ("k4a://000123", "rtsp://camera", "source cannot be 'rtsp://camera'"),
        ("yaw_deg = 90", "fps = 25", "5, 15 or 30"),
        ("yaw_deg = 90", 'fps = 30\ndepth_mode = "WFOV_UNBINNED"', "cannot run at 30 fps"),
        ("yaw_deg = 90", 'depth_mode = "NFOV"', "line 12: .*should be 'NFOV_2X2BINNED'"),
        ("yaw_deg = 90", "sync_delay_us = 160", "only a subordinate"),
        (", [1, 1]]", "]", "line 17: zones #1, polygon_m .*at least 3"),
        ("[1, 1]]", "[1]]", "line 17: zones #1, polygon_m #3: .*not a point"),
        ("[9, 5]", "[-9, 5]", "must be greater"),
        ('name = "Gleis', 'version = 2\nname = "Gleis', "version 2 .*Upgrade"),
        (CLEAN, "# nothing", "is empty"),
        (CLEAN, "\x1aE\xdf\xa3\0\x01", "not a text file"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_gets_its_place_and_a_remedy(load, right, wrong, message):
    with pytest.raises(InputError, match=rf"site\.toml.*{message}"):
        load(CLEAN.replace(right, wrong))


def test_the_text_for_editing_keeps_comments(load, tmp_path):
    load(CLEAN.replace("takes/new/", "takes\\new\\"), "utf-16")
    assert tomlkit.dumps(tomlkit.parse(read_site_text(tmp_path / "site.toml"))) == CLEAN


def test_each_chain_of_subordinates_fires_160_us_apart(load):
    roles = ["master", "subordinate", "standalone", "subordinate", "master", *["subordinate"] * 8]
    site = load(
        "".join(f'[[sensors]]\nid = {n}\nsource = "k4a://{n}"\nsync = "{role}"\n' for n, role in enumerate(roles))
    )
    assert [site.sync_delay_us(sensor) // 160 for sensor in site.sensors] == [0, 1, 0, 2, 0, 3, 4, 5, 6, 7, 8, 9, 1]


def test_choosing_an_unknown_sensor_lists_the_known(load):
    assert [sensor.id for sensor in load(CLEAN).select(["b"])] == ["b"]
    with pytest.raises(InputError, match=r"no sensor 'c'\. It has 'tür', 'b'"):
        load(CLEAN).select(["c"])


def test_a_site_file_is_not_taken_for_a_recording(tmp_path):
    with pytest.raises(InputError, match="--site"):
        site_for_recording(tmp_path / "site.toml")
    with pytest.raises(InputError, match="does not exist"):
        load_site(tmp_path / "site.toml")
