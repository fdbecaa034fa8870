"""Positions and shoulder orientation of people, from depth cameras on the ceiling."""

__all__: list[str] = []
