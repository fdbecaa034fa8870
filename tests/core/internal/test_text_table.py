from yawline._internal.text_table import text_table


def test_columns_line_up_even_where_letters_are_double_width():
    table = text_table(["sensor", "x_m"], [["東口", "1.5"], ["a", "-12.25"]], numbers_from=1)
    assert table.splitlines() == ["sensor     x_m", "東口       1.5", "a       -12.25"]


def test_an_id_is_never_cut_in_a_narrow_terminal(monkeypatch):
    for name, value in {"COLUMNS": "20", "TERM": "dumb", "FORCE_COLOR": "1"}.items():
        monkeypatch.setenv(name, value)
    long_id = "a long-name" * 30
    assert text_table(["", "model"], [["*", long_id]]).splitlines() == ["   model", f"*  {long_id}"]


def test_users_text_stays_text():
    name = "[bold]hall[/] :smile: [/nothing]"
    assert text_table(["name"], [[name], ["\x1b[2Jred\nline"]]).splitlines() == ["name", name, "[2Jredline"]
