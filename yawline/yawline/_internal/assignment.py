"""Optimal assignment that compiled loops can call, which SciPy's cannot be."""

import numpy as np

from yawline._internal.arrays import Floats, Ints
from yawline._internal.compiled import kernel

UNASSIGNED = -1


@kernel
def assign(gain: Floats) -> Ints:
    """Pair rows with columns for the greatest total gain, and give each row's column, or UNASSIGNED.

    Only pairs with a positive gain are made. Each row in turn takes the shortest augmenting path, which ends at a
    free column or by leaving some row out. Most paths are one step long, so the time is about rows × columns.
    """
    rows, columns = gain.shape
    column_of, row_of = np.full(rows, UNASSIGNED), np.full(columns, UNASSIGNED)
    profit, price = np.zeros(rows), np.zeros(columns)
    distance, came_from = np.full(columns, np.inf), np.empty(columns, np.int64)
    reached, final = np.empty(columns, np.int64), np.zeros(columns, np.bool_)

    for start in range(rows):
        row, length, count = start, 0.0, 0
        left_out, leave_length = start, np.inf
        while True:
            if length + profit[row] < leave_length:
                left_out, leave_length = row, length + profit[row]
            for column in range(columns):
                if gain[row, column] > 0 and not final[column]:
                    through = length + profit[row] + price[column] - gain[row, column]
                    if distance[column] == np.inf:
                        reached[count] = column
                        count += 1
                    if through < distance[column]:
                        distance[column], came_from[column] = through, row
            end, length = UNASSIGNED, leave_length
            for column in reached[:count]:
                if not final[column] and distance[column] < length:
                    end, length = column, distance[column]
            if end == UNASSIGNED or row_of[end] == UNASSIGNED:
                break
            final[end] = True
            row = row_of[end]

        profit[start] -= length
        for column in reached[:count]:
            if final[column]:
                price[column] += length - distance[column]
                profit[row_of[column]] -= length - distance[column]
            distance[column], final[column] = np.inf, False

        if end == UNASSIGNED:
            end, column_of[left_out] = column_of[left_out], UNASSIGNED
        while end != UNASSIGNED:
            row = came_from[end]
            row_of[end] = row
            end, column_of[row] = column_of[row], end
    return column_of
