"""Past each limit comes a clear refusal, from a service that has little memory to spare."""

import contextlib
import re
import resource
import socket
from pathlib import Path

import msgspec
import pytest
import zmq
from websockets.exceptions import ConnectionClosed, InvalidStatus

from support.carousel import Carousel
from support.services import PATIENCE_S, ServiceProcess, stored, wait_for
from yawline._internal import wire
from yawline_bridge.delivery.uplink import Uplink
from yawline_service.api.gate import MAX_BODY_BYTES
from yawline_service.api.routes import estimate, stream

pytestmark = pytest.mark.timeout(120, func_only=True)

SPARE_BYTES = 400 << 20
PLACEMENT = wire.Placement.of(Carousel().info)


def memory_bytes(running, kind):
    return 1024 * int(re.search(rf"{kind}:\s*(\d+)", Path(f"/proc/{running.process.pid}/status").read_text())[1])


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    never_offline = "import yawline_service.ingest.sensors as s, yawline_service.ingest.receiver as i"
    never_offline += "; s.OFFLINE_S = i.TAKEOVER_S = 1e6"
    with ServiceProcess(tmp_path_factory.mktemp("limits"), prelude=never_offline) as service:
        resource.prlimit(service.process.pid, resource.RLIMIT_DATA, [memory_bytes(service, "VmData") + SPARE_BYTES] * 2)
        yield service
        assert service.get("/readyz")["status"] != "failed"
        assert "Traceback" not in service.log.read_text()


@contextlib.contextmanager
def dealer(running):
    with zmq.Context() as context, context.socket(zmq.DEALER) as peer:
        peer.linger, peer.rcvtimeo = 0, 1000 * PATIENCE_S
        peer.connect(running.ingest)
        yield peer


def ask(peer, message):
    peer.send(message if isinstance(message, bytes) else wire.encode(message))
    return wire.decode(peer.recv())[0]


@pytest.mark.parametrize(
    ("body", "status", "reason"),
    [
        (lambda: bytes(MAX_BODY_BYTES + 1), 413, "limit of 16777216 bytes"),
        (lambda: iter([bytes(1 << 20)] * 17), 413, "limit of 16777216 bytes"),
        (lambda: msgspec.json.encode({"imagelets": [[[0] * 40] * 40] * 1025}), 413, "1024 imagelets"),
        (lambda: b'{"imagelets":[' + b"[]," * 5_000_000 + b"[]]}", 413, "1024 imagelets"),
        (lambda: msgspec.json.encode({"imagelets": [[[0] * 1000] * 1000]}), 422, "larger than 40x40"),
        (lambda: b'{"imagelets":' + b"[" * 1_000_000, 422, "not valid"),
        (lambda: b"\x80\x04K\x01.", 422, "not valid"),
    ],
    ids=["declared", "chunked", "batch", "many small", "image", "nested", "pickle"],
)
def test_request_bodies(running, body, status, reason):
    response = running.request("POST", "/v1/estimate", content=body())
    assert response.status_code == status and reason in response.json()["detail"]


def test_a_full_batch_is_served(running):
    body = msgspec.json.encode({"imagelets": [[[200] * 40] * 40] * estimate.MAX_IMAGELETS})
    assert len(running.request("POST", "/v1/estimate", content=body).json()["theta_deg"]) == estimate.MAX_IMAGELETS


def test_requests_at_once(running):
    def status():
        return running.request("POST", "/v1/estimate", json={"imagelets": []}).status_code

    with contextlib.ExitStack() as stack:
        for _ in range(estimate.MAX_REQUESTS):
            slow = stack.enter_context(socket.create_connection(("127.0.0.1", int(running.url.rpartition(":")[2]))))
            slow.sendall(b"POST /v1/estimate HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{")
        wait_for(lambda: status() == 429)
    wait_for(lambda: status() == 200)


@pytest.mark.parametrize(("path", "most"), [("/v1/samples", 50_000), ("/v1/tracks/1", 50_000), ("/v1/tracks", 10_000)])
def test_page_size(running, path, most):
    response = running.request("GET", path, params={"limit": most + 1})
    assert response.status_code == 422 and str(most) in response.json()["detail"]


def test_feed_clients_and_what_they_send(running):
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(running.stream()) for _ in range(stream.MAX_CLIENTS)]
        with pytest.raises(InvalidStatus) as refusal:
            running.stream()
        assert b"limit of 128 feed clients" in refusal.value.response.body
        clients[0].send("x" * 5000)
        with pytest.raises(ConnectionClosed, match="1009"):
            clients[0].recv(PATIENCE_S)
    wait_for(lambda: running.metric("yawline_feed_clients") == 0)


def test_a_message_that_is_too_large_ends_its_connection(running):
    with dealer(running) as peer, peer.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
        peer.send(bytes(wire.MAX_SOCKET_BYTES + 1))
        assert monitor.poll(1000 * PATIENCE_S)
        peer.disable_monitor()


def test_bad_messages_are_refused_and_their_neighbours_stored(running):
    def frame(number, people=3, **changes):
        packed = wire.pack_frame(Carousel(people=range(people)).frame(number), PLACEMENT, 7, number)
        return msgspec.structs.replace(packed, **changes)

    bad = {
        "513 people": frame(100, people=513),
        "one 40x40 imagelet": frame(101, imagelets=bytes(3 * 64 * 64)),
        "version 9": b"YL\x09\x00",
        "not a yawline message": b"\x80\x04K\x01.",
        "malformed": b"YL\x01\x00\xdd\xff\xff\xff\xff",
    }
    with dealer(running) as peer:
        assert isinstance(ask(peer, wire.Status("a", 7, 0.0)), wire.Reply)
        for number, (reason, message) in enumerate(2 * list(bad.items())):
            peer.send(wire.encode(frame(number)))
            assert reason in ask(peer, message).reason
        peer.send(wire.encode(wire.End(7, 10, frame(9).time_s)))
        wait_for(lambda: ask(peer, wire.Status("a", 7, 0.0, awaited=((7, 0),))).stored == {7: [(0, 11)]})
    assert len(stored(running.data)) == 30


def test_two_bridges_cannot_share_an_id(running):
    with Uplink(running.ingest, "twin", spool_dir=None) as first:
        wait_for(lambda: first.connected)
        second = Uplink(running.ingest, "twin", spool_dir=None).__enter__()
        wait_for(lambda: "another bridge" in (second.problem or ""))
    with contextlib.ExitStack() as stack:
        stack.push(second)
        wait_for(lambda: second.connected)


def test_a_process_takes_the_id_of_the_one_it_replaces_at_once(running):
    with dealer(running) as first, dealer(running) as second, dealer(running) as rival:
        assert isinstance(ask(first, wire.Status("replaced", 1, 0.0, owner=7)), wire.Reply)
        assert isinstance(ask(second, wire.Status("replaced", 2, 0.0, state="frozen", owner=7)), wire.Reply)
        assert "another bridge" in ask(rival, wire.Status("replaced", 3, 0.0, owner=8)).reason


def test_sensors(running):
    with dealer(running) as peer:
        answers = [ask(peer, wire.Status(f"sensor {number}", number, 0.0)) for number in range(wire.MAX_SENSORS + 1)]
    assert "limit of 512 sensors" in answers[-1].reason
    assert len(running.get("/v1/sensors")["sensors"]) == wire.MAX_SENSORS
