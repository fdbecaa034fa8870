"""The yawline command: wiring and nothing else."""

__all__: list[str] = []
