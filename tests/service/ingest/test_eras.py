"""Frames from before and after the clock was set back are kept apart, also across a crash."""

import time
from contextlib import closing
from types import SimpleNamespace

from support.stores import add, crowd
from yawline._internal import wire
from yawline_service.ingest import eras
from yawline_service.store.rows import as_rows
from yawline_service.store.store import Store


def era_of(watcher, number, time_s, lane=wire.Lane.LIVE):
    return watcher.of(wire.End(7, number, time_s), lane)


def test_a_frame_and_the_rows_that_it_may_share_stay_in_one_era(tmp_path, monkeypatch):
    now_s, rows = [1000.0], as_rows(crowd(range(1), 2), 1)
    monkeypatch.setattr(eras, "time", SimpleNamespace(time=lambda: now_s[0], monotonic=lambda: 0.0))
    with closing(Store(tmp_path)) as store:
        watcher = eras.Eras(store)
        assert era_of(watcher, 0, 1000.0) == 0
        now_s[0] -= 3
        watcher.watch_the_clock()
        assert [era_of(watcher, *parcel) for parcel in ((1, 1000.5), (4, 999.0), (2, 1001.0), (3, 998.5))] == [
            0,
            1,
            0,
            1,
        ]
        assert [store.new_track_id(era) for era in (0, 1)] == rows["track_id"].tolist()
        add(store, crowd(range(1), 2))
        assert [store.ids.of_era(rows, era)["track_id"].tolist() for era in (0, 1)] == [[1], [2]]
    now_s[0] = 1020.0
    with closing(Store(tmp_path)) as store:
        watcher = eras.Eras(store)
        assert era_of(watcher, 50, 1020.0) == 0
        assert [era_of(watcher, *parcel, wire.Lane.BACKLOG) for parcel in ((2, 1001.0), (3, 998.5))] == [-1, 0]
        assert [store.ids.of_era(rows, era)["track_id"].tolist() for era in (-1, 0)] == [[1], [2]]


def test_samples_in_the_future_show_that_the_clock_was_set_back_before_the_start(tmp_path):
    with closing(Store(tmp_path)) as store:
        add(store, crowd(range(1), 1))
        ahead = store.clock.nearest_frame(time.time() + 3600)
        samples = crowd(range(ahead, ahead + 1), 1)
        samples["track_id"] = store.new_track_id()
        add(store, samples)
        store.look_for_an_earlier_era()
        assert not len(store.ids.of_era(as_rows(samples, 1), 0))
