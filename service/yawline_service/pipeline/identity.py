"""Decides who is who: which new track is a new person, someone who was lost, or a second track of someone present."""

import numpy as np

from yawline._internal import motion
from yawline._internal.arrays import Ints, Record, Records
from yawline._internal.compiled import kernel
from yawline._internal.storeys import STOREY_M
from yawline_service.pipeline import signals
from yawline_service.pipeline.association import is_in_view, is_present, view_for
from yawline_service.pipeline.state import FREE, KEEP_S, NEVER_TICK, NO_SENSOR, PUBLIC, TENTATIVE

PROBATION_S = 0.2  # a new track is watched for this long, which gives it a velocity, before it gets an id
TWIN_M, TWIN_HEIGHT_M, TWIN_S = 0.25, 0.3, 0.15
"""Two tracks that stay this close for this long are twins, and are merged, unless one sensor sees them both."""

# How much someone who comes back may differ from how they were last seen, in place, velocity, facing and height.
# Each is a standard deviation, followed by its growth for each second unseen.
RETURN_M, RETURN_M_GROWTH = 0.10, 0.15
RETURN_M_S, RETURN_M_S_GROWTH = 0.50, 0.20
RETURN_DEG, RETURN_DEG_GROWTH = 30.0, 20.0
RETURN_HEIGHT_M = 0.045
FREEDOM = 4.0
"""Velocity and height are judged by Student's t with these degrees of freedom. Its wide tails allow for people who
swerve, and for heads whose height is wrong because the edge of a view cuts them."""
MOST_FACING_COST = 9.0
"""A change of facing costs no more than this, because the images may have had front and back the wrong way round."""
REVERSAL_DEG, REVERSAL_COST = 120.0, 8.0
"""A turn beyond this angle costs this much more: whoever walks in where another walked out is seldom that person."""
MOST_RETURN_COST = 16.0
"""A new track that costs more than this as the return of any lost one is a new person."""
FURTHEST_M, FURTHEST_M_GROWTH = 1.0, 2.0
"""Nobody comes back further than this from where they were heading. It saves working out most costs."""
NOBODY = -1
_GRID_SIDE = 128


@kernel
def _is_ripe(track: Record, timing: Record) -> bool:
    """Whether a track has been seen for long enough to know its velocity."""
    return bool((track["seen_tick"] - track["first_tick"] + 0.5) * timing["step_s"] >= PROBATION_S)


@kernel
def _absorb(tracks: Records, views: Records, rings: Records, elder: int, younger: int, timing: Record) -> None:
    """Merge two tracks into the elder, which takes the younger's views, and its moments after the elder's last."""
    kept, gone = tracks[elder], tracks[younger]
    if gone["seen_tick"] > kept["seen_tick"]:
        for tick in range(max(kept["seen_tick"] + 1, gone["first_tick"]), gone["seen_tick"] + 1):
            rings[elder, tick % rings.shape[1]] = rings[younger, tick % rings.shape[1]]
            if not rings[elder, tick % rings.shape[1]]["filled"]:
                signals.extend(kept, rings[elder], tick, timing)
        velocity_m_s = kept["vx_m_s"], kept["vy_m_s"]
        motion.copy(gone, kept)
        if not _is_ripe(gone, timing):
            kept["vx_m_s"], kept["vy_m_s"] = velocity_m_s
        kept["height_m"], kept["ground_m"], kept["shown_tick"] = gone["height_m"], gone["ground_m"], gone["shown_tick"]
    kept["confirmed"] |= gone["confirmed"]
    for view in views[younger]:
        if is_in_view(view, timing):
            view["offset_x_m"] += gone["x_m"] - kept["x_m"]
            view["offset_y_m"] += gone["y_m"] - kept["y_m"]
            views[elder, view_for(views[elder], view["sensor"])] = view
        view["sensor"] = NO_SENSOR
    gone["confirmed"] = False
    gone["seen_tick"] = gone["shown_tick"] = NEVER_TICK  # This frees its slot at once.


@kernel
def _are_twins(tracks: Records, views: Records, one: int, other: int, timing: Record) -> bool:
    a, b = tracks[one], tracks[other]
    apart_m2 = (a["x_m"] - b["x_m"]) ** 2 + (a["y_m"] - b["y_m"]) ** 2
    if apart_m2 > TWIN_M**2 or abs(a["height_m"] - b["height_m"]) > TWIN_HEIGHT_M:
        return False
    if abs(a["ground_m"] - b["ground_m"]) > STOREY_M:
        return False
    for view in views[one]:
        if is_in_view(view, timing):
            same = views[other, view_for(views[other], view["sensor"])]
            if same["sensor"] == view["sensor"] and is_in_view(same, timing):
                return False
    return True


@kernel
def _is_elder(one: Record, other: Record) -> bool:
    if one["status"] != other["status"]:
        return bool(one["status"] > other["status"])
    if one["first_tick"] != other["first_tick"]:
        return bool(one["first_tick"] < other["first_tick"])
    return bool(one["x_m"] <= other["x_m"])


@kernel
def _cell(x_m: float, y_m: float, across: int, up: int) -> int:
    """A number for the square of the floor that lies so many squares from this place. Distant ones share numbers."""
    column, row = int(np.floor(x_m / TWIN_M)) + across, int(np.floor(y_m / TWIN_M)) + up
    return (column & (_GRID_SIDE - 1)) * _GRID_SIDE + (row & (_GRID_SIDE - 1))


@kernel
def _merge_twins(tracks: Records, views: Records, rings: Records, timing: Record) -> None:
    """Each track is compared with those in the squares around it, which are kept as a linked list for each square."""
    last_in, before = np.full(_GRID_SIDE**2, NOBODY), np.full(len(tracks), NOBODY)
    elder_of = np.full(len(tracks), NOBODY)
    for one, track in enumerate(tracks):
        if not is_present(track, timing):
            continue
        for near in range(9):
            other = last_in[_cell(track["x_m"], track["y_m"], near // 3 - 1, near % 3 - 1)]
            while other != NOBODY:
                if _are_twins(tracks, views, one, other, timing):
                    elder, younger = (other, one) if _is_elder(tracks[other], track) else (one, other)
                    elder_of[younger] = elder
                other = before[other]
        own = _cell(track["x_m"], track["y_m"], 0, 0)
        before[one], last_in[own] = last_in[own], one
    for slot, elder in enumerate(elder_of):
        track = tracks[slot]
        track["twin_ticks"] = 0 if elder == NOBODY else track["twin_ticks"] + 1
        if track["twin_ticks"] * timing["step_s"] >= TWIN_S and elder_of[elder] == NOBODY:
            _absorb(tracks, views, rings, elder, slot, timing)


@kernel
def _surprise(spreads: float) -> float:
    """Twice the negative log-likelihood of a miss of this many standard deviations, under Student's t."""
    return float((FREEDOM + 1) * np.log1p(spreads**2 / FREEDOM))


@kernel
def _return_cost(lost: Record, last: Record, new: Record, first: Record, latest: Record, step_s: float) -> float:
    """Twice the negative log-likelihood that `new` is `lost`, given their moments on either side of the gap."""
    gap_s = (new["first_tick"] - lost["seen_tick"]) * step_s
    was, now = complex(lost["vx_m_s"], lost["vy_m_s"]), complex(new["vx_m_s"], new["vy_m_s"])
    miss_m = abs(complex(first["x_m"] - last["x_m"], first["y_m"] - last["y_m"]) - (was + now) * (gap_s / 2))
    spread_m = RETURN_M + RETURN_M_GROWTH * abs(gap_s)
    turn_deg = signals.steadied_deg(latest, latest["belief"]) - signals.steadied_deg(last, last["belief"])
    walking = min(abs(was), abs(now)) > signals.STANDING_M_S
    turned_back = walking and (now * was.conjugate()).real < abs(now * was) * np.cos(np.radians(REVERSAL_DEG))
    return float(
        REVERSAL_COST * turned_back
        + (miss_m / spread_m) ** 2
        + 4 * np.log(spread_m / RETURN_M)
        + _surprise(abs(now - was) / (RETURN_M_S + RETURN_M_S_GROWTH * gap_s))
        + _surprise((new["height_m"] - lost["height_m"]) / RETURN_HEIGHT_M)
        + min((((turn_deg + 180) % 360 - 180) / (RETURN_DEG + RETURN_DEG_GROWTH * gap_s)) ** 2, MOST_FACING_COST)
    )


@kernel
def _is_unheard_since(view: Record, heard_tick: Ints) -> bool:
    """Whether the view's sensor has sent no frame since it last showed the person."""
    return bool(view["sensor"] != NO_SENSOR and heard_tick[view["sensor"]] <= view["seen_tick"])


@kernel
def _mark_cut_off(views: Records, timing: Record, heard_tick: Ints) -> None:
    for view in views:
        if _is_unheard_since(view, heard_tick) and not is_in_view(view, timing):
            view["cut_off"] = True


@kernel
def _was_followed(lost_views: Records, new_views: Records, resumed: bool) -> bool:
    """Whether a bridge followed the person all through a gap in its frames, as when those went to the backlog."""
    for new in new_views:
        if new["sensor"] != NO_SENSOR:
            old = lost_views[view_for(lost_views, new["sensor"])]
            same = old["sensor"] == new["sensor"] and old["stream"] == new["stream"]
            if same and old["local_id"] == new["local_id"] and (resumed or old["cut_off"]):
                return True
    return False


@kernel
def _were_seen_together(lost_views: Records, new: Record, new_views: Records) -> bool:
    """Whether one frame of one sensor showed them both, so that they are two people."""
    for view in new_views:
        old = lost_views[view_for(lost_views, view["sensor"])]
        if view["sensor"] != NO_SENSOR and old["sensor"] == view["sensor"] and old["seen_tick"] >= new["first_tick"]:
            return bool(old["local_id"] != view["local_id"])
    return False


@kernel
def _claim(tracks: Records, views: Records, rings: Records, gone: int, newcomer: int, timing: Record) -> float:
    """The cost of taking a new track for the return of a lost one. It is below 0 if a bridge has followed them."""
    lost, new, size = tracks[gone], tracks[newcomer], rings.shape[1]
    unseen_s = (timing["tick"] - lost["seen_tick"]) * timing["step_s"]
    apart_m2 = (new["x_m"] - lost["x_m"]) ** 2 + (new["y_m"] - lost["y_m"]) ** 2
    if lost["seen_tick"] > new["first_tick"] or apart_m2 > (FURTHEST_M + FURTHEST_M_GROWTH * unseen_s) ** 2:
        return np.inf
    if _was_followed(views[gone], views[newcomer], new["resumed"]):
        return -1.0
    if unseen_s > KEEP_S or abs(new["ground_m"] - lost["ground_m"]) >= STOREY_M:
        return np.inf
    if _were_seen_together(views[gone], new, views[newcomer]):
        return np.inf
    first, latest = rings[newcomer, new["first_tick"] % size], rings[newcomer, new["seen_tick"] % size]
    return _return_cost(lost, rings[gone, lost["seen_tick"] % size], new, first, latest, timing["step_s"])


@kernel
def _who_returns(
    tracks: Records, views: Records, rings: Records, newcomer: int, timing: Record, most_cost: float
) -> int:
    """The lost track that fits a new one best, among those that no other new track fits better.

    After a gap in the frames everybody returns at once, and one who took a neighbour's id would start a chain of swaps.
    """
    passed = -np.inf
    while True:
        best, least = NOBODY, most_cost
        for slot, lost in enumerate(tracks):
            if lost["status"] == PUBLIC and lost["seen_tick"] <= tracks[newcomer]["first_tick"]:
                cost = _claim(tracks, views, rings, slot, newcomer, timing)
                if passed < cost < least:
                    best, least = slot, cost
        if best == NOBODY or least < 0:
            return best
        contested, passed = False, least
        for slot, rival in enumerate(tracks):
            if rival["status"] == TENTATIVE and rival["confirmed"] and rival["twin_ticks"] == 0:
                contested |= _claim(tracks, views, rings, best, slot, timing) < least
        if not contested:
            return best


@kernel
def _was_cut_short(track: Record, views: Records, heard_tick: Ints) -> bool:
    """Whether a track is brief only because its sensor's frames began late, or stopped. It then gets an id too."""
    for view in views:
        if _is_unheard_since(view, heard_tick):
            return True
    return bool(track["resumed"])


@kernel
def resolve(tracks: Records, views: Records, rings: Records, timing: Record, heard_tick: Ints, closing: bool) -> Ints:
    """Join the tracks that are one person, and give the slots of new people, who need an id.

    `heard_tick` is the tick of each sensor's latest frame. When `closing`, no confirmed track is kept waiting.
    """
    _merge_twins(tracks, views, rings, timing)
    newcomers, count = np.empty(len(tracks), np.int64), 0
    for slot, track in enumerate(tracks):
        if track["status"] == PUBLIC and track["seen_tick"] < timing["tick"]:
            _mark_cut_off(views[slot], timing, heard_tick)
    for most_cost in 0.0, MOST_RETURN_COST:  # Those whom a bridge has followed go first, since they are certain.
        for slot, track in enumerate(tracks):
            if track["status"] != TENTATIVE:
                continue
            over = not is_present(track, timing)
            ripe = closing or _is_ripe(track, timing)
            due = track["confirmed"] and track["twin_ticks"] == 0 and (ripe or over)
            lost = _who_returns(tracks, views, rings, slot, timing, most_cost) if due else NOBODY
            if lost != NOBODY:
                _absorb(tracks, views, rings, lost, slot, timing)
                track["status"] = FREE
            elif most_cost and due and (ripe or _was_cut_short(track, views[slot], heard_tick)):
                track["status"], newcomers[count] = PUBLIC, slot
                count += 1
            elif most_cost and over:
                track["status"] = FREE
    return newcomers[:count]


@kernel
def retire(tracks: Records, settled_tick: int) -> Ints:
    """Free the slots of the tracks whose every row is settled, and give their ids."""
    ended, count = np.empty(len(tracks), np.int64), 0
    for track in tracks:
        if track["status"] != FREE and track["seen_tick"] <= settled_tick:
            if track["status"] == PUBLIC:
                ended[count] = track["track_id"]
                count += 1
            track["status"] = FREE
    return ended[:count]
