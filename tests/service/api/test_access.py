"""Tokens, keys, Host and Origin."""

import asyncio
import base64
import shutil
import stat

import httpx
import pytest
from starlette.responses import Response
from websockets.exceptions import InvalidStatus

from support.carousel import Carousel
from support.services import replay, service_here, stored, wait_for
from yawline._internal.keys import BridgeKeys, make_keys, read_bridge_keys, read_service_keys, read_token
from yawline.errors import InputError
from yawline_bridge.delivery.uplink import Uplink
from yawline_service.api.gate import Gate
from yawline_service.monitoring.metrics import Metrics
from yawline_service.settings import Settings


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("access") / "keys"
    make_keys(folder)
    return folder


@pytest.fixture(scope="module")
def running(keys):
    choices = {"allowed_hosts": ("venue.example",), "allowed_origins": ("https://board.example",)}
    choices |= {"token": "read/+=", "admin_token": "admin", "keys": read_service_keys(keys)}
    with service_here(keys.with_name("data"), **choices) as service:
        yield service


def feed_status(running, query="", **options):
    try:
        with running.stream(query, **{"additional_headers": None} | options):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def test_every_route_under_v1_needs_the_token_and_every_change_the_admins(running):
    routes = [
        (method.upper(), path.replace("{track_id}", "1"))
        for path, methods in running.get("/openapi.json")["paths"].items()
        for method in methods
    ]
    assert len(routes) > 12
    for method, path in routes:
        expected = 401 if path.startswith("/v1") else 200
        for token in ("", "wrong"):
            assert running.request(method, path, token=token).status_code == expected, path
        if method != "GET" and path != "/v1/estimate":
            assert running.request(method, path).status_code == 403, path
    assert running.request("GET", "/v1/preview?sensor=a").status_code == 403
    assert running.request("GET", f"/v1/tracks?token={running.token}", token="").status_code == 401
    assert running.get("/v1/access") == {"admin": False}
    assert running.request("GET", "/v1/access", token="admin").json() == {"admin": True}


def test_the_feed_takes_the_token_from_a_header_or_a_subprotocol(running):
    protocol = "bearer." + base64.urlsafe_b64encode(running.token.encode()).decode().rstrip("=")
    assert feed_status(running, additional_headers={"Authorization": f"Bearer {running.token}"}) == 101
    with running.stream(additional_headers=None, subprotocols=["yawline", protocol]) as socket:
        assert socket.subprotocol == "yawline"
    assert feed_status(running) == feed_status(running, subprotocols=["yawline", "bearer.x"]) == 401
    assert feed_status(running, subprotocols=["yawline", protocol], origin="http://other.example") == 403


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "Venue.example", "Origin": "https://venue.example"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Origin": "https://board.example"}, 200),
        ({"Host": "other.example", "Origin": "http://other.example"}, 400),
        ({"Host": "localhost.other.example"}, 400),
        ({"Host": "localhost:8000", "Origin": "http://localhost:9000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "venue.example", "Origin": "https://venue.example:8443"}, 200),
        ({"Host": "venue.example", "Origin": "https://venue.example:8443", "Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "venue.example:8443", "Origin": "https://venue.example:9000"}, 403),
        ({"Origin": "https://venue.example:8443"}, 200),
        ({"Origin": "https://10.0.0.7:8443", "X-Forwarded-Host": "10.0.0.7:8443"}, 200),
        ({"Origin": "https://other.example", "X-Forwarded-Host": "venue.example"}, 403),
    ],
)
def test_host_and_origin_are_checked(running, headers, status):
    assert running.request("GET", "/v1/sensors", headers=headers).status_code == status


def test_without_an_admin_token_nothing_can_be_changed(tmp_path):
    with service_here(tmp_path) as running:
        replay(running.ingest, [Carousel()], 10)
        refusal = running.request("DELETE", "/v1/samples?since=0&until=9e9")
        assert refusal.status_code == 403 and "YAWLINE_ADMIN_TOKEN" in refusal.text
        assert len(stored(tmp_path)) == 30


def test_only_a_listed_key_gets_frames_in(running, keys, tmp_path):
    make_keys(tmp_path)
    own, other = read_bridge_keys(keys), read_bridge_keys(tmp_path / "bridge")
    with (
        Uplink(running.ingest, "plain", spool_dir=None),
        Uplink(
            running.ingest, "unlisted", spool_dir=None, keys=BridgeKeys(other.public, other.secret, own.service_public)
        ) as unlisted,
        Uplink(running.ingest, "a", spool_dir=None, keys=own) as listed,
    ):
        listed.announce(Carousel().info)
        for number in range(10):
            listed.send(Carousel().frame(number))
        assert listed.finish(60) and len(stored(running.data)) == 30
        wait_for(lambda: running.metric('yawline_refused_total{reason="key"}'))
        assert [sensor["id"] for sensor in running.get("/v1/sensors")["sensors"]] == ["a"]
        shutil.copy(tmp_path / "service/allowed/bridge.key", keys / "service/allowed/second.key")
        wait_for(lambda: unlisted.connected)
        assert not running.sensor("plain")


@pytest.mark.parametrize(
    ("choices", "fault"),
    [
        ({"host": "0.0.0.0"}, "YAWLINE_TOKEN"),
        ({"host": "::", "admin_token": "admin"}, "YAWLINE_TOKEN"),
        ({"host": ""}, "YAWLINE_TOKEN"),
        ({"ingest": "tcp://*:5555", "token": "read"}, "--keys"),
        ({"ingest": "tcp://eth0:5555"}, "--keys"),
    ],
)
def test_the_network_needs_protection_or_an_explicit_insecure(tmp_path, choices, fault):
    with pytest.raises(InputError, match=fault):
        Settings(tmp_path, **choices)
    assert Settings(tmp_path, insecure=True, **choices).insecure


def test_off_loopback_the_metrics_need_the_token_too(tmp_path):
    gate = Gate(Response(), Settings(tmp_path, host="0.0.0.0", token="read"), Metrics())
    client = httpx.AsyncClient(transport=httpx.ASGITransport(gate), base_url="http://localhost")
    assert [asyncio.run(client.get(path)).status_code for path in ("/metrics", "/readyz")] == [401, 200]


def test_the_admin_token_must_be_another(tmp_path):
    with pytest.raises(InputError, match="the same"):
        Settings(tmp_path, token="one", admin_token="one")


def test_keys_are_private_and_never_replaced(tmp_path):
    paths = make_keys(tmp_path / "keys")
    assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o600}
    with pytest.raises(InputError, match="exists already"):
        make_keys(tmp_path / "keys")
    keys = read_service_keys(tmp_path / "keys")
    assert keys.secret.decode() not in repr(Settings(tmp_path, keys=keys))
    (tmp_path / "keys/bridge/bridge.key_secret").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        read_bridge_keys(tmp_path / "keys")


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_keys_and_tokens_survive_a_windows_editor(tmp_path, monkeypatch, encoding):
    def read():
        return read_bridge_keys(tmp_path), read_service_keys(tmp_path).allowed(), read_token("A_TOKEN")

    paths = make_keys(tmp_path)
    monkeypatch.setenv("A_TOKEN_FILE", str(tmp_path / "service/token"))
    before = read()
    for path in paths:
        path.write_text(path.read_text(), encoding, newline="\r\n")
    assert read() == before
