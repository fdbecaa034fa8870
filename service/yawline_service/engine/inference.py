"""Gives each parcel of a batch its estimates. A head for which the live feed has no time gets NaN.

Backlog and replays can wait, so they always get the full effort.
"""

import logging
import math
import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from yawline import schemas
from yawline._internal.arrays import Bools
from yawline._internal.frames import IMAGELET_PX
from yawline._internal.packed_frame import ANGLES, HEAD
from yawline._internal.wire import Lane
from yawline_models import Estimator
from yawline_models.estimates import as_rows
from yawline_service.engine.best_views import Claims
from yawline_service.engine.effort import Demand, Effort, Governor, ladder
from yawline_service.ingest.inbox import Parcel
from yawline_service.monitoring.metrics import Metrics

log = logging.getLogger(__name__)

SPARE_EVERY = 15
"""A view that seems to be spare still gets one turn in this many, since it may be of somebody else."""
SHED_AFTER_S = 0.5
SHED_ESTIMATED_AFTER_S = 1.2
"""Frames that their bridges have estimated leave no effort to cut. They are shed once they have waited this long.

After a longer gap in the live frames, many people would get new ids.
"""
OTHER_MODEL_S = 10.0
"""A bridge that runs another model than the service is a problem for this long after its last frame."""
SHEDDING_S = 3.0
"""The state stays `shedding` for this long after a frame was shed."""
SILENT_S = 1.0
TRIAL_BATCHES, TRIAL_IMAGELETS = 4, 8
LOG_EVERY_S = 10.0

LoadState = Literal["full", "reduced", "shedding"]
_PROBLEMS = {
    "reduced": "The crowd is too large for this machine, so angles are estimated less often or less carefully",
    "shedding": "The crowd is too large for this machine, so some frames go to history and not to the feed",
}


@dataclass(slots=True)
class _SensorDemand:
    heard_s: float = -math.inf
    heads_per_s: float = 0.0
    people_per_s: float = 0.0
    turn: int = 0


class Inference:
    def __init__(self, estimator: Estimator, metrics: Metrics, *, full_effort: bool) -> None:
        self._metrics, self._full_effort = metrics, full_effort
        self._claims = Claims()
        self._sensors: dict[str, _SensorDemand] = {}
        self._shed_s = self._logged_s = -math.inf
        self._shed_frames, self._model_s = 0, 0.0
        self._logged: LoadState = "full"
        self._other_model = -math.inf, "", ""  # when a bridge last used one, its sensor, and the model
        self.use(estimator)

    def use(self, estimator: Estimator) -> None:
        """From any thread. The next batch goes to this estimator."""
        efforts = ladder(estimator.samples, estimator.card.views)
        governor = Governor(efforts[:1] if self._full_effort else efforts)
        for _ in range(TRIAL_BATCHES):  # measure the model's cost now, so that one slow live batch cannot mislead
            began_s = time.monotonic()
            estimator.estimate(np.zeros((TRIAL_IMAGELETS, IMAGELET_PX, IMAGELET_PX), np.uint8))
            governor.sample_cost.add(began_s, time.monotonic() - began_s, TRIAL_IMAGELETS * estimator.samples)
        self._serving = estimator, governor

    @property
    def estimator(self) -> Estimator:
        return self._serving[0]

    @property
    def state(self) -> LoadState:
        if time.monotonic() - self._shed_s < SHEDDING_S:
            return "shedding"
        return "reduced" if self._serving[1].reduced else "full"

    @property
    def problem(self) -> str | None:
        seen_s, sensor, model_id = self._other_model
        if self.state == "full" and time.monotonic() - seen_s < OTHER_MODEL_S:
            return (
                f"The bridge of sensor {sensor!r} runs model {model_id!r}, but the service's model "
                f"is {self.estimator.model_id}. Give both the same --model, or run the bridge without --estimate."
            )
        return _PROBLEMS.get(self.state)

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
        frames = [parcel for parcel in batch if parcel.frame and parcel.estimates is None]
        urgent = [parcel for parcel in frames if lane is Lane.LIVE and not parcel.replay_of]
        new = [parcel for parcel in frames if not self._take_angles(parcel, estimator.model_id, now_s)]
        best = {parcel: self._best_views(parcel, now_s) for parcel in urgent if parcel.estimates is None}
        behind_s = now_s - min((parcel.arrived_s for parcel in urgent), default=now_s)
        governor.plan(now_s, self._demand(now_s), behind_s)
        if (governor.swamped and behind_s > SHED_AFTER_S) or (not best and behind_s > SHED_ESTIMATED_AFTER_S):
            # Shed all that has come so far, since one long stretch merges into history better than many short ones.
            self._shed_s = now_s
        if shed := [parcel for parcel in urgent if parcel.arrived_s <= self._shed_s]:
            self._shed_frames += len(shed)
            gone = set(shed)
            new, batch = ([parcel for parcel in part if parcel not in gone] for part in (new, batch))
        self._tell(now_s)
        if new:
            effort, live = governor.effort, sum(parcel in best for parcel in new)
            if effort.every_view:
                wanted = np.ones(sum(parcel.people for parcel in new), np.bool_)
            else:
                wanted = np.concatenate([self._wanted(parcel, best.get(parcel), effort) for parcel in new])
            samples = effort.samples if live == len(new) else governor.full.samples
            self._estimate(new, wanted, estimator, samples)
            governor.sample_cost.add(now_s, self._model_s, int(np.count_nonzero(wanted)) * samples)
            if governor.reduced:
                self._metrics.reduced.inc(live)
        return batch, shed

    def account(self, batch: list[Parcel], spent_s: float) -> None:
        """What the last batch cost in all."""
        if batch:
            heads = sum(parcel.people + 1 for parcel in batch)
            self._serving[1].head_cost.add(time.monotonic(), spent_s - self._model_s, heads)
        self._model_s = 0.0

    def _take_angles(self, parcel: Parcel, own_model_id: str, now_s: float) -> bool:
        """Whether the frame's bridge has run a model already. Its angles are then the parcel's estimates."""
        frame = parcel.frame
        if frame is None or not frame.model_id:
            return False
        parcel.estimates, parcel.model_id = frame.angles, frame.model_id
        if frame.model_id != own_model_id:
            self._other_model = now_s, frame.sensor_id, frame.model_id
        return True

    def _best_views(self, parcel: Parcel, now_s: float) -> Bools:
        assert parcel.frame is not None and parcel.info is not None
        if self._full_effort:  # Every view is estimated, so there is no need to know which is the best.
            best = np.ones(parcel.people, np.bool_)
        else:
            best = self._claims.best_views(parcel.frame, parcel.info)
        fps = parcel.info.fps
        sensor = self._sensors.get(parcel.sensor.id) or self._sensors.setdefault(parcel.sensor.id, _SensorDemand())
        sensor.heard_s = now_s
        sensor.heads_per_s, sensor.people_per_s = fps * len(best), fps * int(np.count_nonzero(best))
        return best

    def _demand(self, now_s: float) -> Demand:
        self._sensors = {name: sensor for name, sensor in self._sensors.items() if now_s - sensor.heard_s < SILENT_S}
        sensors = self._sensors.values()
        return Demand(sum(sensor.heads_per_s for sensor in sensors), sum(sensor.people_per_s for sensor in sensors))

    def _wanted(self, parcel: Parcel, best: Bools | None, effort: Effort) -> Bools:
        """People take turns by their ids, which spreads the work over the frames. A newcomer does not wait."""
        if best is None:
            return np.ones(parcel.people, np.bool_)
        assert parcel.frame is not None
        sensor = self._sensors[parcel.sensor.id]
        sensor.turn += 1
        heads = np.frombuffer(parcel.frame.heads, HEAD)
        turn = heads["local_id"] + sensor.turn
        if effort.every > 1:
            best = best & ((turn % effort.every == 0) | (heads["confirmed"] == 0))
        return np.asarray(best | (turn % (SPARE_EVERY * effort.every) == 0))

    def _estimate(self, parcels: list[Parcel], wanted: Bools, estimator: Estimator, samples: int) -> None:
        pixels = bytearray().join([parcel.frame.imagelets for parcel in parcels if parcel.frame])
        imagelets = np.frombuffer(pixels, np.uint8).reshape(-1, IMAGELET_PX, IMAGELET_PX)
        imagelets = imagelets if wanted.all() else imagelets[wanted]
        began_s = time.monotonic()
        found = estimator.estimate(imagelets, samples=samples)
        self._model_s = time.monotonic() - began_s
        self._metrics.inference_seconds.observe(self._model_s)
        self._metrics.batch_imagelets.observe(len(imagelets))
        rows = np.full(len(wanted), np.nan, ANGLES)
        rows[wanted] = as_rows(found)
        packed, model_id, stop = rows.tobytes(), estimator.model_id, 0
        for parcel in parcels:
            start, stop = stop, stop + parcel.people * ANGLES.itemsize
            parcel.estimates, parcel.model_id = packed[start:stop], model_id

    def _tell(self, now_s: float) -> None:
        if self._logged != (state := self.state) and now_s - self._logged_s > LOG_EVERY_S:
            self._logged, self._logged_s = state, now_s
            log.log(logging.INFO if state == "full" else logging.WARNING, _PROBLEMS.get(state, "The load is normal"))
