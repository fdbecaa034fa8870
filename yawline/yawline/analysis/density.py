"""Voronoi densities: one over the area of the floor that is nearer to a person than to anyone else."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from yawline._internal.arrays import Floats
from yawline.analysis.area import Area, as_area, import_shapely, visited_area
from yawline.analysis.order import order_with_neighbours
from yawline.analysis.resampling import PAIRED, Estimate, PersonMeans, within
from yawline.analysis.snapshots import Snapshots
from yawline.errors import InputError

MOST_SAMPLES = 50_000
"""A longer period is thinned to this many, since each cell takes a while to cut out."""
CLASS_EDGES_M2 = np.array([0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8])
MOST_OUTSIDE = 0.5


@dataclass(frozen=True, slots=True)
class Densities:
    samples: pd.DataFrame
    """A row a person every half second: time_s, track_id, x_m, y_m, speed_m_s, density_m2, pair_order."""
    by_density: pd.DataFrame
    """density_m2, people, samples, speed_m_s and pair_order with neighbours within 1 m, with their intervals."""
    area: Area
    """The Shapely polygon to which the cells were cut. Someone outside it has no density."""
    mean_density_m2: Estimate
    """The density in which the average person found themselves."""


def densities_of(snapshots: Snapshots, area: object = None) -> Densities:
    signals, snapshots = snapshots.signals, snapshots.at_most(MOST_SAMPLES)
    floor, samples = visited_area(signals) if area is None else as_area(area), snapshots.samples
    place_m, density_m2 = signals.position_m[samples], 1 / _cell_areas_m2(snapshots, floor)
    inside = ~np.isnan(density_m2)
    if area is not None and np.count_nonzero(~inside) > MOST_OUTSIDE * len(samples):
        raise InputError(
            f"{np.mean(~inside):.0%} of the positions lie outside the area. Give it in metres, in the table's axes."
        )
    table = pd.DataFrame({"time_s": signals.time_s(samples), "track_id": signals.ids(samples)}).assign(
        x_m=place_m.real,
        y_m=place_m.imag,
        speed_m_s=signals.speed_m_s[samples].astype(float),
        density_m2=density_m2,
        pair_order=order_with_neighbours(snapshots)[1],
    )
    person, classes = signals.track[samples[inside]], np.digitize(density_m2[inside], CLASS_EDGES_M2)
    density, speed, order = (
        PersonMeans(len(signals.track_ids), len(CLASS_EDGES_M2) + 1).add(person, classes, table[name].values[inside])
        for name in ("density_m2", "speed_m_s", "pair_order")
    )
    by_density = pd.concat(
        [
            density.table("density_m2")["density_m2"],
            speed.table("speed_m_s"),
            order.correlations("pair_order").drop(columns=["people", "samples"]),
        ],
        axis=1,
    )
    by_density = by_density[by_density["people"] > 0].reset_index(drop=True)
    return Densities(table, by_density, floor, within(density.over(slice(None), PAIRED), 0))


def _cell_areas_m2(snapshots: Snapshots, floor: Area) -> Floats:
    """Where a wall cuts a cell in two, the part beyond it is not the person's."""
    shapely = import_shapely()
    shapely.prepare(floor)
    place_m = snapshots.signals.position_m[snapshots.samples].round(4)
    areas_m2 = np.full(len(place_m), np.nan)
    inside = np.flatnonzero(shapely.intersects_xy(floor, place_m.real, place_m.imag))
    if not len(inside):
        return areas_m2
    places = np.column_stack([snapshots.number[inside], place_m[inside].real, place_m[inside].imag])
    places, place_of, sharing = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    snapshot = np.unique(places[:, 0], return_inverse=True)[1]
    points, found_m2 = shapely.points(places[:, 1:]), []
    for start, stop in pairwise([*np.unique(np.searchsorted(snapshot, snapshot[::5000])), len(places)]):
        crowds = shapely.multipoints(points[start:stop], indices=snapshot[start:stop] - snapshot[start])
        cells = shapely.get_parts(shapely.voronoi_polygons(crowds, extend_to=floor, ordered=True))
        cut = ~shapely.contains_properly(floor, cells)
        cells[cut] = shapely.intersection(shapely.convex_hull(cells[cut]), floor)  # rounding may have dented a cell
        parts, cell = shapely.get_parts(cells, return_index=True)
        own = shapely.dwithin(parts, points[start:stop][cell], 1e-6)
        found_m2.append(np.bincount(cell, shapely.area(parts) * own, stop - start))
    areas_m2[inside] = (np.concatenate(found_m2) / sharing)[place_of]
    return np.where(areas_m2 > 0, areas_m2, np.nan)
