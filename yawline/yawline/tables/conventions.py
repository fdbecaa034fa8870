"""Tables from elsewhere: their column names, their units, and where their angle starts and which way it turns."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from yawline import angles
from yawline._internal.arrays import Floats
from yawline._internal.samples import SPECS
from yawline.errors import InputError

TimeUnit = Literal["s", "ms", "us", "ns"]
LengthUnit = Literal["m", "cm", "mm"]
AngleUnit = Literal["deg", "rad"]

PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
PER_METRE = {"m": 1, "cm": 100, "mm": 1000}
DEGREES_IN = {"deg": 1.0, "rad": 180 / math.pi}
AXES_DEG = {"+y": 0.0, "-x": 90.0, "-y": 180.0, "+x": -90.0}
ATTRIBUTE = "conventions"
"""The key of `DataFrame.attrs` under which a converted table notes the conventions that it came in."""


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """How a table differs from yawline's own. The defaults change nothing.

    Conventions(columns={"track_id": "person", "x_m": "X", "y_m": "Y"}, length_unit="cm", fps=25)
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    """For each of yawline's column names, the table's. Case and stray spaces do not matter."""
    time_unit: TimeUnit = "s"
    fps: float | None = None
    """Give this if time is counted in frames. They are read from `frame`, unless `columns` names one for time_s."""
    length_unit: LengthUnit = "m"
    angle_unit: AngleUnit = "deg"
    angle_zero: str | float = "+y"
    """Where the chest points when the angle is 0: "+y", "+x", "-y", "-x", or degrees counter-clockwise from +y."""
    clockwise: bool = False
    """The angle grows from +y towards +x, as a compass bearing does."""
    trust_angles: bool = False
    """Do not check that the shoulders go with the walking. This is for crowds that really walk sideways."""
    trust_units: bool = False
    """Do not check the units against how people seem to move. This is for tables of vehicles, say."""

    def __post_init__(self) -> None:
        for name, units in (("time_unit", PER_SECOND), ("length_unit", PER_METRE), ("angle_unit", DEGREES_IN)):
            if getattr(self, name) not in units:
                raise InputError(f"{name} is {getattr(self, name)!r}. Give one of: {', '.join(units)}.")
        if self.fps is not None and not 0 < self.fps < math.inf:
            raise InputError(f"A rate of {self.fps} frames a second gives no times. Give a rate above 0.")
        if self.fps is not None and self.time_unit != "s":
            raise InputError("Time is counted in frames or in a unit. Give the frame rate or the time unit, not both.")
        if unknown := [name for name in self.columns if name not in SPECS]:
            raise InputError(
                f"yawline has no column {unknown[0]!r}. Put yawline's name first and the table's second, as in "
                f"x_m=X. Its names are {', '.join(SPECS)}."
            )
        sources = [_folded(theirs) for theirs in self.columns.values()]
        if twice := [theirs for theirs in self.columns.values() if sources.count(_folded(theirs)) > 1]:
            raise InputError(f"The column {twice[0]!r} is given for two of yawline's. Give it for one only.")
        if not math.isfinite(self.zero_deg):
            raise InputError(f"The angle's zero is {self.angle_zero!r}. Give {', '.join(AXES_DEG)}, or degrees.")

    @property
    def zero_deg(self) -> float:
        """The `facing_deg` of someone whose angle in the table is 0."""
        text = str(self.angle_zero).strip().lower()
        try:
            return AXES_DEG[f"+{text}" if text in ("x", "y") else text]
        except KeyError:
            return float(pd.to_numeric(text, errors="coerce"))

    def our_name(self, name: object) -> str:
        """What to call one of the table's columns. One whose name goes to another column gets "_original" added."""
        sources = {"time_s": "frame"} if self.fps and "frame" not in map(_folded, self.columns.values()) else {}
        sources |= {ours: _folded(theirs) for ours, theirs in self.columns.items()}
        folded = _folded(name)
        for ours, theirs in sources.items():
            if folded == theirs:
                return ours
        if folded in sources:
            return f"{folded}_original"
        return folded if folded in SPECS else str(name).strip()

    def require_columns(self, renamed: Iterable[str]) -> None:
        """Refuse a mapping that names a column which the table lacks. `renamed` has been through `our_name`."""
        names = list(renamed)
        for ours, theirs in self.columns.items():
            if ours not in names:
                raise InputError(f"The table has no column {theirs!r} to take {ours} from. Check its spelling.")
        if self.fps and "time_s" not in names:
            raise InputError("The table has no column 'frame'. Name the one that counts frames: --column time_s=NAME.")

    def convert(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table that has yawline's column names, in yawline's units and angles. The given one is left as it is."""
        if self == Conventions():
            return table
        self.require_columns(table.columns)
        converted = table.copy(deep=False)
        for name in (name for name in SPECS if name in table and SPECS[name].unit):
            try:
                values = table[name].to_numpy(float, na_value=np.nan)
            except (TypeError, ValueError) as error:
                raise InputError(f"The column for {name} holds something other than numbers: {error}.") from error
            converted[name] = self._convert(name, values)
        converted.attrs = table.attrs | {ATTRIBUTE: asdict(replace(self, columns=dict(self.columns)))}
        return converted

    def apply(self, table: pd.DataFrame) -> pd.DataFrame:
        """Rename and convert a DataFrame that did not come through `read_tracks`."""
        return self.convert(table.rename(columns=self.our_name))

    def _convert(self, name: str, values: Floats) -> Floats:
        if name == "time_s":
            return values / (self.fps or PER_SECOND[self.time_unit])
        if not name.endswith("_deg"):
            return values / PER_METRE[self.length_unit]
        if self.angle_unit == "rad" and np.mean(np.abs(values) > 2 * np.pi + 0.01) > 0.25:
            raise InputError(f"{name} is often over 2π, so it is not in radians. Leave out the angle's unit.")
        values_deg = values * DEGREES_IN[self.angle_unit]
        if not (period_deg := SPECS[name].period_deg):
            return values_deg
        return angles.wrap(self.zero_deg + (-values_deg if self.clockwise else values_deg), period_deg)


def conventions_of(table: pd.DataFrame) -> Conventions:
    """The conventions that a table was converted from."""
    return Conventions(**table.attrs.get(ATTRIBUTE, {}))


def _folded(name: object) -> str:
    return re.sub(r"\s+", "_", str(name).strip().lower())
