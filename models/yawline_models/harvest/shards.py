"""A harvest on disk: a folder of NumPy archives, each with the format's version and the imagelets' geometry."""

import hashlib
import io
import logging
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from yawline._internal.arrays import Bools
from yawline._internal.frames import IMAGELET_PX
from yawline.errors import InputError
from yawline_models.card import Geometry
from yawline_models.symmetry import random_transforms, transform

FORMAT_VERSION = 1
PATTERN = "harvest-*.npz"
HELD_OUT_ONE_IN = 10

EXAMPLE_DTYPE = np.dtype(
    [
        ("track", np.uint64),  # a digest, the same each time that a recording is replayed
        ("age_s", np.float32),  # since the track began: no clock time and no position is kept
        ("facing_deg", np.float32),  # the label: walking direction over 360°
        ("curve_deg_s", np.float32),  # how fast the path turns to the left
        ("estimate_deg", np.float32),  # θ by the model that was serving; NaN if it had no time for this one
        ("reference_deg", np.float32),  # that estimate, low-passed along the track without lag; NaN in older harvests
        ("imagelets", np.uint8, (IMAGELET_PX, IMAGELET_PX)),
    ]
)
Examples = NDArray[np.void]

log = logging.getLogger(__name__)


def encode_shard(examples: Examples) -> tuple[str, bytes]:
    """A file's name, which is a digest of the tracks in it, and its content."""
    buffer = io.BytesIO()
    columns = {name: examples[name] for name in EXAMPLE_DTYPE.names or ()}
    geometry = Geometry().model_dump_json()
    np.savez_compressed(buffer, allow_pickle=False, version=FORMAT_VERSION, geometry=geometry, **columns)
    digest = hashlib.sha256(examples["track"].tobytes() + examples["age_s"].tobytes()).hexdigest()
    return PATTERN.replace("*", digest[:16]), buffer.getvalue()


def find_shards(folder: Path) -> list[Path]:
    """Those in the folder and below it, so that several harvests can be used as one."""
    if shards := sorted(folder.rglob(PATTERN)):
        return shards
    raise InputError(
        f"{folder} holds no harvest. Gather one with `yawline serve --harvest` or `yawline replay --harvest`."
    )


def is_held_out(examples: Examples) -> Bools:
    """A tenth of the tracks, chosen by their digests: the same ones however the harvest grows."""
    return np.asarray(examples["track"] % HELD_OUT_ONE_IN == 0)


def turned(examples: Examples) -> Examples:
    """Each by an angle of its own, the same each time, so that leaning towards a corridor's axis earns nothing."""
    turns, result = random_transforms(len(examples), np.random.default_rng(0)), examples.copy()
    result["imagelets"] = transform(np.ascontiguousarray(examples["imagelets"]), *turns)
    result["facing_deg"] = turns.on_angles(examples["facing_deg"])
    return result


def read_shards(shards: Sequence[Path], *, only_held_out: bool = False) -> Examples:
    """Each example once, in order of track. A damaged file is passed over with a warning."""
    parts = [np.empty(0, EXAMPLE_DTYPE)]
    for path in shards:
        try:
            part = _read(path)
        except InputError:
            raise
        except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            log.warning("%s is damaged, and is left out (%s). Copy it again, or remove it.", path, type(error).__name__)
        else:
            parts.append(part[is_held_out(part)] if only_held_out else part)
    examples = np.concatenate(parts)
    parts.clear()
    keys = np.rec.fromarrays([examples["track"], examples["age_s"].round(3)])  # live times round differently
    return np.asarray(examples[np.unique(keys, return_index=True)[1]])


def _read(path: Path) -> Examples:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        if archive["version"] > FORMAT_VERSION:
            raise InputError(f"{path} is a harvest of format {archive['version']}, from a later yawline. Upgrade.")
        if Geometry.model_validate_json(str(archive["geometry"])) != Geometry():
            raise InputError(f"{path} holds imagelets of another geometry than the bridges'. Harvest again.")
        examples = np.empty(len(archive["track"]), EXAMPLE_DTYPE)
        for name in EXAMPLE_DTYPE.names or ():
            examples[name] = np.nan if name == "reference_deg" and name not in archive else archive[name]
    return np.asarray(examples[np.isfinite(examples["facing_deg"])])
