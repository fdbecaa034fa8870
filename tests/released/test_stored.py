"""What a release stored opens whole today, and gives the values that the release itself read."""

import hashlib
from contextlib import closing

import msgspec
import numpy as np
import pandas as pd
import pytest
import zmq

import yawline
from support.services import PATIENCE_S, service_here, stored, wait_for
from yawline import angles
from yawline._internal import wire
from yawline_bridge.delivery.uplink import Uplink
from yawline_bridge.sources.opening import open_source
from yawline_models import Estimator
from yawline_models.harvest.shards import find_shards, read_shards
from yawline_models.registry import Registry

SAMPLES_ROUTE = "/v1/samples?since=0&limit=10000"
WIRE_HEADER_BYTES = 4


def digest(array):
    return hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()


def assert_holds(present, released, where="the value"):
    """`present` has all that `released` has, with the same values. It may have more keys."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in present, f"{where} lacks {key}"
            assert_holds(present[key], value, f"{where}[{key!r}]")
    elif isinstance(released, list):
        assert len(present) == len(released), where
        for index, value in enumerate(released):
            assert_holds(present[index], value, f"{where}[{index}]")
    else:
        assert present == (pytest.approx(released, rel=0, abs=1e-6) if isinstance(released, float) else released), where


def released_samples(release):
    return pd.DataFrame(release.read["answers"][SAMPLES_ROUTE]["samples"])


def test_a_site_file_keeps_every_value(release, files):
    site = yawline.load_site(files / "site.toml").model_dump_json()
    assert_holds(msgspec.json.decode(site.replace(f"{files}/", "")), release.read["site"])


@pytest.mark.parametrize("name", ["tracks.csv", "tracks.parquet", "tracks.h5", "tracks.txt"])
def test_a_table_keeps_every_value(release, files, name):
    table, released = yawline.read_tracks(files / name), release.read["tables"][name]
    expected = pd.DataFrame(released["columns"])
    assert len(expected) > 300
    for column in expected:
        np.testing.assert_allclose(table[column], expected[column].astype(float), rtol=0, atol=1e-6, err_msg=column)
    assert_holds(table.attrs, released["attrs"])
    if name != "tracks.txt":  # PedPy's text has five fixed columns, then as now.
        assert (table["ground_m"] == 0).all()


def test_a_recording_keeps_every_frame(release, files):
    assert len(list(files.glob("recording/*/*.mkv"))) == 2
    with closing(open_source(yawline.load_site(files / "recording/site.toml").sensors[0])) as source:
        present = {
            "info": {name: getattr(source.info, name) for name in release.read["recording"]["info"]},
            "intrinsics": source.info.intrinsics.model_dump(),
            "frames": [[frame.index, frame.time_s, digest(frame.depth_mm)] for frame in source.frames()],
        }
    assert_holds(present, release.read["recording"])


def test_a_harvest_keeps_every_example(release, files):
    examples, released = read_shards(find_shards(files / "harvest")), release.read["harvest"]
    assert len(examples) == released["examples"] > 20
    assert {name: digest(examples[name]) for name in released["digests"]} == released["digests"]


def test_a_promoted_model_still_serves_and_can_be_rolled_back(release, files):
    registry, released = Registry(files / "store"), release.read["model"]
    estimator = Estimator(registry.current())
    assert estimator.model_id == released["id"]
    estimates = estimator.estimate(read_shards(find_shards(files / "harvest"))["imagelets"][:20])
    for name, values in released["estimates"].items():
        np.testing.assert_allclose(getattr(estimates, name), values, atol=0.02, err_msg=name)
    assert registry.roll_back().model_id == Estimator().model_id


def test_a_store_is_checked_and_exported_with_no_service(release, files, cli):
    assert "is sound" in cli("store", "check", "--data", files / "store").stdout
    cli("export", "--data", files / "store", "--out", files / "exported.parquet")
    table, expected = yawline.read_tracks(files / "exported.parquet"), released_samples(release)
    for column in expected:
        np.testing.assert_allclose(table[column], expected[column].astype(float), rtol=0, atol=1e-6, err_msg=column)
    assert (table["ground_m"] == 0).all()
    assert release.read["model"]["id"] in table.attrs["provenance"]["model"]


def test_a_store_is_served_whole_before_and_after_its_rows_move_to_parquet(release, files):
    data, expected = files / "store", released_samples(release)
    assert 0 < len(pd.read_parquet(data / "samples")) < len(expected), "the rest of the rows are in SQLite"
    for _ in range(2):
        with service_here(data, Estimator(files / "model")) as service:
            for path, answer in release.read["answers"].items():
                assert_holds(service.get(path), answer, path)
            assert {sample["ground_m"] for sample in service.get(SAMPLES_ROUTE)["samples"]} == {0}
            assert {track["ground_m"] for track in service.get("/v1/tracks?since=0")["tracks"]} == {0}
            service.service.upkeep.close_all_periods()
    assert len(pd.read_parquet(data / "samples")) == len(expected)


def wire_messages(files):
    """Each message that passed between the release's bridge and its service: the bytes, and the map in them."""
    messages = msgspec.msgpack.decode((files / "wire.msgpack").read_bytes())
    return [(data, msgspec.msgpack.decode(data[WIRE_HEADER_BYTES:])) for data in messages]


def test_wire_messages_keep_every_field(release, files):
    messages, frames = wire_messages(files), []
    assert {fields["type"] for _, fields in messages} == {"status", "frame", "end", "preview", "reply", "refusal"}
    for data, fields in messages:
        message, _ = wire.decode(data)
        assert_holds(msgspec.msgpack.decode(wire.encode(message)[WIRE_HEADER_BYTES:]), fields)
        if isinstance(message, wire.Frame):
            frames.append(wire.unpack_frame(message, "a"))
    for frame, released in zip(frames, release.read["wire"]["frames"], strict=True):
        present = {name: np.asarray(getattr(frame, name)).tolist() for name in released}
        assert_holds(present | {"imagelets": digest(frame.imagelets)}, released)


def assert_stored_as_by_the_release(release, data, since_s):
    """Track ids and frame numbers depend on what else a store holds, so they are not compared."""
    expected = released_samples(release).query(f"{since_s - 1} < time_s < {since_s + 10}")
    expected, present = (table.sort_values(["frame", "track_id"]) for table in (expected, pd.DataFrame(stored(data))))
    assert len(present) == len(expected) > 50
    assert present["track_id"].nunique() == expected["track_id"].nunique()
    for column in ("time_s", "x_m", "y_m", "height_m"):
        np.testing.assert_allclose(present[column], expected[column], rtol=0, atol=0.002, err_msg=column)
    assert np.abs(angles.difference(present["theta_deg"].to_numpy(), expected["theta_deg"].to_numpy())).max() < 0.1
    assert (present["ground_m"] == 0).all()


def test_a_released_bridge_feeds_a_new_service(release, files, tmp_path):
    """The test sends the very bytes that the bridge sent, and reads the replies as that bridge would."""
    messages = wire_messages(files)
    parcels = [(data, fields) for data, fields in messages if fields["type"] in ("frame", "end")]
    status = next(data for data, fields in messages if fields["type"] == "status" and fields["awaited"])
    released_reply, reply_fields = next(each for each in messages if each[1]["type"] == "reply")
    with (
        service_here(tmp_path / "new", Estimator(files / "model")) as service,
        zmq.Context() as context,
        context.socket(zmq.DEALER) as bridge,
    ):
        bridge.linger, bridge.rcvtimeo = 0, 1000 * PATIENCE_S
        bridge.connect(service.ingest)

        def stored_runs():
            bridge.send(status)
            reply = bridge.recv()
            assert reply[:WIRE_HEADER_BYTES] == released_reply[:WIRE_HEADER_BYTES]
            fields = msgspec.msgpack.decode(reply[WIRE_HEADER_BYTES:])
            assert_holds(
                {key: type(value) for key, value in fields.items()}, {k: type(v) for k, v in reply_fields.items()}
            )
            return fields["stored"][parcels[0][1]["session"]]

        assert stored_runs() == []
        for data, _ in parcels:
            bridge.send(data)
        wait_for(lambda: stored_runs() == [[0, len(parcels)]])
    assert_stored_as_by_the_release(release, tmp_path / "new", release.read["wire"]["since_s"])


def deliver_spool(release, files, data):
    released = release.read["spool"]
    with service_here(data, Estimator(files / "model")) as service:
        uplink = Uplink(service.ingest, released["sensor"], spool_dir=files / "spool")
        assert uplink.unacknowledged == released["parcels"]
        with uplink:
            assert uplink.finish(PATIENCE_S)
            assert uplink.dropped == 0
    assert not list(files.glob("spool/*/*.spool"))


def test_a_released_spool_reaches_a_new_service(release, files, tmp_path):
    deliver_spool(release, files, tmp_path / "new")
    assert_stored_as_by_the_release(release, tmp_path / "new", release.read["spool"]["since_s"])


def test_a_released_store_remembers_which_parcels_it_has(release, files):
    """The store already holds the spool's frames, so sending them again must add nothing."""
    deliver_spool(release, files, files / "store")
    assert len(stored(files / "store")) == len(released_samples(release))
