"""What a table says of itself: its format's version, its rate, its units and where it came from."""

import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from yawline._internal.samples import SPECS
from yawline.errors import InputError

TABLE_VERSION = 2
KEY = "yawline"
"""The name of the description in Parquet's metadata, HDF5's attributes and the text header."""

COORDINATES = (
    "x and y lie on the floor and z points up. Angles are counter-clockwise seen from above: "
    "theta is the shoulder line from +x, and facing is the direction of the chest from +y."
)

Description = dict[str, Any]


def describe(fps: float, provenance: Mapping[str, str]) -> Description:
    return {
        "table_version": TABLE_VERSION,
        "software": f"yawline {version('yawline')}",
        "fps": float(fps),
        "provenance": dict(provenance),
        "coordinates": COORDINATES,
        "units": {name: column.unit for name, column in SPECS.items() if column.unit},
    }


def parse_description(text: str | bytes | None, path: Path) -> Description:
    """A table from elsewhere has no description, and gets an empty one."""
    if not text:
        return {}
    try:
        description = dict(json.loads(text))
        newer = description.get("table_version", TABLE_VERSION) > TABLE_VERSION
    except (ValueError, TypeError) as error:
        raise InputError(f"The description in {path} is damaged: {error}. Remove it, or export again.") from error
    if newer:
        raise InputError(
            f"{path} is a table of version {description['table_version']}, and this yawline reads up to "
            f"version {TABLE_VERSION}. Upgrade yawline."
        )
    return description


def sidecar(path: Path) -> Path:
    """Where the description of a CSV file goes, since CSV has no place for one."""
    return path.with_name(f"{path.name}.json")
