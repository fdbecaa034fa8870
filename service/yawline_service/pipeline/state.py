"""The arrays that the stages share. A track has a slot: one `TRACK`, a row of `VIEW`s and a ring of `MOMENT`s."""

import numpy as np

from yawline._internal.arrays import Records
from yawline._internal.motion import MOTION_FIELDS
from yawline.filters import SMOOTHING_FIELDS

FREE, TENTATIVE, PUBLIC = 0, 1, 2  # a slot's status; a public track has an id
NO_SENSOR = 0
NEVER_TICK = -(2**31)
MOST_VIEWS = 8  # sensors that see one person at once
STOREY_M = 2.3  # heads whose grounds lie this far apart in z are on different storeys, and never one person

KEEP_S = 2.0  # how long someone may go unseen and keep their id
SETTLE_S = 2.5  # the lag of the settled rows; longer than KEEP_S, so that a gap is filled before it is written

TIMING = np.dtype(
    [
        ("tick", np.int64),
        ("step_s", np.float64),
        ("recent_ticks", np.int64),  # whoever was seen this lately counts as in view
        ("pole", np.float64),  # of the causal filter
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
        ("sighting", np.int64),  # its index in that tick's sightings
        ("weight", np.float64),
        ("trust", np.float64),  # the weight, averaged over the recent past
        ("offset_x_m", np.float64),  # where this sensor sees the person, less where the track has them
        ("offset_y_m", np.float64),
        ("joining", np.bool_),  # the offset is not known yet
        ("cut_off", np.bool_),  # it ended because its sensor's frames did
    ],
    align=True,
)
"""One sensor's sight of a track."""

TRACK = np.dtype(
    [
        *MOTION_FIELDS,
        ("status", np.int64),
        ("track_id", np.int64),
        ("first_tick", np.int64),
        ("seen_tick", np.int64),  # of its latest moment
        ("estimated_tick", np.int64),  # of its latest moment with an angle of its own
        ("shown_tick", np.int64),  # the live feed shows it up to here, seen or not
        ("twin_ticks", np.int64),  # for how long an older track has been in the same place
        ("height_m", np.float64),
        ("ground_m", np.float64),
        ("height_weight", np.float64),
        ("filter_memory", np.complex128),
        ("confirmed", np.bool_),
        ("resumed", np.bool_),  # its local track was confirmed before the pipeline saw it
    ],
    align=True,
)

MOMENT = np.dtype(
    [
        # measured, by `fusion`
        ("x_m", np.float32),
        ("y_m", np.float32),
        ("height_m", np.float32),
        ("ground_m", np.float32),
        ("weight", np.float32),
        ("theta_deg", np.float32),
        ("theta_sigma_deg", np.float32),
        ("front", np.complex64),  # points to the front; its length is the log-odds
        ("estimated", np.bool_),  # otherwise its angle comes from the moments around it
        # derived, by `signals`; log-odds are those of `theta_filtered_deg` pointing to the front
        *SMOOTHING_FIELDS,
        ("theta_filtered_deg", np.float32),
        ("evidence", np.float32),  # the log-odds from this moment alone
        ("belief", np.float32),  # and from all up to it
        ("bond", np.float32),  # the log-odds that the filtered line points the same way as a moment before
        ("filled", np.bool_),  # interpolated across a gap
    ],
    align=True,
)
"""A track at one tick, which is kept at `tick % len(ring)`."""


class Slots:
    """Room for the tracks, which grows to fit the largest crowd and is then used again and again."""

    def __init__(self, ring_ticks: int) -> None:
        self.tracks: Records = np.zeros(0, TRACK)
        self.views: Records = np.zeros((0, MOST_VIEWS), VIEW)
        self.rings: Records = np.zeros((0, ring_ticks), MOMENT)

    def reserve(self, newcomers: int) -> None:
        short = newcomers - int(np.count_nonzero(self.tracks["status"] == FREE))
        if short > 0:
            more = max(short, len(self.tracks) // 2)
            self.tracks, self.views, self.rings = (
                np.concatenate([part, np.zeros((more, *part.shape[1:]), part.dtype)])
                for part in (self.tracks, self.views, self.rings)
            )
