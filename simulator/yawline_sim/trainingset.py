"""Training sets for the two shipped networks, cut from simulated frames by the bridge's own code."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from yawline import angles
from yawline._internal.arrays import Bools, Depth, Floats
from yawline._internal.output import whole_file
from yawline_bridge.vision.candidates import LOWEST_HEAD_MM, find_candidates
from yawline_bridge.vision.heightmap import height_map
from yawline_bridge.vision.imagelets import crop_imagelets
from yawline_sim.stills import USUAL_MIX, Mix, Still, random_stills

FORMAT_VERSION = 1
SHARD_IMAGELETS = 25_000
CENTRE_ERROR_M = (0.011, 0.011, 0.015)
HEAD_M, NOT_HEAD_M, NEAREST_M = 0.12, 0.17, 0.28
WELL_SEEN, UNSEEN = 0.3, 0.1
CUT_MARGIN_M = 0.05  # a head this near the edge of the view, or beyond it, is cut by it
CANDIDATES_A_STILL = 36  # so that crushes do not outweigh all else
CIRCUMSTANCES = ("stereo", "oblique", "stairs", "crush", "child")
"""What can make an imagelet hard. Each shard says which of them apply to each of its imagelets."""

Rows = dict[str, np.ndarray]


def _cut_heads(still: Still, planes: Depth, rng: np.random.Generator) -> tuple[Bools, Floats]:
    """Who has their head mostly outside the view, and where a bridge would place it: near the top of what is left."""
    view = still.camera.view
    peaks_m = np.vstack([find_candidates(view, planes).position_m, [99.0, 99.0, 0.0]])
    offsets_m = peaks_m - still.head_m[:, None]
    offset_m = offsets_m[np.arange(len(offsets_m)), np.linalg.norm(offsets_m, axis=-1).argmin(axis=1)]
    at_edge = view.margin_m(still.head_m) < CUT_MARGIN_M
    cut = at_edge & (np.linalg.norm(offset_m * [1, 1, 0.6], axis=-1) < NEAREST_M)
    return cut, still.head_m + offset_m * rng.uniform(0.3, 1, (len(offset_m), 1))


def imagelet_rows(still: Still, planes: Depth, rng: np.random.Generator, *, cut_heads: bool = False) -> Rows:
    view = still.camera.view
    wanted = (still.seen > 2 * UNSEEN) & (view.margin_m(still.head_m) > -0.03)
    centre_m = still.head_m
    if cut_heads:
        cut, placed_m = _cut_heads(still, planes, rng)
        centre_m, wanted = np.where(wanted[:, None], centre_m, placed_m), wanted | cut
    error_m = rng.standard_t(5, (wanted.sum(), 3)) * CENTRE_ERROR_M
    neighbours = (np.linalg.norm(still.head_m[wanted, None, :2] - still.head_m[:, :2], axis=-1) < 1).sum(axis=1)
    camera = still.camera
    applies = {
        "stereo": camera.noise.waves_mm_per_m2 > 0 or camera.matcher is not None,
        "oblique": np.hypot(*camera.tilt_deg) > 20,
        "stairs": any(still.plan.steps),
        "crush": neighbours / np.pi > 2.5,
        "child": still.stature_m[wanted] < 1.4,
    }
    return {
        "circumstances": np.stack(np.broadcast_arrays(*(applies[name] for name in CIRCUMSTANCES)), axis=1),
        "imagelets": crop_imagelets(view, planes, centre_m[wanted] + error_m),
        "facing_deg": angles.wrap(still.facing_deg[wanted], 360).astype(np.float32),
    }


def candidate_rows(still: Still, planes: Depth, rng: np.random.Generator) -> Rows:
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
    peak_m = found.position_m[:, 2] - still.plan.ground_m(found.position_m[:, :2])
    kept = rng.permutation(np.flatnonzero(peak_m >= LOWEST_HEAD_MM / 1000))[:CANDIDATES_A_STILL]
    return {
        "patches": found.patches[kept],
        "peak_m": peak_m[kept].astype(np.float32),
        "is_head": is_head[kept].astype(np.float32),
        "offset_m": offsets_m[rows, nearest][kept].astype(np.float32),
    }


def write_shard(folder: Path, seed: int, count: int, advance: Callable[[int], None], mix: Mix = USUAL_MIX) -> None:
    """Write `count` imagelets to `imagelets-SEED.npz`, and the same frames' candidates to `candidates-SEED.npz`."""
    scenes_rng, rng = np.random.default_rng(seed).spawn(2)
    imagelets, candidates, done = [], [], 0
    for still in random_stills(scenes_rng, mix):
        view = still.camera.view
        planes = height_map(view, still.depth_mm, view.lowest_mm)
        cropped = imagelet_rows(still, planes, rng, cut_heads=mix.cut_heads)
        imagelets.append({name: rows[: count - done] for name, rows in cropped.items()})
        if mix.candidates:
            candidates.append(candidate_rows(still, planes, rng))
        done += len(imagelets[-1]["imagelets"])
        advance(len(imagelets[-1]["imagelets"]))
        if done == count:
            break
    for kind, parts in (("candidates", candidates), ("imagelets", imagelets)):
        if not parts:
            continue
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        with whole_file(folder / f"{kind}-{seed:04d}.npz") as partial:
            np.savez(partial, version=FORMAT_VERSION, allow_pickle=False, **columns)


def read_circumstances(shard: Path) -> dict[str, Bools]:
    """Which of a shard's imagelets each of `CIRCUMSTANCES` applies to, and as "plain", those to which none does."""
    applies = np.load(shard)["circumstances"]
    return {"plain": ~applies.any(axis=1), **dict(zip(CIRCUMSTANCES, applies.T, strict=True))}


def write_training_set(
    folder: Path, count: int, seed: int, advance: Callable[[int], None], mix: Mix = USUAL_MIX
) -> None:
    """Write shards with seeds from `seed` on, keeping those that are already there."""
    for index, start in enumerate(range(0, count, SHARD_IMAGELETS)):
        size = min(SHARD_IMAGELETS, count - start)
        path = folder / f"imagelets-{seed + index:04d}.npz"
        if path.exists() and len(np.load(path)["facing_deg"]) >= size:
            advance(size)
        else:
            write_shard(folder, seed + index, size, advance, mix)
