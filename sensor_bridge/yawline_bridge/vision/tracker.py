"""Follows the heads that one sensor finds from frame to frame."""

from typing import NamedTuple

import numpy as np

from yawline._internal import motion
from yawline._internal.arrays import Bools, Floats, Ints, Record, Records
from yawline._internal.assignment import UNASSIGNED, assign
from yawline._internal.compiled import kernel

KEEP_S = 0.6  # unseen for longer, a track is over; the service, which also knows facing, bridges longer gaps
KEEP_UNCONFIRMED_S = 0.25
POSITION_VARIANCE = 0.025**2
HEIGHT_SIGMA_M = 0.06
HEIGHT_MEMORY_S = 0.2
REACH_SIGMAS, LEAST_REACH_M, MOST_REACH_M = 4.0, 0.25, 0.7  # how far from its prediction a track looks
LOST_REACH_M = 0.4  # after a frame that missed it: further off, it is the next person

# A pairing gains its log-likelihood ratio against "somebody new". Tails are heavy: people turn, and stoop.
PAIRING_GAIN = 11.0
POSITION_FREEDOM, HEIGHT_FREEDOM = 6.0, 3.0  # of Student's t
UNCONFIRMED_COST = 1.5
DOUBT_COST = 2.0  # for each factor e by which a score falls short of 1

START_SCORE = 0.4  # a weaker detection only continues a track
NEUTRAL_SCORE = 0.5  # a detection adds its score's excess over this to the evidence that a track is somebody
CLEAR_SCORE = 0.8  # from here up it counts as certain, so that three clear detections confirm a track
CONFIRMING_EVIDENCE = 1.4

# Within arm's reach of a clear head, a doubtful head is nearly always that person's hand or bag. Such a thing stays
# in view for seconds, and scores well now and then, so persisting is no evidence there. Only high scores are.
ARMS_REACH_M = 0.75
NEUTRAL_BESIDE_SCORE, CLEAR_BESIDE_SCORE = 0.75, 0.95
LEAST_BESIDE_EVIDENCE = -3.0  # low scores are remembered, so that a few lucky frames do not confirm a hand
MOST_EVIDENCE_A_FRAME = 1.0 - NEUTRAL_SCORE

# What is as tall as an adult and walks along by itself is hardly anything but a person, so low scores count for it.
# It must be far inside the view, or it could be the hand of someone outside.
ALONE_M, FAR_INSIDE_M, LEAST_WALKER_M, WALKING_M_S = 0.9, 0.5, 1.3, 0.4
NEUTRAL_WALKER_SCORE = 0.25

_TRACK = np.dtype(
    [
        *motion.MOTION_FIELDS,
        ("height_m", np.float64),
        ("unseen_s", np.float64),
        ("evidence", np.float64),
        ("local_id", np.int64),
    ]
)


class Tracked(NamedTuple):
    """The detections that belong to a track, in the order in which they were given."""

    index: Ints  # type: ignore[assignment]
    local_id: Ints
    confirmed: Bools


class Tracker:
    """Constant-velocity prediction, and the assignment of greatest likelihood by place, height and score."""

    def __init__(self) -> None:
        self._tracks: Records = np.zeros(0, _TRACK)
        self._count = 0
        self._next_id = 0
        self._time_s = -np.inf

    def update(self, time_s: float, position_m: Floats, score: Floats, margin_m: Floats | None = None) -> Tracked:
        """Take one frame's heads: [N, 3] as x, y and height, and [N] probabilities. Ids are never used again.

        `margin_m` says how far inside the view each head is. Without it, any of them may be at the edge.
        """
        if self._count + len(score) > len(self._tracks):
            self._tracks = np.resize(self._tracks, 2 * (self._count + len(score)))
        step_s, self._time_s = time_s - self._time_s, time_s
        self._count, self._next_id, local_id, confirmed = _update(
            self._tracks,
            self._count,
            self._next_id,
            abs(step_s),  # a clock that is set back ends the tracks, as one that leaps forward does
            np.ascontiguousarray(position_m, np.float32).reshape(-1, 3),
            np.ascontiguousarray(score, np.float32),
            np.zeros(len(score)) if margin_m is None else margin_m,
        )
        index = (local_id != UNASSIGNED).nonzero()[0]
        return Tracked(index, local_id[index], confirmed[index])


@kernel
def _is_confirmed(track: Record) -> bool:
    return bool(track["evidence"] >= CONFIRMING_EVIDENCE)


@kernel
def _weigh(track: Record, head: int, position_m: Floats, score: Floats, margin_m: Floats) -> None:
    """Add one more detection to the evidence that a track is somebody."""
    beside_someone, alone = False, True
    for other in range(len(score)):
        apart_m2 = (position_m[other, 0] - position_m[head, 0]) ** 2 + (position_m[other, 1] - position_m[head, 1]) ** 2
        beside_someone |= (other != head) & (score[other] >= CLEAR_SCORE) & (apart_m2 < ARMS_REACH_M**2)
        alone &= (score[other] <= score[head]) | (apart_m2 > ALONE_M**2)
    so_far, own_score = track["evidence"], np.float64(score[head])
    if beside_someone:
        clearness = (own_score - NEUTRAL_BESIDE_SCORE) / (CLEAR_BESIDE_SCORE - NEUTRAL_BESIDE_SCORE)
        track["evidence"] = max(so_far + MOST_EVIDENCE_A_FRAME * min(max(clearness, -1.0), 1.0), LEAST_BESIDE_EVIDENCE)
        return
    walking = track["vx_m_s"] ** 2 + track["vy_m_s"] ** 2 > WALKING_M_S**2
    walker = alone & walking & (margin_m[head] > FAR_INSIDE_M) & (track["height_m"] > LEAST_WALKER_M)
    gain = min(own_score - (NEUTRAL_WALKER_SCORE if walker else NEUTRAL_SCORE), MOST_EVIDENCE_A_FRAME)
    track["evidence"] = max(so_far + (MOST_EVIDENCE_A_FRAME if own_score >= CLEAR_SCORE else gain), min(so_far, 0.0))


@kernel
def _advance(tracks: Records, step_s: float) -> int:
    """Predict the tracks that are still alive, move them to the front, and count them."""
    alive = 0
    for track in tracks:
        track["unseen_s"] += step_s
        patient = _is_confirmed(track) or track["unseen_s"] == step_s  # however slow the sensor, it gets one chance
        if track["unseen_s"] <= (KEEP_S if patient else KEEP_UNCONFIRMED_S):
            motion.predict(track, step_s)
            tracks[alive] = track
            alive += 1
    return alive


@kernel
def _gains(tracks: Records, step_s: float, position_m: Floats, score: Floats) -> Floats:
    gain = np.zeros((len(tracks), len(score)), np.float32)
    for row, track in enumerate(tracks):
        variance = track["position_variance"] + POSITION_VARIANCE
        lost = track["unseen_s"] > step_s
        reach_m = min(max(REACH_SIGMAS * np.sqrt(variance), LEAST_REACH_M), LOST_REACH_M if lost else MOST_REACH_M)
        best = PAIRING_GAIN - np.log(variance / POSITION_VARIANCE) - (0.0 if _is_confirmed(track) else UNCONFIRMED_COST)
        x_m, y_m = track["x_m"], track["y_m"]
        for head in range(len(score)):
            miss_m2 = (position_m[head, 0] - x_m) ** 2 + (position_m[head, 1] - y_m) ** 2
            may_mislead = lost and score[head] < CLEAR_SCORE
            if miss_m2 < (LEAST_REACH_M if may_mislead else reach_m) ** 2:
                rise = (position_m[head, 2] - track["height_m"]) / HEIGHT_SIGMA_M
                gain[row, head] = (
                    best
                    - (POSITION_FREEDOM + 2) / 2 * np.log1p(miss_m2 / variance / POSITION_FREEDOM)
                    - (HEIGHT_FREEDOM + 1) / 2 * np.log1p(rise**2 / HEIGHT_FREEDOM)
                    + DOUBT_COST * np.log(score[head])
                )
    return gain


@kernel
def _update(
    tracks: Records, count: int, next_id: int, step_s: float, position_m: Floats, score: Floats, margin_m: Floats
) -> tuple[int, int, Ints, Bools]:
    count = _advance(tracks[:count], step_s)
    track_of = np.full(len(score), UNASSIGNED)
    for row, head in enumerate(assign(_gains(tracks[:count], step_s, position_m, score))):
        if head != UNASSIGNED:
            track_of[head] = row

    local_id, confirmed = np.full(len(score), UNASSIGNED), np.zeros(len(score), np.bool_)
    for head in range(len(score)):
        x_m, y_m, height_m = position_m[head, 0], position_m[head, 1], position_m[head, 2]
        if track_of[head] != UNASSIGNED:
            track = tracks[track_of[head]]
            motion.correct(track, x_m, y_m, POSITION_VARIANCE)
            track["height_m"] += (height_m - track["height_m"]) * -np.expm1(-track["unseen_s"] / HEIGHT_MEMORY_S)
        elif score[head] >= START_SCORE and np.isfinite(x_m + y_m + height_m):
            track = tracks[count]
            motion.begin(track, x_m, y_m, POSITION_VARIANCE)
            track["height_m"], track["evidence"], track["local_id"] = height_m, 0.0, next_id
            count, next_id = count + 1, next_id + 1
        else:
            continue
        track["unseen_s"] = 0.0
        if not _is_confirmed(track):
            _weigh(track, head, position_m, score, margin_m)
        local_id[head], confirmed[head] = track["local_id"], _is_confirmed(track)
    return count, next_id, local_id, confirmed
