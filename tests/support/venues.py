"""A simulated venue through the real stages, scored against its truth."""

import logging
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from yawline.errors import InputError
from yawline_bridge.running import playback
from yawline_bridge.vision.ground.plane import angle_between_deg
from yawline_bridge.vision.ground.up import tilt_deg
from yawline_models import Estimator
from yawline_replay.stages import settle
from yawline_sim.venues.mounting import random_venue

RIGHT_MOTA = 0.95
MATCH_M = 0.25  # a track this near a true head is that person
EDGE_M = 0.5  # a stray row this near someone who is hidden or at the edge of the view is not counted as false


@dataclass
class Outcome:
    mota: float = 0.0
    missed: int = 0
    false: int = 0
    switches: int = 0
    heads: int = 0
    height_rms_m: float = np.nan
    ground_rms_m: float = np.nan
    """Apart from one offset, as the truth's z = 0 is not the ground under the sensor."""
    tilt_deg: float = np.nan
    up_error_deg: float = np.nan
    kind: str = ""
    warnings: list = field(default_factory=list)

    def __str__(self):
        return " ".join(
            f"{name}={f'{value:.3f}' if isinstance(value, float) else value}" for name, value in vars(self).items()
        )


def scored(truth, rows):
    """MOTA is 1 less the misses, false rows and changes of id, as a share of the heads in view."""
    outcome, pairs = Outcome(heads=int(truth["scored"].sum())), []
    true, found = truth.to_records(), rows.to_records()
    for frame in np.union1d(true["frame"], found["frame"]):
        t, f = true[true["frame"] == frame], found[found["frame"] == frame]
        apart_m = np.hypot(t["x_m"][:, None] - f["x_m"], t["y_m"][:, None] - f["y_m"])
        a, b = linear_sum_assignment(np.where(apart_m <= MATCH_M, apart_m, 1e9))
        a, b = a[apart_m[a, b] <= MATCH_M], b[apart_m[a, b] <= MATCH_M]
        pairs += [(t["index"][i], f["index"][j]) for i, j in zip(a, b, strict=True) if t["scored"][i]]
        excusing = np.setdiff1d(np.flatnonzero(t["scored"] == 0), a)
        outcome.false += len(np.setdiff1d(np.flatnonzero(~(apart_m[excusing] < EDGE_M).any(axis=0)), b))
    outcome.missed = outcome.heads - len(pairs)
    if pairs:
        t, f = (part[index] for part, index in zip((true, found), np.transpose(pairs), strict=True))
        outcome.switches = sum(np.count_nonzero(np.diff(f["track_id"][t["person"] == p])) for p in set(t["person"]))
        outcome.height_rms_m = float(np.sqrt(np.mean((f["height_m"] - t["height_m"]) ** 2)))
        outcome.ground_rms_m = float(np.std(f["ground_m"] - t["ground_m"]))
    outcome.mota = 1 - float(outcome.missed + outcome.false + outcome.switches) / max(outcome.heads, 1)
    return outcome


def replay_films(scene, films, sensors=None, infos=None):
    """The rows, the playback and the warnings of a replay of these frames. A refusal raises InputError."""
    warnings, handler = [], logging.Handler(logging.WARNING)
    handler.emit = lambda record: warnings.append(record.getMessage())
    infos = infos or [scene.source(camera.id).info for camera in scene.cameras]
    sources = [
        SimpleNamespace(info=info, frames=lambda film=film: iter(film)) for info, film in zip(infos, films, strict=True)
    ]
    playback.log.addHandler(handler)
    try:
        played = playback.Playback(sensors or scene.sensors(), sources)
        rows = pd.DataFrame(np.concatenate(list(settle(played.infos, played.events(), Estimator()))))
    finally:
        playback.log.removeHandler(handler)
    return rows, played, warnings


def trial(kind, seed, seconds, **options):
    scene = random_venue(kind, seed, **options)
    count = round(seconds * scene.fps)
    films = [list(scene.source(camera.id, count).frames()) for camera in scene.cameras]
    try:
        rows, played, warnings = replay_films(scene, films)
    except InputError as error:
        return Outcome(tilt_deg=tilt_deg(scene.cameras[0].up), warnings=[str(error)])
    outcome = scored(scene.truth(count, films), rows)
    outcome.tilt_deg, outcome.kind, outcome.warnings = (
        tilt_deg(scene.cameras[0].up),
        played.infos[0].ground.kind,
        warnings,
    )
    outcome.up_error_deg = angle_between_deg(played.views()[0].pose.rotation[2], scene.cameras[0].up)
    return outcome
