"""A sensor's frame as the bytes that travel on the wire.

The service keeps frames in this form until it fuses them, when one compiled pass takes apart those of all sensors.
Making arrays of each would cost a site of a hundred sensors more than the fusion itself.
"""

import numpy as np
from msgspec import Struct

from yawline._internal.frames import IMAGELET_PX, SensorFrame

HEAD = np.dtype([("local_id", "<i8"), ("position_m", "<f4", 3), ("quality", "<f4"), ("confirmed", "u1")])
GROUND = np.dtype("<f4")
ANGLES = np.dtype(("<f4", 4))


class PackedFrame(Struct, gc=False):
    """`SensorFrame` describes the fields. `ground`, `imagelets` and `angles` are empty where it has none."""

    sensor_id: str
    stream: int
    frame: int
    time_s: float
    people: int = 0
    heads: bytes = b""
    ground: bytes = b""
    imagelets: bytes = b""
    angles: bytes = b""
    model_id: str = ""

    @classmethod
    def of(cls, frame: "SensorFrame | PackedFrame", *, with_imagelets: bool = True) -> "PackedFrame":
        if isinstance(frame, PackedFrame):
            return frame
        heads = np.empty(len(frame.local_id), HEAD)
        for name in HEAD.names or ():
            heads[name] = getattr(frame, name)
        return cls(
            frame.sensor_id,
            int(frame.stream),
            int(frame.frame),
            float(frame.time_s),
            len(heads),
            heads.tobytes(),
            b"" if frame.ground_m is None else frame.ground_m.astype(GROUND).tobytes(),
            frame.imagelets.tobytes() if with_imagelets else b"",
            b"" if frame.angles is None else frame.angles.astype(ANGLES.base).tobytes(),
            "" if frame.angles is None else frame.model_id,
        )

    def unpacked(self) -> SensorFrame:
        heads = np.frombuffer(self.heads, HEAD)
        return SensorFrame(
            self.sensor_id,
            self.stream,
            self.frame,
            self.time_s,
            heads["local_id"].copy(),
            heads["position_m"].copy(),
            heads["quality"].copy(),
            heads["confirmed"] != 0,
            np.frombuffer(self.imagelets, np.uint8).reshape(-1, IMAGELET_PX, IMAGELET_PX),
            np.frombuffer(self.ground, GROUND) if self.ground else None,
            np.frombuffer(self.angles, ANGLES) if self.model_id else None,
            self.model_id,
        )
