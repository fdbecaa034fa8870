from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.carousel import Carousel
from yawline.errors import InputError
from yawline_bridge.delivery.spool import SEGMENT_PARCELS, Spool
from yawline_bridge.delivery.uplink import Uplink

ROOMY = 1 << 30


def parcel(number):
    return f"parcel {number}".encode().ljust(100)


def filled(folder, count, limit_bytes=ROOMY):
    spool = Spool(folder, limit_bytes)
    for number in range(count):
        spool.append(7, number, float(number), parcel(number))
    return spool


def contents(spool):
    return [spool.read(7, number) for run in list(spool.waiting.get(7, ())) for number in range(*run)]


def test_what_is_not_acknowledged_outlives_the_bridge(tmp_path):
    spool = filled(tmp_path, 400)
    spool.acknowledge(7, [(0, SEGMENT_PARCELS)])
    spool.close()
    spool = Spool(tmp_path, ROOMY)
    assert contents(spool) == [parcel(number) for number in range(SEGMENT_PARCELS, 400)]
    spool.acknowledge(7, [(0, 400)])
    assert len(spool) == 0 and not list(tmp_path.glob("*.spool"))


@given(st.integers(0, 1200), st.booleans())
def test_a_file_that_is_cut_or_damaged_gives_its_whole_frames_up_to_there(tmp_path_factory, place, cut):
    folder = tmp_path_factory.mktemp("spool")
    filled(folder, 11).close()
    (path,) = folder.glob("*.spool")
    data, header_bytes = path.read_bytes(), path.stat().st_size - 11 * 108
    place = place if cut else max(place, header_bytes)
    path.write_bytes(data[:place] if cut else data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :])
    assert contents(Spool(folder, ROOMY)) == [parcel(number) for number in range((place - header_bytes) // 108)]


@pytest.mark.parametrize("on_disk", [True, False])
def test_at_its_limit_the_oldest_frames_are_dropped_counted_and_logged(tmp_path, caplog, on_disk):
    spool = filled(tmp_path if on_disk else None, 2000, limit_bytes=100_000)
    assert contents(spool) == [parcel(number) for number in range(spool.dropped, 2000)]
    assert 0 < len(spool) * 108 <= 100_000 and f"{spool.dropped} frames dropped" in caplog.text
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 100_000


def test_frames_wait_in_memory_while_the_disk_refuses_them(tmp_path, caplog):
    spool = filled(tmp_path, SEGMENT_PARCELS)
    (tmp_path / f"{7:016x}-{SEGMENT_PARCELS:012d}.spool").mkdir()
    for number in range(SEGMENT_PARCELS, 400):
        spool.append(7, number, float(number), parcel(number))
    assert contents(spool) == [parcel(number) for number in range(400)]
    assert "wait in memory" in caplog.text and len([path for path in tmp_path.glob("*.spool") if path.is_file()]) == 2


def test_a_second_bridge_and_a_future_format_are_refused(tmp_path):
    spool = filled(tmp_path, 1)
    with pytest.raises(InputError, match="in use by another bridge"):
        Spool(tmp_path, ROOMY)
    spool.close()
    (path,) = tmp_path.glob("*.spool")
    path.write_bytes(path.read_bytes().replace(b"YLSPOOL\x01", b"YLSPOOL\x02"))
    with pytest.raises(InputError, match="newer yawline"):
        Spool(tmp_path, ROOMY)
    assert path.exists()


def test_a_sensors_id_cannot_lead_its_spool_elsewhere(tmp_path):
    for name in ("../../up", "..\\..\\up", "con"):
        with Uplink(f"ipc://{tmp_path}/nobody", name, spool_dir=tmp_path / "a/b/spool"):
            pass
    assert [path.parent.parent for path in tmp_path.rglob("lock")] == [tmp_path / "a/b/spool"] * 3


def test_a_frame_that_the_service_would_refuse_is_dropped_and_counted(tmp_path, caplog):
    carousel = Carousel()
    with Uplink(f"ipc://{tmp_path}/nobody", "a", spool_dir=None) as uplink:
        uplink.announce(carousel.info)
        uplink.send(replace(carousel.frame(0), position_m=np.full((3, 3), np.inf)))
        uplink.send(carousel.frame(1))
        assert (uplink.dropped, uplink.unacknowledged) == (1, 1) and "position" in caplog.text


def test_a_bad_address_is_named():
    with pytest.raises(InputError, match="tcp://HOST:5555"):
        Uplink("localhost:5555", "a", spool_dir=None)
