"""For programs with a tracker of their own, as in examples/own_tracker.py. The code is in `vision`."""

from yawline_bridge.vision.imagelets import crop_imagelets

__all__ = ["crop_imagelets"]
