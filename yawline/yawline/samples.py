"""A sample: one person in one frame. Many are a NumPy record array, in which NaN is the unknown value."""

import numpy as np
from numpy.typing import NDArray

SAMPLE_DTYPE = np.dtype(
    [
        ("time_s", np.float64),
        ("frame", np.int64),
        ("track_id", np.int64),
        ("x_m", np.float32),
        ("y_m", np.float32),
        ("height_m", np.float32),
        ("vx_m_s", np.float32),
        ("vy_m_s", np.float32),
        ("theta_v_deg", np.float32),
        ("theta_deg", np.float32),
        ("theta_sigma_deg", np.float32),
        ("theta_filtered_deg", np.float32),
        ("theta_smooth_deg", np.float32),
        ("facing_deg", np.float32),
    ]
)
COLUMNS: tuple[str, ...] = SAMPLE_DTYPE.names or ()

Samples = NDArray[np.void]
