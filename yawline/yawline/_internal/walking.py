"""What walking means, for the analysis and for the labels of a harvest alike."""

import numpy as np

from yawline import filters
from yawline._internal.arrays import Floats

SLOW_CUTOFF_HZ = 0.5
"""Below the stride frequency: what passes is the path, without the sway."""
WALKING_M_S = 0.3


def velocity(position_m: Floats, rate_hz: float, cutoff_hz: float = filters.CUTOFF_HZ) -> Floats:
    """From evenly sampled [T, 2] positions, with no lag."""
    return np.column_stack([filters.velocity(axis_m, rate_hz, cutoff_hz=cutoff_hz) for axis_m in position_m.T])
