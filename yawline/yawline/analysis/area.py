"""The floor on which people can be, and be seen: as the user gives it, or as the tracks show it."""

from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from scipy import ndimage

from yawline._internal.arrays import Bools, Floats
from yawline._internal.text import read_text
from yawline.analysis.signals import Signals, Vectors
from yawline.errors import InputError

Area = Any
"""A Shapely polygon, or several. Holes are obstacles."""

FINEST_CELL_M, MAX_CELLS_ACROSS = 0.05, 1000
WALL_MARGIN_M = 0.25
"""Heads keep about this far from a wall. They go right up to the edge of the view."""
NEAR_END_M = 0.45
SLIT_M = 0.1
"""Half the width of the slits that a margin may leave beside the edge of the view. They are closed."""
PATH_SPACINGS = 8
CLOSED_RADIUS_M = (0.3, 3.0)
"""An unvisited patch is floor if it is narrower than chance would leave between the paths, within these limits."""
STRAY_SHARE = 1e-4
MOST_SAMPLES = 2_000_000
NO_SHAPELY = 'Voronoi densities need Shapely. In a clone of yawline, run: pip install ".[analysis]"'


def import_shapely() -> ModuleType:
    try:
        import shapely
    except ImportError as error:
        raise InputError(NO_SHAPELY) from error
    return shapely  # type: ignore[no-any-return]


def read_area(path: str | PathLike[str]) -> Area:
    """An area from a file of well-known text (WKT), as PedPy and JuPedSim use."""
    text = read_text(Path(path)).replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")
    try:
        return as_area(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def as_area(given: object) -> Area:
    """From well-known text, a list of corners, a Shapely polygon or PedPy's `WalkableArea`."""
    shapely = import_shapely()
    area: Any = getattr(given, "polygon", given)
    try:
        if not isinstance(area, shapely.Geometry):
            area = shapely.from_wkt(area.strip()) if isinstance(area, str) else shapely.Polygon(area)
    except (shapely.errors.ShapelyError, ValueError, TypeError) as error:
        raise InputError(
            f"The area is no polygon ({str(error).strip()}). "
            "Write it in metres, as POLYGON ((0 0, 6 0, 6 3, 0 3, 0 0))."
        ) from error
    if not (area.is_valid and area.area > 0):
        fault = "it encloses nothing" if area.is_valid else shapely.is_valid_reason(area)
        raise InputError(f"The area cannot be used: {fault}. Give a polygon whose edges do not cross.")
    return shapely.union_all(shapely.get_parts(area))


def visited_area(signals: Signals) -> Area:
    """Where people went, with the chance gaps between their paths closed, and a margin up to the walls.

    The edge of the view is told from a wall by the tracks that begin and end there. It gets no margin.
    """
    shapely = import_shapely()
    place_m = signals.position_m[:: 1 + len(signals.position_m) // MOST_SAMPLES]
    if not len(place_m):
        return shapely.Polygon()
    low_m, high_m = np.quantile([place_m.real, place_m.imag], [STRAY_SHARE, 1 - STRAY_SHARE], axis=1)
    cell_m = max(FINEST_CELL_M, (high_m - low_m).max() / MAX_CELLS_ACROSS)
    border_m = CLOSED_RADIUS_M[1] + 3 * cell_m
    corner_m, shape = low_m - border_m, tuple(((high_m - low_m + 2 * border_m) / cell_m).astype(int) + 1)

    def marked(places_m: Vectors) -> Bools:
        cells = ((np.array([places_m.real, places_m.imag]).T - corner_m) / cell_m).astype(int)
        marks = np.zeros(shape, dtype=bool)
        marks[tuple(cells[((cells >= 0) & (cells < shape)).all(axis=1)].T)] = True
        return marks

    def distance_m(marks: Bools) -> Floats:
        return np.asarray(ndimage.distance_transform_edt(~marks) * cell_m if marks.any() else np.full(shape, np.inf))

    from_seen_m = distance_m(marked(place_m))
    walked_m = signals.speed_m_s.sum(where=signals.walking, dtype=float) / signals.rate_hz
    spacing_m = np.count_nonzero(from_seen_m <= 2 * WALL_MARGIN_M) * cell_m**2 / max(walked_m, 1e-9)
    radius_m = np.clip(PATH_SPACINGS * spacing_m / 2, *CLOSED_RADIUS_M)
    floor = distance_m(from_seen_m > radius_m) > radius_m

    ends = np.concatenate([signals.bounds[:-1], signals.bounds[1:] - 1])
    ends = ends[(signals.tick[ends] > 0) & (signals.tick[ends] < signals.tick.max()) & signals.walking[ends]]
    near_end = distance_m(marked(signals.position_m[ends])) <= NEAR_END_M
    floor |= distance_m(floor) <= np.where(near_end, cell_m, WALL_MARGIN_M) + 1e-9
    floor = distance_m(distance_m(floor) > SLIT_M) > SLIT_M

    column, row = np.nonzero(np.diff(floor, axis=1, prepend=False, append=False))
    strips = shapely.union_all(shapely.box(column[::2], row[::2], column[::2] + 1, row[1::2]))
    return shapely.transform(strips.simplify(1.3), lambda cells: corner_m + cells * cell_m)
