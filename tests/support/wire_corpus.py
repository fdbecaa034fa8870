"""One message of each kind, and what must hold of whatever bytes the decoder lets through."""

import numpy as np

from support.carousel import Carousel
from yawline._internal import wire

_PLACEMENT = wire.Placement.of(Carousel().info)
CORPUS = [
    wire.encode(message)
    for message in (
        wire.Status("a", 7, 1.5, _PLACEMENT, replay_of=("a", "b"), awaited=((7, 0),), oldest_s=1.0),
        wire.pack_frame(Carousel(people=range(0)).frame(0), _PLACEMENT, 7, 0),
        wire.pack_frame(Carousel(people=range(2)).frame(1), _PLACEMENT, 7, 1),
        wire.End(7, 2, 1.5),
        wire.Preview(b"\xff\xd8"),
        wire.Reply(1, 1.5, 1.6, (2, 0), {7: [(0, 2)]}),
        wire.Refusal("no"),
    )
]


def decode_fully(data):
    try:
        message, _ = wire.decode(data)
        frame = wire.unpack_frame(message, "a") if isinstance(message, wire.Frame) else None
    except wire.WireError:
        return
    assert wire.decode(wire.encode(message))[0] == message
    if frame:
        assert np.isfinite(frame.time_s) and np.isfinite(frame.position_m).all() and (frame.quality > 0).all()
        assert frame.imagelets.shape == (len(set(frame.local_id)), 40, 40)
