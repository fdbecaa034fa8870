"""Writing depth to disk, and drawing it as pictures and video."""
