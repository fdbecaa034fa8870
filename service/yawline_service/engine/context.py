"""The live frames on either side of those that are shed, which go to history a second time.

History fuses shed frames by themselves. Without their neighbours it would lose the first rows of someone who came into
view just before the gap or just before its end, and could only guess which stored track each of its own continues.
"""

import math
from collections import deque

from msgspec.structs import replace

from yawline_service.ingest.inbox import Parcel

CONTEXT_S = 0.3
_MOST_GROUPS = 8192


class Context:
    def __init__(self) -> None:
        self._recent: deque[list[Parcel]] = deque(maxlen=_MOST_GROUPS)
        self._shed_s = -math.inf

    def before(self, shed: list[Parcel]) -> list[Parcel]:
        """Copies of the frames that were fused just before these."""
        self._shed_s = max(parcel.time_s for parcel in shed)
        copies = [_copy(parcel) for parcels in self._recent for parcel in parcels if not parcel.replay_of]
        self._recent.clear()
        return copies

    def after(self, fused: list[Parcel]) -> list[Parcel]:
        """Tell it of each group of live frames that has been fused. Gives copies, if they closely follow shed ones."""
        if abs((first_s := fused[0].time_s) - self._shed_s) < CONTEXT_S:
            return [_copy(parcel) for parcel in fused if not parcel.replay_of]
        self._recent.append(fused)
        while abs(self._recent[0][-1].time_s - first_s) > CONTEXT_S and len(self._recent) > 1:
            self._recent.popleft()
        return []


def _copy(parcel: Parcel) -> Parcel:
    return replace(parcel, deferred=True, repeated=True)
