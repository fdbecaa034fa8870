"""The entries of a site file that name a place on the floor."""

from typing import Self

from pydantic import Field, model_validator

from yawline._internal.polygons import area_m2, self_crossings, twisted_m2
from yawline._internal.site_values import Name, Number, PathText, Point, Polygon, Table

MOST_TWIST = 0.01
"""The share of a zone's area that may lie beyond a point where its outline crosses itself."""


class Ignore(Table):
    """An area in which no head is reported."""

    polygon_m: Polygon
    name: str = ""


class Zone(Table):
    name: Name
    polygon_m: Polygon

    @model_validator(mode="after")
    def check_outline(self) -> Self:
        """A twist too slight to change the counts is let through, and `place_doubts` tells of it."""
        crossings = self_crossings(self.polygon_m)
        if crossings and twisted_m2(self.polygon_m) > MOST_TWIST * area_m2(self.polygon_m):
            (x_m, y_m), *_ = crossings
            raise ValueError(
                f"the outline of zone {self.name!r} crosses itself at [{x_m:.2f}, {y_m:.2f}]. "
                "List its corners in the order in which you would walk round it."
            )
        return self


class Line(Table):
    """A counting line."""

    name: Name
    from_m: Point
    to_m: Point

    @model_validator(mode="after")
    def check_length(self) -> Self:
        if self.from_m == self.to_m:
            raise ValueError("from_m and to_m are the same point. Give the line's two ends.")
        return self


class Display(Table):
    """Something to look at. A person faces it when within `range_m`, and turned to it within `half_angle_deg`."""

    name: Name
    position_m: Point
    range_m: Number = Field(default=4.0, gt=0)
    half_angle_deg: Number = Field(default=30.0, gt=0, le=180)


class Plan(Table):
    """A picture of the floor, and where its corners lie."""

    image: PathText
    lower_left_m: Point
    upper_right_m: Point

    @model_validator(mode="after")
    def check_corners(self) -> Self:
        if any(low >= high for low, high in zip(self.lower_left_m, self.upper_right_m, strict=True)):
            raise ValueError("upper_right_m must be greater than lower_left_m in both x and y.")
        return self
