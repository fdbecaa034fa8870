import numpy as np
import pytest

from support.walks import together, walk
from yawline.errors import InputError
from yawline.site import Site, Zone
from yawline_service.live.feed_filter import parse_filter

SITE = Site(zones=[Zone(name="hall, east", polygon_m=[(1, -1), (9, -1), (9, 1), (1, 1)])])
FRAME = together(*(walk(track_id, (2 * track_id, 0), (0, 0), 1)[:1] for track_id in range(4)))


@pytest.mark.parametrize(
    ("query", "track_ids"),
    [
        ({"after": "3"}, [0, 1, 2, 3]),
        ({"zone": "hall, east"}, [1, 2, 3]),
        ({"track": "3, 0"}, [0, 3]),
        ({"zone": "hall, east", "track": "0,1"}, [1]),
    ],
)
def test_people_are_chosen_by_zone_and_track(query, track_ids):
    assert list(parse_filter(query, SITE).select(0, 30, FRAME)["track_id"]) == track_ids


@pytest.mark.parametrize(("rate_hz", "frames"), [("5", 50), ("7", 70), ("0.5", 5), ("30", 300), ("100", 300)])
def test_the_rate_is_met_with_evenly_spaced_frames(rate_hz, frames):
    chosen = parse_filter({"rate_hz": rate_hz}, SITE)
    sent = [frame for frame in range(900_001, 900_301) if chosen.select(frame, 30, FRAME) is not None]
    assert len(sent) == frames
    assert np.ptp(np.diff(sent)) <= 1


def test_the_same_wish_in_other_words_is_one_filter():
    queries = [{"fields": "y_m,x_m", "track": "1,2"}, {"fields": "x_m, y_m,track_id", "track": "2,1,1", "after": "9"}]
    (chosen,) = {parse_filter(query, SITE) for query in queries}
    assert chosen.fields == ("track_id", "x_m", "y_m")


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"zones": "a"}, "no parameter 'zones'"),
        ({"zone": "hall"}, "no zone 'hall'. Use 'hall, east'"),
        ({"track": "1,x"}, "not a list of ids"),
        ({"track": "9" * 30}, "not a list of ids"),
        ({"fields": "yaw"}, "no field 'yaw'"),
        ({"rate_hz": "nan"}, "above 0"),
        ({"rate_hz": "fast"}, "above 0"),
    ],
)
def test_a_bad_filter_is_refused_with_its_remedy(query, message):
    with pytest.raises(InputError, match=message):
        parse_filter(query, SITE)
