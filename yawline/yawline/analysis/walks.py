"""The part of each track that is fit for spectral analysis, with angles taken from its main direction."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from yawline._internal.arrays import Bools, Floats, Ints
from yawline.analysis import segments
from yawline.analysis.signals import Signals, Vectors
from yawline.errors import InputError

MIN_DURATION_S = 4.0
SHORTEST_DURATION_S = 2.0
"""Less than this holds barely one slow stride."""
MIN_RATE_HZ = 4.0
MAX_TURN_DEG = 60.0
WILD_SHARE = 0.02
"""A few wild samples do not make a turn."""
SAMPLES_AT_ONCE = 200_000

TOO_SHORT = "too short"
SAMPLED_TOO_SLOWLY = "sampled too slowly"
NOT_WALKING = "not walking"
TURNS_TOO_FAR = "turns too far"


@dataclass(frozen=True)
class Walks:
    """Each track's longest spell of walking, if it has one. All arrays but `angles_deg` have an entry for each walk."""

    rate_hz: float
    angles_deg: Floats
    """[2, N]: θ and θv of all walks end to end, each from the direction of its walk's net displacement."""
    start: Ints
    """Where the walk begins in `angles_deg`."""
    first_sample: Ints
    """Where it begins in the signals."""
    length: Ints
    track: Ints
    speed_m_s: Floats

    def __len__(self) -> int:
        return len(self.track)

    def __getitem__(self, chosen: Ints | Bools | slice) -> Self:
        names = ("start", "first_sample", "length", "track", "speed_m_s")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def cut(self, longest_s: float) -> Self:
        return replace(self, length=np.minimum(self.length, round(longest_s * self.rate_hz)))

    def padded(self) -> tuple[Floats, Bools]:
        """The angles as [2, walks, T], with zeros after each walk's end, and [walks, T] marks of what is inside."""
        steps = np.arange(self.length.max(initial=0))
        inside = steps < self.length[:, None]
        return np.where(inside, self.angles_deg[:, (self.start[:, None] + steps) * inside], 0), inside

    def batches(self) -> Iterator[Ints]:
        """The walks in sets of similar length, so that padding them wastes little."""
        order = np.argsort(-self.length, kind="stable")
        while len(order):
            count = max(1, SAMPLES_AT_ONCE // self.length[order[0]])
            yield order[:count]
            order = order[count:]

    def transform(self, frequency_hz: Floats, tapered_share: float) -> Iterator[tuple[Ints, Vectors, Floats]]:
        """In batches: the walks, the [2, walks, F] complex amplitudes of their angles, and their bandwidths in Hz.

        Each angle has its straight-line trend taken off, and this share of it is tapered by a cosine.
        """
        for batch in self.batches():
            angles_deg, inside = self[batch].padded()
            steps, last = np.arange(inside.shape[1], dtype=np.float32), self.length[batch, None].astype(np.float32) - 1
            from_middle = (steps - last / 2) * inside
            angles_deg -= angles_deg.sum(-1, keepdims=True) / (last + 1)
            angles_deg -= from_middle * ((angles_deg * from_middle).sum(-1) / (from_middle**2).sum(-1))[..., None]
            taper = np.sin(np.pi / 2 * np.clip(np.minimum(steps, last - steps) / last * 2 / tapered_share, 0, 1)) ** 2
            taper /= taper.sum(-1, keepdims=True)
            waves = np.exp(-2j * np.pi * np.outer(steps, frequency_hz) / self.rate_hz).astype(np.complex64)
            amplitudes_deg = ((2 * taper * angles_deg) @ waves.view(np.float32)).view(np.complex64)
            yield batch, amplitudes_deg, self.rate_hz * (taper**2).sum(-1)


def find_walks(signals: Signals, min_duration_s: float) -> tuple[Walks, NDArray[np.object_]]:
    """At most one walk a track, and for each track the reason why it has none, or else ""."""
    if not SHORTEST_DURATION_S <= min_duration_s < np.inf:
        raise InputError(f"A walk of {min_duration_s} s gives no delay. Ask for {SHORTEST_DURATION_S:g} s or more.")
    too_slow = signals.rate_hz < MIN_RATE_HZ and len(signals.tick) > 0
    reasons = np.full(len(signals.track_ids), SAMPLED_TOO_SLOWLY if too_slow else TOO_SHORT, dtype=object)
    least = np.inf if too_slow else round(min_duration_s * signals.rate_hz)
    known = ~np.isnan(signals.theta_deg)
    usable = known | (np.bincount(signals.track, known) == 0)[signals.track]  # with no angles, there is still a gait
    starts, stops = segments.runs(usable, signals.bounds)
    reasons[signals.track[starts[stops - starts >= least]]] = NOT_WALKING

    starts, stops = segments.runs(usable & signals.walking, signals.bounds)
    longest_first = np.argsort(starts - stops, kind="stable")[: np.count_nonzero(stops - starts >= least)]
    track, longest = np.unique(signals.track[starts[longest_first]], return_index=True)
    starts, stops = starts[longest_first[longest]], stops[longest_first[longest]]
    length, samples = stops - starts, segments.ranges(starts, stops - starts)
    main_deg = np.repeat(np.angle(segments.sums(signals.velocity_m_s, starts, stops), deg=True).astype("f4"), length)
    angles_deg = np.empty((2, len(samples)), np.float32)
    angles_deg[0] = (signals.theta_deg[samples] - main_deg) % 180 - 90
    angles_deg[1] = (np.angle(signals.velocity_m_s[samples], deg=True) - main_deg + 180) % 360 - 180

    bounds = segments.bounds_of(length)
    far = [segments.sums(np.abs(angle_deg) > MAX_TURN_DEG, bounds[:-1], bounds[1:]) for angle_deg in angles_deg]
    straight = np.maximum(*far) <= WILD_SHARE * length
    reasons[track] = np.where(straight, "", TURNS_TOO_FAR)
    speed_m_s = segments.sums(signals.speed_m_s, starts, stops) / length
    return Walks(signals.rate_hz, angles_deg, bounds[:-1], starts, length, track, speed_m_s)[straight], reasons
