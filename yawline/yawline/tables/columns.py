"""The columns of a sample as they leave yawline: their units, and how finely they are given."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from yawline import angles
from yawline.samples import COLUMNS, Samples


class Column(NamedTuple):
    unit: str = ""
    decimals: int | None = None
    period_deg: float | None = None


METRES = Column("m", 4)
SPEED = Column("m/s", 4)
SHOULDER_LINE = Column("deg", 3, 180)

SPECS = {
    "time_s": Column("s", 6),
    "frame": Column(),
    "track_id": Column(),
    "x_m": METRES,
    "y_m": METRES,
    "height_m": METRES,
    "vx_m_s": SPEED,
    "vy_m_s": SPEED,
    "theta_v_deg": SHOULDER_LINE,
    "theta_deg": SHOULDER_LINE,
    "theta_sigma_deg": Column("deg", 3),
    "theta_filtered_deg": SHOULDER_LINE,
    "theta_smooth_deg": SHOULDER_LINE,
    "facing_deg": Column("deg", 3, 360),
}


def rounded(samples: Samples) -> dict[str, NDArray[Any]]:
    """Each column, rounded. Angles stay inside their half-open ranges, and whatever is not finite is NaN."""
    return {name: _round(samples[name], SPECS[name]) for name in COLUMNS}


def _round(values: NDArray[Any], column: Column) -> NDArray[Any]:
    if column.decimals is None:
        return values
    values = np.where(np.isfinite(values), values, np.nan).astype(np.float64).round(column.decimals)
    if column.period_deg:
        values = angles.wrap(values, column.period_deg).round(column.decimals)
    return values + 0.0  # turns -0.0 into 0.0
