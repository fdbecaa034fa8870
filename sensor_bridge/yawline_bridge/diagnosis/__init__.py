"""The checks behind `yawline doctor`."""
