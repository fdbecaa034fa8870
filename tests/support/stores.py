"""Stores that are filled directly, with people who walk through and measurements that are as noisy as real ones."""

import contextlib

import numpy as np
import pandas as pd

from yawline import angles
from yawline._internal.samples import SAMPLE_DTYPE
from yawline_service.store.frame_clock import FrameClock
from yawline_service.store.rows import as_rows
from yawline_service.store.store import Store
from yawline_service.store.upkeep import Retention, Upkeep

CLOCK = FrameClock(1_700_000_100.0, 30.0)
"""Its frame 0 begins a period."""
PERIOD_FRAMES, STAY_FRAMES = 9000, 300


def crowd(frames, people, clock=CLOCK):
    """Every frame has `people` rows, and each track lasts for STAY_FRAMES."""
    random = np.random.default_rng(abs(frames.start))
    frame, slot = np.repeat(frames, people), np.tile(np.arange(people), len(frames))
    visit, age = np.divmod(frame + 7 * slot, STAY_FRAMES)
    samples = np.zeros(len(frame), SAMPLE_DTYPE)
    samples["frame"], samples["time_s"], samples["track_id"] = frame, clock.time_s(frame), 1 + visit * people + slot
    sway = np.sin(age / 5 + slot)
    for name, value, noise in (
        ("x_m", age * 0.04 - 6, 0.01),
        ("y_m", 3 * np.sin(samples["track_id"]) + 0.03 * sway, 0.01),
        ("height_m", 1.7 + 0.1 * np.cos(samples["track_id"]), 0.01),
        ("vx_m_s", 1.2, 0.1),
        ("vy_m_s", 0.15 * sway, 0.05),
        ("theta_sigma_deg", 4, 0.7),
        ("ground_m", 0.17 * (age // 50), 0),
    ):
        samples[name] = random.normal(value, noise, len(frame))
    for name in ("theta_v_deg", "theta_deg", "theta_filtered_deg", "theta_smooth_deg", "facing_deg"):
        samples[name] = angles.wrap(random.normal(31 * samples["track_id"] + 8 * sway, 4))
    samples["theta_v_deg"][slot == 0] = np.nan
    return samples.take(np.lexsort((samples["track_id"], frame)))


def add(store, samples, model="first", clock=CLOCK):
    store.clock = clock
    store.ids.next_id = max(store.ids.next_id, int(samples["track_id"].max()) + 1)
    store.commit(as_rows(samples, store.setup_id(model)), [])


@contextlib.contextmanager
def opened(folder, site="hall", **retention):
    with (
        contextlib.closing(Store(folder, site)) as store,
        contextlib.closing(Upkeep(store, Retention(**retention))) as upkeep,
    ):
        yield store, upkeep


def same(found, expected):
    assert len(found) == len(expected) and found.tobytes() == expected.tobytes()


def traces_of(samples, folder):
    """How many of the samples can be found in the store's files by somebody who does not go through the index."""
    places = set()
    for path in folder.rglob("*"):
        if path.suffix == ".parquet":
            places.update(pd.read_parquet(path, columns=["x_m", "y_m"]).to_numpy().copy().view("u8").ravel().tolist())
        elif path.is_file() and not path.name.endswith("-shm"):  # closing that one would drop SQLite's locks
            data = path.read_bytes()
            for start in range(min(8, len(data))):
                places.update(np.unique(np.frombuffer(data, "u8", (len(data) - start) // 8, start)).tolist())
    wanted = np.column_stack([samples["x_m"], samples["y_m"]]).view("u8").ravel()
    return sum(place in places for place in wanted.tolist())
