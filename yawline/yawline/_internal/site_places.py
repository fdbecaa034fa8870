"""The entries of a site file that name a place on the floor."""

from typing import Self

from pydantic import Field, model_validator

from yawline._internal.site_values import Name, Number, PathText, Point, Polygon, Table


class Ignore(Table):
    """An area in which no head is reported."""

    polygon_m: Polygon
    name: str = ""


class Zone(Table):
    name: Name
    polygon_m: Polygon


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
