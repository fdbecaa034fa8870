"""The page in Chromium, against the real `yawline demo`."""

import os
import re
import signal

import numpy as np
import pytest
import shapely
from playwright.sync_api import expect

import yawline
from support.bridges import Running
from support.browser import NARROW, chromium, colour_at, in_page, until_live, visit
from support.services import Reachable, wait_for
from yawline import angles

TOKEN, ADMIN_TOKEN = "reader-token-of-the-test", "admin-token-of-the-test"
OUTAGE = ("net::ERR_", "WebSocket connection to")
"""What Chromium itself logs when a connection fails."""


class Demo(Reachable):
    token = TOKEN

    def __init__(self, folder):
        self.folder, self.url = folder, "http://127.0.0.1:0"

    def start(self):
        options = ["--port", self.url.rpartition(":")[2], "--data", "data", "--columns", 1, "--density", 0.9]
        tokens = {"YAWLINE_TOKEN": TOKEN, "YAWLINE_ADMIN_TOKEN": ADMIN_TOKEN}
        self.running = Running(self.folder, "demo", *options, "--seconds", 900, env=os.environ | tokens)
        self.url = self.running.wait_for(lambda: re.search(r"http://[\d.:]+", self.running.log))[0]

    def stored_s(self):
        store = self.get("/v1/store")
        return (store["last_time_s"] or 0) - (store["first_time_s"] or 0)

    def stop(self):
        with self.running:
            self.running.stop(signal.SIGINT)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    demo = Demo(tmp_path_factory.mktemp("demo"))
    demo.start()
    try:
        demo.running.wait_for(lambda: demo.stored_s() > 4)
        yield demo
    finally:
        demo.stop()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def sign_in(page, token=TOKEN):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


@pytest.fixture
def page(browser, demo):
    with visit(browser, demo.url) as page:
        sign_in(page)
        until_live(page)
        yield page


def hold(page, demo, after_s=3):
    """Show a stored moment, and give its rows as the service has them."""
    time_s = demo.get("/v1/store")["first_time_s"] + after_s + 0.005
    expect(page.locator("#scrub")).to_be_enabled()
    page.locator("#scrub").fill(str(after_s + 0.005))
    table = yawline.Client(demo.url, TOKEN).history(time_s - 0.02, time_s)
    wait_for(lambda: in_page(page, "scene.timeS") == table["time_s"][0])
    return table


def shown(page, name):
    return float(page.locator(name).inner_text().replace("\N{MINUS SIGN}", "-").split()[0].rstrip("°"))


def test_signing_in_and_out(browser, demo):
    with visit(browser, demo.url, expected=["401"]) as page:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.on("websocket", lambda socket: asked.append(socket.url))
        sign_in(page, "wrong")
        expect(page.get_by_role("alert")).to_have_text("The service does not know that token.")
        expect(page.locator("#count")).to_have_text("–")
        sign_in(page)
        until_live(page)
        page.reload()
        until_live(page)
        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_role("dialog", name="Sign in")).to_be_visible()
        assert not [url for url in asked if TOKEN in url]


def test_people_move_and_are_drawn_along_their_shoulders(page, demo):
    picture = "people.toDataURL()"
    before = in_page(page, picture), in_page(page, "scene.timeS")
    wait_for(lambda: in_page(page, picture) != before[0] and in_page(page, "scene.timeS") > before[1])

    table = hold(page, demo)
    for person in table.itertuples():
        turn_rad = np.radians(person.theta_filtered_deg)
        shoulder_m = [person.x_m + 0.2 * float(np.cos(turn_rad)), person.y_m + 0.2 * float(np.sin(turn_rad))]
        assert colour_at(page, "people", shoulder_m)[3] == 255


def test_the_crowd_panel_agrees_with_the_stored_rows(page, demo):
    table = hold(page, demo)
    order = abs(np.exp(2j * np.radians(table["theta_filtered_deg"])).mean())
    speed_m_s = np.hypot(table["vx_m_s"], table["vy_m_s"]).mean()
    expect(page.locator("#pace")).to_have_text(f"{speed_m_s:.2f}")
    expect(page.locator("#order")).to_have_text(f"{order:.2f}")
    expect(page.locator("#count")).to_have_text(str(len(table)))
    area_m2 = shapely.Polygon(demo.sensor("a1")["footprint_m"]).area
    assert shown(page, "#density") == pytest.approx(len(table) / area_m2, abs=0.01)
    assert page.evaluate("Math.max(petals.getBBox().width, petals.getBBox().height)") >= 50

    report = demo.get("/v1/zones", since=table["time_s"][0] - 60, until=table["time_s"][0] + 0.01)
    zone, line = report["zones"][0], report["lines"][0]
    expect(page.locator("#places-period")).to_have_text("in the minute before")
    expect(page.locator("#place-list li", has_text=zone["name"])).to_contain_text(f"{zone['count']} inside")
    expect(page.locator("#place-list li", has_text=line["name"])).to_contain_text(f"→ {line['left_to_right']}")


def test_a_click_or_a_key_picks_a_person(page, demo):
    table = hold(page, demo)
    person = next(table.loc[[np.hypot(table["x_m"], table["y_m"]).idxmin()]].itertuples())
    u, v = in_page(page, f"plan.view.toScreen([{person.x_m}, {person.y_m}])")
    page.locator("#people").click(position={"x": u, "y": v})
    expect(page.locator("#person-title")).to_have_text(f"Person {person.track_id}")
    assert abs(angles.difference(shown(page, "#person-theta"), person.theta_filtered_deg)) <= 0.5
    for series in ("raw", "filtered"):
        assert page.locator(f"#chart .{series}").evaluate("path => path.getBBox().width") > 0
    walked = in_page(page, "scene.past(scene.selected).some((sample) => sample.theta_v_deg !== null)")
    assert bool(page.locator("#chart .walking").get_attribute("d")) == walked

    ids = list(table["track_id"])
    page.keyboard.press("n")
    expect(page.locator("#person-title")).to_have_text(f"Person {ids[(ids.index(person.track_id) + 1) % len(ids)]}")
    page.keyboard.press("Escape")
    expect(page.locator("#person-detail")).to_be_hidden()


def test_the_plan_pans_and_zooms_by_mouse_and_keyboard(page, demo):
    hold(page, demo)

    def view():
        return in_page(page, "(plan.draw(), [...plan.view.toScreen([0, 0]), plan.view.pxPerM])")

    u, v, scale = view()
    length_m = shown(page, "#scale span")
    assert page.locator("#scale i").bounding_box()["width"] == pytest.approx(length_m * scale, abs=1)
    page.mouse.move(300, 300)
    page.mouse.down()
    page.mouse.move(360, 280)
    page.mouse.up()
    assert view() == pytest.approx([u + 60, v - 20, scale])
    page.mouse.wheel(0, -350)
    wait_for(lambda: view()[2] == pytest.approx(2 * scale))
    for key in ("0", "ArrowLeft"):
        page.keyboard.press(key)
        view()
    assert view() == pytest.approx([u + 48, v, scale])
    page.keyboard.press("+")
    assert view()[2] > scale


def test_history_plays_downloads_and_returns_to_live(page, demo, tmp_path):
    held_s = hold(page, demo, after_s=1)["time_s"][0]
    expect(page.locator("#status")).to_have_text("History")
    page.locator("#scrub").press("ArrowRight")
    wait_for(lambda: in_page(page, "scene.timeS") == pytest.approx(held_s + 1, abs=0.01))
    page.get_by_role("button", name="Play", exact=True).click()
    wait_for(lambda: in_page(page, "scene.timeS") > held_s + 1.5)

    page.get_by_role("button", name="Period and download").click()
    local = np.datetime64(round(held_s), "s") + np.timedelta64(330, "m")
    for label, second in (("From", local), ("Until", local - 1)):
        page.get_by_label(label, exact=True).evaluate("(input, value) => input.value = value", str(second))
    page.get_by_role("button", name="Download", exact=True).click()
    expect(page.get_by_role("alert")).to_have_text("The period must end after it begins.")
    page.get_by_label("Until").evaluate("(input, value) => input.value = value", str(local + 2))
    page.get_by_label("Format").select_option("parquet")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download", exact=True).click()
    expected = yawline.Client(demo.url, TOKEN).history(round(held_s), round(held_s) + 2)
    assert len(expected)
    assert yawline.read_tracks(download.value.path()).equals(expected)

    page.get_by_role("button", name="Live", exact=True).click()
    until_live(page)
    wait_for(lambda: (in_page(page, "scene.timeS") or 0) > held_s + 4)


def test_sensors_are_listed_and_only_an_admin_sees_depth(page):
    expect(page.locator("#sensor-list li")).to_contain_text(re.compile(r"a1running[\d.]+ Hz · lag .* · \d+ lost"))
    page.get_by_role("button", name="Preview a1").click()
    sign_in(page)
    expect(page.get_by_role("alert")).to_have_text("That is not the admin token.")
    sign_in(page, ADMIN_TOKEN)
    expect(page.locator("#preview-image")).to_be_visible()
    assert page.locator("#preview-image").evaluate("canvas => canvas.width") >= 320


def test_a_phone_in_the_dark(browser, demo):
    with visit(browser, demo.url, viewport=NARROW, color_scheme="dark", has_touch=True) as page:
        sign_in(page)
        until_live(page)
        page.get_by_role("button", name="Pick one").tap()
        expect(page.locator("#chart")).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == NARROW["width"]

        def floor_brightness():
            """Of places on a diagonal, since any one may lie on an outline."""
            return np.median([colour_at(page, "floor", [at_m, at_m])[:3] for at_m in (-0.7, -0.3, 0.2, 0.4, 0.8)])

        assert floor_brightness() < 100
        page.get_by_role("button", name="Switch between light and dark").tap()
        assert floor_brightness() > 150


def test_the_api_page_lists_and_tries_routes(browser, demo):
    with visit(browser, f"{demo.url}/docs") as page:
        page.get_by_label("Token").fill(TOKEN)
        for path, answer in (("/v1/sensors", '"id": "a1"'), ("/v1/stream", '"type":')):
            route = page.locator("#routes details", has=page.locator(f"summary > code:text-is('{path}')"))
            route.locator("summary").click()
            route.get_by_role("button", name="Try it").click()
            expect(route.locator("pre")).to_contain_text(answer)
        listed = set(page.locator("#routes summary > code").all_inner_texts())
        assert listed == {"/v1/stream", *demo.get("/openapi.json")["paths"]}
        page.get_by_role("link", name="StreamMessage").click()
        expect(page.locator("#StreamMessage").get_by_role("link", name="GapMessage")).to_be_visible()


def test_the_page_outlives_a_restart(browser, demo):
    with visit(browser, demo.url, expected=OUTAGE) as page:
        sign_in(page)
        until_live(page)
        demo.stop()
        try:
            expect(page.locator("#status")).to_have_text("Offline")
            expect(page.locator("#notice")).to_contain_text("The last frame came")
            before_s = in_page(page, "scene.timeS")
        finally:
            demo.start()
        until_live(page)
        expect(page.locator("#notice")).to_be_hidden()
        assert in_page(page, "scene.timeS") > before_s
