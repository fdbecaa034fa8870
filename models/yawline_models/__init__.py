"""The orientation estimator and its shipped weights."""

from yawline_models.estimates import Estimates
from yawline_models.estimator import Estimator

__all__ = ["Estimates", "Estimator"]
