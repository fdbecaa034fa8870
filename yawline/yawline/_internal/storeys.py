"""Telling the floors of a building apart."""

STOREY_M = 2.3
"""Heads whose grounds lie this far apart in z are on different storeys, and never one person."""
