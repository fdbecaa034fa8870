"""The bridge's stages joined to the service's, with no sockets between them. Internal: use `yawline replay`."""

__all__: list[str] = []
