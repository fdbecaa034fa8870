"""The orientation estimator and its shipped weights."""

__all__: list[str] = []
