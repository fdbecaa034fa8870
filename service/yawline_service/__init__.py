"""From the bridges' messages to a live feed and a store. Internal: use the commands and routes."""

__all__: list[str] = []
