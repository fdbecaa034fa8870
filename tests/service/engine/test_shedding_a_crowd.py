"""A gap in a dense crowd's live frames, which history then fills: nobody may lose a sample, or get another's id."""

import time

import pytest

from support import station
from support.carousel import FPS
from support.services import service_here, wait_for
from support.throng import Throng
from yawline_service.engine import loop
from yawline_service.engine.inference import Inference

THRONG, FRAMES = Throng(260, rows=4, columns=4, both_ways=True), 135


@pytest.mark.parametrize(("first", "stop", "one_id"), [(60, 70, 1), (60.5, 80.3, 1), (61, 95.5, 0.99)])
def test_shed_frames_reach_history_whole_and_under_the_same_ids(tmp_path, monkeypatch, first, stop, one_id):
    """A fraction of a frame is that share of the sensors. In a long gap, many walk out of their sensor's view."""
    places, run = {info.sensor_id: place for place, info in enumerate(THRONG.infos)}, Inference.run

    def shedding(self, lane, batch):
        numbers = [parcel.id[1] + places[parcel.sensor.id] / len(places) for parcel in batch]
        shed = [parcel for parcel, at in zip(batch, numbers, strict=True) if first <= at < stop and not parcel.deferred]
        kept, also_shed = run(self, lane, [parcel for parcel in batch if parcel not in shed])
        return kept, shed + also_shed

    monkeypatch.setattr(Inference, "run", shedding)
    monkeypatch.setattr(loop, "IDLE_S", stop / FPS - first / FPS + 0.6)
    script = station.script_of(THRONG, FRAMES)
    with service_here(tmp_path) as running:
        sending = station.start_sending(running, THRONG, script, station.with_angles())
        sending.process.join()
        ledger, sensors = running.service.store.ledger, running.service.sensors.values()
        wait_for(
            lambda: time.sleep(0.1) or all(ledger.stored(s.status.session, 0) == [(0, FRAMES + 1)] for s in sensors)
        )
        assert sum(sensor.late_frames for sensor in sensors) >= (stop - first) * len(places) - 1
    account = station.account(tmp_path, THRONG, script, sending.times_s[0, 0])
    assert account.samples > 30_000
    assert (account.missing, account.extra) == (0, 0) and account.one_id_share >= one_id
