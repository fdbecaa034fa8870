"""A sample is one person in one frame. Many samples are a NumPy record array, in which NaN is the unknown value.

The columns are declared once, as the fields of `yawline.schemas.Sample`. The tables, the store and the feed take them
from here.
"""

import numpy as np
from numpy.typing import NDArray

from yawline._internal.column import Column
from yawline.schemas import Sample

SPECS: dict[str, Column] = {name: field.metadata[0] for name, field in Sample.model_fields.items()}
COLUMNS: tuple[str, ...] = tuple(SPECS)
SAMPLE_DTYPE = np.dtype([(name, column.dtype) for name, column in SPECS.items()])

Samples = NDArray[np.void]
