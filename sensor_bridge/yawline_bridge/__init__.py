"""From one sensor's depth frames to tracked heads and their imagelets. Internal: use the commands."""

__all__: list[str] = []
