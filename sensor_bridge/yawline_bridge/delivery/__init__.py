"""Getting each tracked frame to the service, and keeping it on disk until the service has stored it."""
