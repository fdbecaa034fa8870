"""A sample's columns as they leave yawline, and as they come back from files of an earlier release."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from yawline import angles
from yawline._internal.column import Column
from yawline._internal.samples import COLUMNS, SPECS, Samples
from yawline.schemas import Sample

LATER_COLUMNS: dict[str, float] = {
    name: np.nan if field.default is None else field.default
    for name, field in Sample.model_fields.items()
    if not field.is_required()
}
"""The columns that samples have gained since the first release, each with its value in data that lacks it."""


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
