"""Fuzz the reader of damaged recordings, with atheris (`pip install atheris`).

    python fuzz/recordings.py -max_total_time=600

A frame takes far more bytes than a fuzzer explores, so an input is a list of edits to a small sound recording.
Whatever comes of them, the reader must give frames in order, or refuse the file by name.
"""

import logging
import struct
import sys
import tempfile
from pathlib import Path

import atheris
import av  # noqa: F401  (these are loaded here, so that only our own code is instrumented)
import cv2  # noqa: F401
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

with atheris.instrument_imports(include=["yawline_bridge"]):
    from support.rig import as_killed_k4arecorder_leaves, write_mkv
    from yawline.errors import InputError
    from yawline.site import Sensor
    from yawline_bridge.recording.mkv_writer import Id
    from yawline_bridge.sources.opening import open_source

EDIT = struct.Struct("<BBH4s")
FOLDER = tempfile.TemporaryDirectory()
DAMAGED = Path(FOLDER.name) / "2.mkv"
WHOLE = write_mkv(Path(FOLDER.name) / "1.mkv", range(4), start_unix_s=1.7e9).read_bytes()
HEADER_BYTES = WHOLE.index(Id.CLUSTER.encoded())
CLUSTER_STARTS = range(HEADER_BYTES, len(WHOLE), (len(WHOLE) - HEADER_BYTES) // 4)
CLUSTER_HEAD_BYTES = 48


def edited(raw, edits):
    for kind, region, offset, content in EDIT.iter_unpack(edits[: len(edits) // EDIT.size * EDIT.size]):
        places = [offset % HEADER_BYTES] * 3 + [start + offset % CLUSTER_HEAD_BYTES for start in CLUSTER_STARTS]
        at, content = [*places, offset * len(raw) >> 16][region % 8], content[: 1 + kind // 8 % 4]
        match kind % 8:
            case 0:
                del raw[at:]
            case 1:
                raw[at:at] = content
            case 2:
                del raw[at : at + content[0]]
            case _:
                raw[at : at + len(content)] = content
    return raw


def check(data):
    killed, as_segment = (bool(int.from_bytes(data[:1]) & bit) for bit in (1, 2))
    DAMAGED.write_bytes(edited(bytearray(as_killed_k4arecorder_leaves(WHOLE) if killed else WHOLE), data[1:]))
    try:
        source = open_source(Sensor(id="a", source=FOLDER.name if as_segment else str(DAMAGED)))
        frames = list(source.frames())
    except InputError as error:
        assert DAMAGED.name in str(error)
        return
    assert frames[0].time_s == 0
    assert (np.diff([(frame.index, frame.time_s) for frame in frames], axis=0) > 0).all()
    assert {frame.depth_mm.shape for frame in frames} == {(source.info.height, source.info.width)}
    assert 0 < source.info.fps <= 1000
    assert source.end_s >= 0


if __name__ == "__main__":
    logging.disable()
    atheris.Setup([sys.argv[0], "-max_len=65", "-len_control=0", "-timeout=60", *sys.argv[1:]], check)
    atheris.Fuzz()
