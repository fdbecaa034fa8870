"""Training sets for the two shipped networks, cut from simulated frames by the bridge's own code."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from yawline import angles
from yawline._internal.arrays import Depth
from yawline._internal.output import whole_file
from yawline_bridge.vision.candidates import find_candidates
from yawline_bridge.vision.heightmap import height_map
from yawline_bridge.vision.imagelets import crop_imagelets
from yawline_sim.stills import Still, random_stills

FORMAT_VERSION = 1
SHARD_IMAGELETS = 25_000
CENTRE_ERROR_M = (0.011, 0.011, 0.015)
HEAD_M, NOT_HEAD_M, NEAREST_M = 0.12, 0.17, 0.28
WELL_SEEN, UNSEEN = 0.3, 0.1

Rows = dict[str, np.ndarray]


def imagelet_rows(still: Still, planes: Depth, rng: np.random.Generator) -> Rows:
    view = still.camera.view
    wanted = (still.seen > 2 * UNSEEN) & (view.margin_m(still.head_m) > -0.03)
    error_m = rng.standard_t(5, (wanted.sum(), 3)) * CENTRE_ERROR_M
    return {
        "imagelets": crop_imagelets(view, planes, still.head_m[wanted] + error_m),
        "facing_deg": angles.wrap(still.facing_deg[wanted], 360).astype(np.float32),
    }


def candidate_rows(still: Still, planes: Depth) -> Rows:
    """`is_head` is 1, 0, or NaN where either answer would do. `offset_m` leads to the nearest head."""
    found = find_candidates(still.camera.view, planes)
    heads_m = np.vstack([still.head_m, [99.0, 99.0, 0.0]])
    offsets_m = heads_m - found.position_m[:, None]
    distance_m = np.linalg.norm(offsets_m * [1, 1, 0.25], axis=-1)
    rows, nearest = np.arange(len(distance_m)), distance_m.argmin(axis=1)
    apart_m, seen = distance_m[rows, nearest], np.append(still.seen, 0)[nearest]
    best = apart_m <= distance_m.min(axis=0, initial=99)[nearest]
    on_head = (apart_m < HEAD_M) | (best & (apart_m < NEAREST_M))
    is_head = np.where(on_head & (seen > WELL_SEEN), 1.0, np.nan)
    is_head[(~on_head & (apart_m > NOT_HEAD_M)) | (seen < UNSEEN)] = 0
    return {
        "patches": found.patches,
        "peak_m": found.position_m[:, 2].astype(np.float32),
        "is_head": is_head.astype(np.float32),
        "offset_m": offsets_m[rows, nearest].astype(np.float32),
    }


def write_shard(folder: Path, seed: int, count: int, advance: Callable[[int], None]) -> None:
    """Write `count` imagelets to `imagelets-SEED.npz`, and the same frames' candidates to `candidates-SEED.npz`."""
    rng = np.random.default_rng(seed)
    imagelets, candidates, done = [], [], 0
    for still in random_stills(rng):
        view = still.camera.view
        planes = height_map(view, still.depth_mm, view.lowest_mm)
        imagelets.append({name: rows[: count - done] for name, rows in imagelet_rows(still, planes, rng).items()})
        candidates.append(candidate_rows(still, planes))
        done += len(imagelets[-1]["imagelets"])
        advance(len(imagelets[-1]["imagelets"]))
        if done == count:
            break
    for kind, parts in (("candidates", candidates), ("imagelets", imagelets)):
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        with whole_file(folder / f"{kind}-{seed:04d}.npz") as partial:
            np.savez(partial, version=FORMAT_VERSION, allow_pickle=False, **columns)


def write_training_set(folder: Path, count: int, seed: int, advance: Callable[[int], None]) -> None:
    """Write shards with seeds from `seed` on, keeping those that are already there."""
    for index, start in enumerate(range(0, count, SHARD_IMAGELETS)):
        size = min(SHARD_IMAGELETS, count - start)
        path = folder / f"imagelets-{seed + index:04d}.npz"
        if path.exists() and len(np.load(path)["facing_deg"]) >= size:
            advance(size)
        else:
            write_shard(folder, seed + index, size, advance)
