"""TOML as people type it: Windows paths, and mistakes that need a line number and a suggestion."""

import difflib
import re
import tomllib
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from yawline._internal.text import check_code_page, decode_file
from yawline.errors import InputError

Place = Sequence[int | str]

MAX_BYTES = 4 << 20
STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)""")
ODD_SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u3000": " ", "\u200b": "", "\ufeff": "", "\u2212": "-"})
SYNTAX_HINTS = (
    (r"[“”„‘’]", "Use straight quotation marks."),  # noqa: RUF001
    (r"=\s*-?\d+,\d", "Write decimals with a point."),
    (r"(?<![\d])\.\d|\d\.(?!\d)", "A number needs a digit on each side of its point."),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false, in lower case."),
    (r"^\s*\[\w+\]", "Each entry of a list starts with doubled brackets, as in [[sensors]]."),
    (r"=\s*[A-Za-z]", "Put text in quotation marks."),
    (r"\\", "In quotation marks, write a backslash twice."),
)


def read_toml_text(path: Path, path_keys: Collection[str]) -> str:
    """The file as valid TOML, comments and all. In the values of `path_keys`, a lone backslash separates folders."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is too large to be a site file. Give the .toml file that lists the sensors.")
    text, guessed = decode_file(path)
    quoted_path = rf'(\b(?:{"|".join(path_keys)})\s*=\s*")([^"\n]*)(?=")'
    text = re.sub(quoted_path, lambda found: found[1] + with_slashes(found[2]), text)
    parts = STRING_OR_COMMENT.split(text)
    parts[::2] = [part.translate(ODD_SPACES) for part in parts[::2]]
    text = "".join(parts)
    if guessed:
        # This comes before parsing: the second byte of a Japanese or Chinese letter can read as a backslash, and
        # would be reported as a mistake in the TOML.
        check_code_page(path, "".join(part for part in parts if not part.startswith("#")))
    parse_toml(path, text)
    return text


def with_slashes(value: str) -> str:
    escaped_properly = "\\" not in re.sub(r"\\\\|\\u[0-9A-Fa-f]{4}|\\U[0-9A-Fa-f]{8}", "", value)
    return value if escaped_properly else value.replace("\\", "/")


def parse_toml(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        hint = next((hint for sign, hint in SYNTAX_HINTS if re.search(sign, line)), "Correct that line.")
        raise InputError(f"{path} is not valid TOML: {error}: {line.strip()[:80]!r}. {hint}") from None


def explain(path: Path, text: str, model: type[BaseModel], error: ValidationError) -> InputError:
    """The first mistake, with its place. A misspelt key comes first, as it makes the right key go missing too."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    line = line_of(text, fault["loc"])
    return InputError(f"{path}{f', line {line}' if line else ''}: {describe(model, fault)}")


def describe(model: type[BaseModel], fault: ErrorDetails) -> str:
    *table, key = place = fault["loc"] or ("",)
    inside = f" in {name_of(table)}" if table else ""
    if fault["type"] == "extra_forbidden":
        known = list(model_at(model, table).model_fields)
        close = difflib.get_close_matches(str(key).lower(), known, n=1)
        close = close or [name for name in known if name.startswith(f"{key}_".lower())]
        remedy = f"Did you mean {close[0]!r}?" if close else f"The keys here are {', '.join(known)}."
        return f"unknown key {key!r}{inside}. {remedy}"
    if fault["type"] == "missing" and isinstance(key, str):
        return f"{key!r} is missing{inside}. Add it."
    if fault["type"] == "value_error":
        return (f"{name_of(place)}: " if key != "" else "") + fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "tuple_type" and not table:
        return f"{key!r} is a list. Start each of its entries with [[{key}]], in doubled brackets."
    wanted = fault["msg"].replace("Tuple", "It").replace("tuple", "list").replace("Input", "It")
    wanted = re.sub(r" after validation|, unable to parse.*| or instance of \w+", "", wanted)
    return f"{name_of(place)} cannot be {repr(fault['input'])[:60]}. {wanted}."


def name_of(place: Place) -> str:
    """("sensors", 1, "fps") reads as "sensors #2, fps"."""
    return "".join(f" #{part + 1}" if isinstance(part, int) else f", {part}" for part in place).removeprefix(", ")


def model_at(model: type[BaseModel], place: Place) -> type[BaseModel]:
    for part in place:
        if isinstance(part, str):
            kinds = get_args(model.model_fields[part].annotation)
            model = next(kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel))
    return model


def line_of(text: str, place: Place) -> int | None:
    """The line of the innermost part of `place` that the text spells out."""
    lines = [line.partition("#")[0] for line in text.split("\n")]
    start, found = 0, None
    for part, following in zip(place, [*place[1:], None], strict=False):
        if isinstance(part, int):
            continue
        key = re.escape(part)
        sign = re.compile(rf"""(?<![\w-]){key}["']?\s*(=|\.|\]+\s*$)""")
        end = next((at for at in range(start + 1, len(lines)) if found and "[[" in lines[at][:2]), len(lines))
        hits = [at for at in range(start, end) if sign.search(lines[at])]
        if not hits:
            break
        headers = [at for at in hits if re.match(rf"\s*\[\[\s*{key}\s*\]\]", lines[at])]
        start = headers[following] if isinstance(following, int) and following < len(headers) else hits[0]
        found = start + 1
    return found
