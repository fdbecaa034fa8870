"""The kinds of value that the entries of a site file share."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

MAX_NAME_LENGTH = 64
MAX_COORDINATE_M = 10_000.0  # positions travel as float32, which resolves a millimetre up to here


def not_a_switch(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false.")
    return value


def two_numbers(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"{value!r} is not a point. Write [x, y], with a point in decimals.")
    return value


def printable(name: str) -> str:
    name = name.strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH or any(character < " " for character in name):
        raise ValueError(f"a name takes 1 to {MAX_NAME_LENGTH} characters, on one line.")
    return name


Number = Annotated[float, BeforeValidator(not_a_switch)]
Coordinate = Annotated[Number, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Name = Annotated[str, AfterValidator(printable)]
PathText = Annotated[str, Field(min_length=1)]
Point = Annotated[tuple[Coordinate, Coordinate], BeforeValidator(two_numbers)]
Polygon = Annotated[tuple[Point, ...], Field(min_length=3)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)
