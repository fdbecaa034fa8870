"""Short names for array types. Docstrings give the shapes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Depth = NDArray[np.uint16]
Pixels = NDArray[np.uint8]
Records = NDArray[np.void]
Record = Any  # one element of `Records`, whose fields are read and written by name
