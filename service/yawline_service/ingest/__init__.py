"""Where the bridges' messages arrive, are checked, and wait for the engine."""
