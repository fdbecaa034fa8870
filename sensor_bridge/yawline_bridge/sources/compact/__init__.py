"""yawline's compact recordings: the room once in a while, and for each frame only the pixels that differ from it."""
