"""Depth from bags: those of ROS 1 and ROS 2, and the recordings of RealSense's own tools, which are bags too."""
