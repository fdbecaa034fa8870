"""Keeping sensors running: a supervisor, and for each sensor a process that captures, tracks and records."""
