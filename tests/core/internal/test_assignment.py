import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from yawline._internal.assignment import UNASSIGNED, assign


@pytest.mark.parametrize("ties", [False, True])
def test_the_total_gain_equals_scipys(ties):
    random = np.random.default_rng(0)
    for _ in range(1000):
        gain = random.normal(random.uniform(-2, 2), 1, random.integers(0, 12, 2)).astype(np.float32)
        gain = gain.round() if ties else gain
        columns = assign(gain)
        rows = np.flatnonzero(columns != UNASSIGNED)
        assert len(set(columns[rows])) == len(rows)
        assert (gain[rows, columns[rows]] > 0).all()
        allowed = gain.clip(min=0)
        best = allowed[linear_sum_assignment(allowed, maximize=True)].sum()
        assert gain[rows, columns[rows]].sum() == pytest.approx(best, abs=1e-4)
