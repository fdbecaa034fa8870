"""Simulated people under simulated depth cameras, with exact truth. Internal: use the commands."""

__all__: list[str] = []
