"""With this folder on PYTHONPATH, the real pyrealsense2 lists the software cameras of `support.realsense`."""

from support.realsense import attach_software_cameras

attach_software_cameras()
