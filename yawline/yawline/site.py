"""The site file: the sensors of one venue, and the places in it that have names."""

import tomllib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Point = tuple[float, float]
Polygon = Annotated[tuple[Point, ...], Field(min_length=3)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Intrinsics(Table):
    """A lens, in pixels. `distortion` is in OpenCV's order: k1, k2, p1, p2, k3, k4, k5, k6."""

    fx: float = Field(gt=0)
    fy: float = Field(gt=0)
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()


class Sensor(Table):
    id: str
    source: str
    """A `k4a://` address, or a path, which `load_site` makes absolute."""
    position_m: Point | tuple[float, float, float] = (0.0, 0.0)
    yaw_deg: float = 0.0
    fps: float | None = Field(default=None, gt=0)
    intrinsics: Intrinsics | None = None
    background: str | None = None
    """A recording of the empty room, read like `source`. Whatever it shows is never a person."""


class Ignore(Table):
    """An area in which no head is reported."""

    polygon_m: Polygon


class Zone(Table):
    name: str
    polygon_m: Polygon


class Line(Table):
    """A counting line."""

    name: str
    from_m: Point
    to_m: Point


class Display(Table):
    """Something to look at. A person faces it when within `range_m`, and turned to it within `half_angle_deg`."""

    name: str
    position_m: Point
    range_m: float = Field(default=4.0, gt=0)
    half_angle_deg: float = Field(default=30.0, gt=0, le=180)


class Plan(Table):
    """A picture of the floor, and where its corners lie."""

    image: str
    lower_left_m: Point
    upper_right_m: Point


class Site(Table):
    version: Literal[1] = 1
    name: str = ""
    sensors: tuple[Sensor, ...] = ()
    ignore: tuple[Ignore, ...] = ()
    zones: tuple[Zone, ...] = ()
    lines: tuple[Line, ...] = ()
    displays: tuple[Display, ...] = ()
    plan: Plan | None = None


def load_site(path: Path) -> Site:
    """Read a site file, making its paths absolute."""
    table = tomllib.loads(path.read_text(encoding="utf-8"))
    for sensor in table.get("sensors", []):
        if "://" not in sensor["source"]:
            sensor["source"] = str(path.parent.absolute() / sensor["source"])
    return Site.model_validate(table)
