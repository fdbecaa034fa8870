"""The page, the feed and downloads behind real proxies, and the page's times when summer time ends."""

import time
from datetime import datetime

import pytest
from playwright.sync_api import expect

from support.browser import chromium, until_live, visit
from support.carousel import Carousel
from support.proxies import from_manual, proxy
from support.senders import sending
from support.services import service_here, wait_for
from support.stores import CLOCK, add, crowd, opened
from yawline import Client, read_tracks

TOKEN = "the-token-of-the-test"
(NGINX, NGINX_UNDER_A_PATH), (CADDY, CADDY_UNDER_A_PATH) = from_manual("nginx"), from_manual("caddy")
WAYS = {
    "nginx": ("nginx", NGINX, ""),
    "nginx under a path": ("nginx", NGINX_UNDER_A_PATH, "/yawline"),
    "nginx, passing its prefix on": ("nginx", NGINX_UNDER_A_PATH.replace("8000/", "8000"), "/yawline"),
    "caddy": ("caddy", CADDY, ""),
    "caddy under a path": ("caddy", CADDY_UNDER_A_PATH, "/yawline"),
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with (
        service_here(tmp_path_factory.mktemp("data"), token=TOKEN, path_prefix="/yawline") as running,
        sending(running.ingest, Carousel(people=range(1), start_s=time.time())),
    ):
        wait_for(lambda: running.service.history.span())
        yield running


def sign_in(page):
    page.locator("#token").fill(TOKEN)
    page.keyboard.press("Enter")


def download(page, path):
    with page.expect_download() as started:
        page.get_by_role("button", name="Download", exact=True).click()
    started.value.save_as(path)
    return read_tracks(path)


@pytest.mark.parametrize("way", WAYS)
def test_the_page_the_feed_and_downloads_work(browser, running, tmp_path, monkeypatch, way):
    program, body, prefix = WAYS[way]
    with proxy(program, body, running.url, tmp_path, tls=True) as origin:
        with visit(browser, origin + prefix, ignore_https_errors=True) as page:
            sign_in(page)
            until_live(page)
            page.locator("#open-period").click()
            assert len(download(page, tmp_path / "t.csv"))
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
        with Client(origin + prefix, TOKEN) as client:
            assert len(next(iter(client.stream())).samples) == 1 and len(client.history())


def test_the_page_and_health_name_a_proxy_that_does_not_pass_websockets(browser, running, tmp_path):
    with (
        proxy("nginx", "location / { proxy_pass http://127.0.0.1:8000; }", running.url, tmp_path, tls=False) as origin,
        visit(browser, origin, expected=["WebSocket"]) as page,
    ):
        sign_in(page)
        expect(page.locator("#notice")).to_contain_text("A proxy must pass WebSockets")


def test_a_download_in_the_hour_that_comes_twice_is_the_period_that_was_shown(browser, tmp_path):
    change = CLOCK.nearest_frame(datetime.fromisoformat("2024-10-27T01:00Z").timestamp())
    with opened(tmp_path / "data") as (store, _):
        add(store, crowd(range(change - 900, change + 901), 1))
    with service_here(tmp_path / "data") as running, visit(browser, running.url, timezone_id="Europe/Berlin") as page:
        page.locator("#open-period").click()
        expect(page.get_by_label("That time came twice").nth(1)).to_have_value("The second, GMT+1")
        assert len(download(page, tmp_path / "whole.csv")) == 1801
        page.locator("#open-period").click()
        page.get_by_label("From", exact=True).fill("2024-10-27T02:00:10")
        page.get_by_label("That time came twice").first.select_option(index=1)
        assert download(page, tmp_path / "part.csv")["frame"].tolist() == list(range(change + 300, change + 901))
