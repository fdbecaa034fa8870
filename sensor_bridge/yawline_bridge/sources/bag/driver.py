"""The driver of bags. It imports the rest late, so that no other source has to wait for rosbags to load."""

from collections.abc import Sequence
from pathlib import Path

from yawline.site import Sensor
from yawline_bridge.sources.clip import Clip, FileDriver, NoFrames, files_in
from yawline_bridge.sources.segments import Segments

SUFFIXES = (".bag", ".db3", ".mcap")


def open_bag(paths: Sequence[Path], sensor: Sensor) -> Clip:
    from yawline_bridge.sources.bag.reader import BagClip

    try:
        return BagClip(paths[0], sensor)
    except NoFrames:
        # rosbags refuses a whole ROS 2 folder for one damaged file. The folder's other files can still be read.
        if paths[0].is_dir() and (files := files_in(paths[0], SUFFIXES)):
            return Segments(files, lambda file: BagClip(file, sensor))
        raise


DRIVER = FileDriver(suffixes=SUFFIXES, open=open_bag, complete=True, folder_marker="metadata.yaml")
