"""How a sample's column is held and written. `yawline.schemas.Sample` gives each column one of these."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Column:
    dtype: str = "f4"
    """The NumPy type in which the column is computed and stored."""
    unit: str = ""
    decimals: int | None = None
    """How finely it is given in tables and JSON. None is for whole numbers."""
    period_deg: float | None = None
    """For an angle, the turn after which it repeats."""


SECONDS = Column("f8", "s", 6)
WHOLE = Column("i8")
METRES = Column(unit="m", decimals=4)
SPEED = Column(unit="m/s", decimals=4)
DEGREES = Column(unit="deg", decimals=3)
SHOULDER_LINE = Column(unit="deg", decimals=3, period_deg=180)
DIRECTION = Column(unit="deg", decimals=3, period_deg=360)
