"""The arrays that the stages share.

Each track has a slot, which is its index in three arrays. There it has one `TRACK` record, a `VIEW` for each sensor
that sees it, and a ring buffer with a `MOMENT` for each tick of the last few seconds.
"""

import numpy as np

from yawline._internal.arrays import Records
from yawline._internal.motion import MOTION_FIELDS
from yawline.filters import SMOOTHING_FIELDS

FREE, TENTATIVE, PUBLIC = 0, 1, 2
"""A slot is unused, or holds a new track that is still being watched, or one that has an id and gives rows."""
NO_SENSOR = 0
NEVER_TICK = -(2**31)
MOST_VIEWS = 8  # how many sensors can follow one person at once

KEEP_S = 2.0  # how long someone may go unseen and keep their id
SETTLE_S = 2.5
"""How long after a tick its settled rows are written. It exceeds `KEEP_S`, so that a gap can be filled first."""

TIMING = np.dtype(
    [
        ("tick", np.int64),
        ("step_s", np.float64),
        ("recent_ticks", np.int64),  # someone who was seen within this many ticks counts as still in view
        ("pole", np.float64),  # the coefficient of the live low-pass filter; see `yawline.filters`
    ]
)

SIGHTING = np.dtype(
    [
        ("sensor", np.int64),
        ("stream", np.int64),
        ("age_s", np.float64),  # from its capture to the tick; negative if captured after it
        ("period_s", np.float64),
        ("local_id", np.int64),
        ("x_m", np.float32),
        ("y_m", np.float32),
        ("height_m", np.float32),
        ("ground_m", np.float32),
        ("quality", np.float32),
        ("theta_deg", np.float32),
        ("theta_sigma_deg", np.float32),
        ("facing_deg", np.float32),
        ("facing_probability", np.float32),
        ("confirmed", np.bool_),
        ("estimated", np.bool_),  # it has angles; a busy service leaves some heads without
        ("after_silence", np.bool_),  # its sensor's frames were not arriving just before
    ],
    align=True,
)
"""One head in one sensor's frame."""

VIEW = np.dtype(
    [
        ("sensor", np.int64),
        ("stream", np.int64),
        ("local_id", np.int64),
        ("seen_tick", np.int64),
        ("sighting", np.int64),  # the index of its latest sighting, among the sightings of `seen_tick`
        ("weight", np.float64),  # the square of that sighting's quality
        ("trust", np.float64),  # the weight, averaged over the recent past
        ("offset_x_m", np.float64),  # where this sensor sees the person, less where the track has them
        ("offset_y_m", np.float64),
        ("joining", np.bool_),  # the sensor has only just begun to see the person, so the offset is unknown
        ("cut_off", np.bool_),  # it ended because the sensor's frames stopped, not because the person left
    ],
    align=True,
)
"""What one sensor has lately seen of one track."""

TRACK = np.dtype(
    [
        *MOTION_FIELDS,
        ("status", np.int64),
        ("track_id", np.int64),
        ("first_tick", np.int64),
        ("seen_tick", np.int64),  # the last tick at which a sensor saw it
        ("estimated_tick", np.int64),  # the last tick at which its angle was estimated
        ("shown_tick", np.int64),  # the live feed shows it up to this tick, even if it goes unseen
        ("twin_ticks", np.int64),  # for how long an older track has been in the same place
        ("height_m", np.float64),
        ("ground_m", np.float64),
        ("height_weight", np.float64),  # the total weight behind `height_m`, which is a fading average
        ("filter_memory", np.complex128),
        ("confirmed", np.bool_),
        ("resumed", np.bool_),  # the bridge was already following it when that bridge's frames began to arrive
    ],
    align=True,
)

PLACE = np.dtype(
    [
        ("slot", np.int32),
        ("offset_m", np.float32),  # the largest offset of its views, along either axis
        ("speed_m_s", np.float32),  # along the axis on which it is faster
        ("sensors", np.int64),  # a bit for each sensor that has a view of it; many sensors share a bit
    ],
    align=True,
)
"""What tells whether a track is within a sensor's reach. It is small, so that a list of all is quick to search."""

MOMENT = np.dtype(
    [
        # `fusion` measures these.
        ("x_m", np.float32),
        ("y_m", np.float32),
        ("height_m", np.float32),
        ("ground_m", np.float32),
        ("weight", np.float32),
        ("theta_deg", np.float32),
        ("theta_sigma_deg", np.float32),
        ("front", np.complex64),  # a vector out of the chest, whose length is the log-odds of front over back
        ("estimated", np.bool_),  # otherwise its angle comes from the moments around it
        # `signals` derives these. The log-odds are for the person facing `theta_filtered_deg`, and not its opposite.
        *SMOOTHING_FIELDS,
        ("theta_filtered_deg", np.float32),
        ("evidence", np.float32),  # the log-odds from this moment alone
        ("belief", np.float32),  # the log-odds from this moment and all earlier ones
        ("bond", np.float32),  # the log-odds that the filtered line points the same way as a moment before
        ("filled", np.bool_),  # interpolated across a gap
    ],
    align=True,
)
"""A track at one tick. It is kept in the track's ring at index `tick % len(ring)`."""


class Slots:
    """Room for the tracks, which grows to fit the largest crowd and is then used again and again."""

    def __init__(self, ring_ticks: int) -> None:
        self.used = 0
        """Every slot from this one on is free. The lowest free slot is taken first, so that this stays low."""
        self.tracks: Records = np.zeros(0, TRACK)
        self.views: Records = np.zeros((0, MOST_VIEWS), VIEW)
        self.rings: Records = np.zeros((0, ring_ticks), MOMENT)

    @property
    def in_use(self) -> Records:
        return self.tracks[: self.used]

    def reserve(self, newcomers: int) -> None:
        if (short := self.used + newcomers - len(self.tracks)) > 0:
            size = len(self.tracks) + max(short, len(self.tracks) // 2)
            self.tracks, self.views, self.rings = (self._grown(a, size) for a in (self.tracks, self.views, self.rings))

    def _grown(self, part: Records, size: int) -> Records:
        """Free slots are not copied, so they take no memory until they are used."""
        grown = np.zeros((size, *part.shape[1:]), part.dtype)
        grown[: self.used].view(np.uint8)[:] = part[: self.used].view(np.uint8)
        return grown
