"""Gives each parcel of a batch its estimates, at the effort that there is time for. A head left out gets NaN."""

import logging
import math
import time
from collections import Counter
from typing import Literal

import numpy as np

from yawline import schemas
from yawline.arrays import Bools
from yawline.wire import Lane
from yawline_models import Estimates, Estimator
from yawline_service.inbox import Parcel
from yawline_service.load.effort import Demand, Effort, Governor, ladder
from yawline_service.load.views import Claims
from yawline_service.metrics import Metrics

log = logging.getLogger(__name__)

SPARE_EVERY = 15
"""A view that seems to be spare still gets one turn in this many, since it may be of somebody else."""
SHED_AFTER_S = 0.5
SHEDDING_S = 3.0
"""The state stays `shedding` for this long after a frame was shed."""
SILENT_S = 1.0
LOG_EVERY_S = 10.0

State = Literal["full", "reduced", "shedding"]


class Inference:
    def __init__(self, estimator: Estimator, metrics: Metrics, *, full_effort: bool) -> None:
        self._metrics, self._full_effort = metrics, full_effort
        self._claims = {lane: Claims() for lane in Lane}
        self._turns: Counter[tuple[Lane, str]] = Counter()
        self._demands: dict[str, tuple[float, Demand]] = {}
        self._shed_s = self._logged_s = -math.inf
        self._shed_frames = 0
        self._logged: State = "full"
        self.use(estimator)

    def use(self, estimator: Estimator) -> None:
        """From any thread. The next batch goes to this estimator, which must be warm."""
        efforts = ladder(estimator.samples, estimator.card.views)
        self._serving = estimator, Governor(efforts[:1] if self._full_effort else efforts)

    @property
    def estimator(self) -> Estimator:
        return self._serving[0]

    @property
    def state(self) -> State:
        if time.monotonic() - self._shed_s < SHEDDING_S:
            return "shedding"
        return "reduced" if self._serving[1].reduced else "full"

    def describe(self) -> schemas.Load:
        estimator, governor = self._serving
        effort = governor.effort
        return schemas.Load(
            state=self.state,
            every_view=effort.every_view,
            samples=effort.samples,
            full_samples=governor.full.samples,
            estimate_every_frames=effort.every,
            shed_frames=self._shed_frames,
            ray_actors=estimator.actors,
        )

    def run(self, lane: Lane, batch: list[Parcel]) -> tuple[list[Parcel], list[Parcel]]:
        """The parcels to process, and those that are shed: too old for the live feed, and left to history."""
        (estimator, governor), now_s = self._serving, time.monotonic()
        new = [parcel for parcel in batch if parcel.frame and parcel.estimates is None]
        best = {parcel: self._best_views(lane, parcel, now_s) for parcel in new if not parcel.replay_of}
        live = list(best) if lane is Lane.LIVE else []
        behind_s = now_s - min((parcel.arrived_s for parcel in live), default=now_s)
        governor.plan(now_s, self._demand(now_s), behind_s)
        if governor.swamped and behind_s > SHED_AFTER_S:
            self._shed_s = now_s  # all that has come so far: history joins one stretch better than many scraps
        if shed := [parcel for parcel in live if parcel.arrived_s <= self._shed_s]:
            self._shed_frames += len(shed)
            new, batch = ([parcel for parcel in part if parcel not in shed] for part in (new, batch))
        self._tell(now_s)
        if new:
            effort = governor.effort
            samples = effort.samples if len(best) >= len(new) else governor.full.samples
            wanted = [self._wanted(lane, parcel, best.get(parcel), effort) for parcel in new]
            count = self._estimate(new, np.concatenate(wanted), estimator, samples)
            if governor.reduced:
                self._metrics.reduced.inc(sum(parcel in best for parcel in new))
            governor.sample_cost.add(now_s, time.monotonic() - now_s, count * samples)
        return batch, shed

    def account(self, batch: list[Parcel], spent_s: float) -> None:
        """What a batch cost after its inference."""
        if batch:
            self._serving[1].head_cost.add(time.monotonic(), spent_s, sum(parcel.people + 1 for parcel in batch))

    def _best_views(self, lane: Lane, parcel: Parcel, now_s: float) -> Bools:
        assert parcel.frame is not None and parcel.info is not None
        best, fps = self._claims[lane].best_views(parcel.frame, parcel.info), parcel.info.fps
        if lane is Lane.LIVE:
            self._demands[parcel.sensor.id] = now_s, Demand(fps * len(best), fps * int(np.count_nonzero(best)))
        return best

    def _demand(self, now_s: float) -> Demand:
        heads = people = 0.0
        for sensor_id, (heard_s, demand) in list(self._demands.items()):
            if now_s - heard_s > SILENT_S:
                del self._demands[sensor_id]
            heads, people = heads + demand.heads, people + demand.people
        return Demand(heads, people)

    def _wanted(self, lane: Lane, parcel: Parcel, best: Bools | None, effort: Effort) -> Bools:
        """People take turns by their ids, which spreads the work over the frames. A newcomer does not wait."""
        assert parcel.frame is not None
        if best is None or effort.every_view:
            return np.ones(parcel.people, np.bool_)
        self._turns[lane, parcel.sensor.id] += 1
        turn = parcel.frame.local_id + self._turns[lane, parcel.sensor.id]
        if effort.every > 1:
            best = best & ((turn % effort.every == 0) | ~parcel.frame.confirmed)
        return np.asarray(best | (turn % (SPARE_EVERY * effort.every) == 0))

    def _estimate(self, parcels: list[Parcel], wanted: Bools, estimator: Estimator, samples: int) -> int:
        imagelets = np.concatenate([parcel.frame.imagelets for parcel in parcels if parcel.frame])[wanted]
        began_s = time.monotonic()
        found = estimator.estimate(imagelets, samples=samples)
        self._metrics.inference_seconds.observe(time.monotonic() - began_s)
        self._metrics.batch_imagelets.observe(len(imagelets))
        columns = np.full((4, len(wanted)), np.nan, np.float32)
        columns[:, wanted] = found.theta_deg, found.theta_sigma_deg, found.facing_deg, found.facing_probability
        estimates, start = Estimates(*columns), 0
        for parcel in parcels:
            parcel.estimates, parcel.model_id = estimates[start : start + parcel.people], estimator.model_id
            start += parcel.people
        return len(imagelets)

    def _tell(self, now_s: float) -> None:
        if self._logged != (state := self.state) and now_s - self._logged_s > LOG_EVERY_S:
            self._logged, self._logged_s = state, now_s
            log.log(logging.INFO if state == "full" else logging.WARNING, "%s", self.problem or "The load is normal")

    @property
    def problem(self) -> str | None:
        return {
            "full": None,
            "reduced": "The crowd is too large for this machine, so angles get fewer O(2) samples",
            "shedding": "The crowd is too large for this machine, so some frames go to history and not to the feed",
        }[self.state]
