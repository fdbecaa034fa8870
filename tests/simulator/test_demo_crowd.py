"""The demo's crowd does everything that the analysis measures."""

import numpy as np

from yawline.analysis import Conventions, analyze
from yawline_sim.venue import Venue


def test_two_minutes_of_the_demo_give_every_headline_number_and_curve():
    venue = Venue(1, 2, 0.6)
    truth = venue.scene().truth(120 * 30).query("scored == 1")
    found = analyze(truth, conventions=Conventions(columns={"track_id": "person"}, fps=30), site=venue.site())
    assert not [name for name, each in found.headlines.items() if np.isnan(each.low)]
    assert found.comparison
    assert (found.delay_by_speed.mean_delay_s_low > 0).sum() >= 2  # the points of the delay's inset
    assert found.gait.in_step_by_distance.in_step_low.notna().sum() >= 2
    for name in ("sidesteps", "turns_on_the_spot", "passing_turn_deg", "share_walking_together"):
        assert found.headlines[name].low > 0
    assert found.headlines["share_face_to_face"].value > 0  # only a few pairs stop in this time
