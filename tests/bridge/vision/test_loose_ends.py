import numpy as np
import pytest

from support.grounds import FPS, still_scene
from support.staging import fed, stage_of
from yawline_bridge.vision.head_networks import judge
from yawline_bridge.vision.heads import Heads, Peaks
from yawline_bridge.vision.loose_ends import LooseEnds
from yawline_bridge.vision.tracker import Tracked


@pytest.fixture(scope="module")
def detector():
    scene = still_scene([])
    fed(stage := stage_of(scene), scene.source("a", FPS).frames())
    return stage.detector


@pytest.mark.parametrize(
    ("story", "missed"),
    [
        ("000000000000", 0),
        ("000000pppppp", 6),
        ("ppppp0000000", 5),
        ("000000______", 0),
        ("_____0000000", 0),
        ("0000pppp0000", 0),
        ("0000pppp1111", 0),
    ],
    ids=["whole", "ends early", "begins late", "goes in at a door", "comes out", "a gap", "a gap and a new id"],
)
def test_a_child_is_missed_where_a_peak_goes_on_beyond_its_track(detector, story, missed):
    """Each letter is one look. It shows the track's id, `p` for a peak with no track, or `_` for nothing."""
    loose_ends, count = LooseEnds(detector), 0
    for number, letter in enumerate(story):
        position_m, ground_m, ids = np.array([[0.15 * number - 0.8, 0, 1.1]]), np.zeros(1), [int(letter == "1")]
        seen, known = slice(int(letter != "_")), slice(int(letter.isdigit()))
        peaks = Peaks(position_m[seen], ground_m[seen], judge([], []))
        tracked = Tracked(np.array([0])[known], np.array(ids)[known], np.array([True])[known])
        heads = Heads(position_m, np.ones(1), ground_m)[known]
        count += loose_ends.look(0.15 * number, peaks, heads, tracked, inside=heads.score > 0)
    assert count == missed
