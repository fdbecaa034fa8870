"""Stereo depth that comes from matching two painted views."""

from dataclasses import replace

import numpy as np
import pytest

from yawline_sim.shapes import block
from yawline_sim.stills import random_matching_camera


@pytest.mark.parametrize("seed", range(4))
def test_matching_finds_the_true_depth_in_most_places_but_not_at_outlines(seed):
    rng = np.random.default_rng(seed)
    camera, box = random_matching_camera(rng), block((0, 0), (0.5, 0.5, 1.5))
    exact_mm = 1000 * camera.backdrop_m(box)
    found_mm, shown = camera.shoot(box, rng)
    for surface in (shown == 0, shown < 0):
        known = surface & (found_mm > 0)
        assert known.sum() > 0.7 * surface.sum()
        assert np.median(np.abs(found_mm / exact_mm - 1)[known]) < 0.03

    def wrong_share(depth_mm):
        return np.mean((depth_mm > 0) & (np.abs(depth_mm - exact_mm) > 500))

    time_of_flight = replace(camera, matcher=None, noise=type(camera.noise)())
    assert 2 * wrong_share(time_of_flight.shoot(box, rng)[0]) < wrong_share(found_mm) < 0.1
