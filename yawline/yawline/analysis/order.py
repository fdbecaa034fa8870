"""Nematic order: how far shoulder lines agree, over time, over the floor, and against density and speed.

`order` is S = |<exp 2iθ>|: 1 when all are parallel, and about 1/√n for n people at random.
`pair_order` is <cos 2(θa - θb)> over pairs of people: S² without the part that is chance, so 0 at random.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from yawline import angles
from yawline.analysis.delay import speed_class
from yawline.analysis.signals import Stretch

SNAPSHOT_S = 0.5
CELL_M = 0.5
MAX_CELLS_ACROSS = 200
NEIGHBOURHOOD_M = 1.0


@dataclass(frozen=True, slots=True)
class NematicOrder:
    over_time: pd.DataFrame
    """A row for each half second with people: time_s, people, speed_m_s, order, director_deg, pair_order."""
    over_space: pd.DataFrame
    """A row a visited cell: x_m, y_m, samples, speed_m_s, order, director_deg, density_m2."""
    by_density: pd.DataFrame
    """Each person's order with their neighbours within 1 m: density_m2, samples, speed_m_s, pair_order."""
    by_speed: pd.DataFrame
    """The same in classes of speed: speed_m_s, samples, density_m2, pair_order."""
    cell_m: float


def order_of(stretches: Sequence[Stretch]) -> NematicOrder:
    people = _snapshots(stretches)
    over_time = _order(people, ["time_s"]).rename(columns={"samples": "people"})
    count = over_time["people"]
    over_time["pair_order"] = (count * over_time["order"] ** 2 - 1) / (count - 1).where(count > 1)

    place_m = people[["x_m", "y_m"]]
    across_m = np.ptp(place_m.to_numpy(), axis=0).max() if len(people) else 0.0
    cell_m = CELL_M * max(1, int(np.ceil(across_m / CELL_M / MAX_CELLS_ACROSS)))
    over_space = _order(people.assign(**((place_m // cell_m + 0.5) * cell_m)), ["x_m", "y_m"])
    span = np.ptp(people["snapshot"].to_numpy()) + 1 if len(people) else 1
    over_space["density_m2"] = over_space["samples"] / span / cell_m**2

    local = _with_neighbours(people)
    means = {name: (name, "mean") for name in ("speed_m_s", "density_m2", "pair_order")}
    by_density, by_speed = (
        local.groupby(classes)
        .agg(samples=("pair_order", "size"), **{name: mean for name, mean in means.items() if name != classes.name})
        .reset_index()
        for classes in (local["density_m2"], speed_class(local["speed_m_s"]))
    )
    return NematicOrder(over_time, over_space, by_density, by_speed, cell_m)


def _snapshots(stretches: Sequence[Stretch]) -> pd.DataFrame:
    columns = ["snapshot", "time_s", "x_m", "y_m", "speed_m_s", "cosine", "sine"]
    rows = [np.empty((0, len(columns)))]
    for part in stretches:
        snapshot, between = np.divmod(part.tick, max(1, round(SNAPSHOT_S * part.rate_hz)))
        doubled = 2 * np.radians(part.theta_deg)
        values = [snapshot, part.time_s, part.position_m, part.speed_m_s, np.cos(doubled), np.sin(doubled)]
        rows.append(np.column_stack(values)[between == 0])
    return pd.DataFrame(np.concatenate(rows), columns=columns)


def _order(people: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = people.groupby(keys)
    cosine, sine = groups["cosine"].mean(), groups["sine"].mean()
    table = groups.agg(samples=("cosine", "size"), speed_m_s=("speed_m_s", "mean"))
    director_deg = angles.wrap(np.degrees(np.arctan2(sine, cosine)) / 2)
    return table.assign(order=np.hypot(cosine, sine), director_deg=director_deg).reset_index()


def _with_neighbours(people: pd.DataFrame) -> pd.DataFrame:
    """Those who have a neighbour, with the density of people in their neighbourhood, themselves included."""
    apart_in_time = people["snapshot"] * 2 * NEIGHBOURHOOD_M  # so that one tree serves all snapshots
    tree = KDTree(np.column_stack([people["x_m"], people["y_m"], apart_in_time]))
    pairs = tree.query_pairs(NEIGHBOURHOOD_M, output_type="ndarray")
    agreement = people[["cosine", "sine"]].to_numpy()[pairs].prod(axis=1).sum(axis=1)
    neighbours = np.bincount(pairs.ravel(), minlength=len(people))
    total = np.bincount(pairs.ravel(), agreement.repeat(2), minlength=len(people))
    density_m2 = (neighbours + 1) / (np.pi * NEIGHBOURHOOD_M**2)
    return people.assign(density_m2=density_m2, pair_order=total / np.maximum(neighbours, 1))[neighbours > 0]
