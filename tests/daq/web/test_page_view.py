"""The map, profiles, the layout, a lost link and the hub, in Chromium, on known surveys."""

import re
import threading

import pytest
from playwright.sync_api import expect

from config.settings import Settings
from daq.events import Record, Span
from daq.web import routes
from daq.web.board import Board
from tests.daq.web.rig import LAPTOP, LISTEN, PHONE, Served, opened, tones, until
from tests.daq.web.surveys import MARKUP, PIPE_DEPTH_M, PIPE_Y_M, START_S, walked_grid

#: The middle of all the map's pixels of a colour, and their count.
FIND = """([red, green, blue]) => {
    const canvas = document.getElementById("map-canvas"), box = canvas.getBoundingClientRect();
    const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    let [x, y, count] = [0, 0, 0];
    for (let at = 0; at < data.length; at += 4) {
        if (Math.hypot(data[at] - red, data[at + 1] - green, data[at + 2] - blue) > 12) continue;
        [x, y, count] = [x + ((at / 4) % width), y + Math.floor(at / 4 / width), count + 1];
    }
    return count ? [box.x + x / count, box.y + y / count, count] : null;
}"""
HIGHEST, GAP = [140, 0, 32], [196, 0, 159]

FAULT = {"key": "k", "rule": "silent_rover", "level": "fault", "title": "Magnetometer silent"}
FAULT |= {"detail": "Nothing for 3 s.", "advice": "Stop. Check its cable and battery."}
VITALS = {"connected": True, "rate_hz": 10.0, "signal": 9, "age_s": 0.1}
STATUS = {
    "catching_up": None,
    "readings": 2097,
    "free_mb": 12_000,
    "line": "12",
    "instruments": dict.fromkeys(("gradiometer", "base", "gnss", "loop"), VITALS),
    "fix": {"name": "RTK fixed", "x_m": 11.0, "y_m": 5.0},
    "guidance": {"line": 12, "bearing_deg": 180, "right_m": -0.5, "left_to_walk_m": 5},
    "alarms": [],
}


def board_with(mode, events, status=None):
    board = Board(mode, MARKUP)
    sheet = board.sheet("a")
    for event in events:
        sheet.take(event)
    if status:
        sheet.settings = Settings(gradiometer={}, base={}, gnss={}, loop={"resource": "x"})
        board.refresh = lambda: sheet.report(dict(status))
    return board


def test_the_map_shows_the_pipe_the_gap_and_the_flags_and_a_profile_finds_the_depth(
    browser, monkeypatch
):
    monkeypatch.setattr(routes, "LARGE_BYTES", 10_000)  # The way that a long survey comes.
    spikes = Span("spikes", START_S + 25 * 15 + 1, START_S + 25 * 15 + 1.5, 1 << 5)
    board = board_with("view", [*walked_grid(), spikes])
    with Served(board) as served, opened(browser, served.url) as page:
        expect(page.locator("#headline")).to_have_text("2,097 readings · 21 lines")
        expect(page.locator("#controls")).to_be_hidden()
        expect(page.locator("#legend")).to_contain_text("1 gap")
        expect(page.locator("#key-bad")).to_be_visible()
        expect(page.locator(".strip#corrected b")).to_have_text(re.compile(r"^49999\.\d\d$"))
        # The pipe's middle is at (10, 12) and the gap's at (5, 4.5), with north up.
        gap_x, gap_y, _ = until(lambda: page.evaluate(FIND, GAP))
        x, y, _ = page.evaluate(FIND, HIGHEST)
        px_per_m = (gap_y - y) / 7.5
        assert (x - gap_x) / px_per_m == pytest.approx(5, abs=0.3)
        page.mouse.click(x, y)
        expect(page.locator("#toast")).to_have_text(re.compile(r"^500(19|20)\.\d\d nT · line 11 "))

        page.click("#draw-profile")
        page.mouse.move(x, y + 7 * px_per_m)
        page.mouse.down()
        page.mouse.move(x, y - 7 * px_per_m, steps=2)
        page.mouse.up()
        expect(page.locator("#profile-chart .trace")).to_have_count(5)
        centre_m, top_m, bottom_m = (
            float(text.split()[0]) for text in page.locator(".figures b").all_inner_texts()[:3]
        )
        assert centre_m == pytest.approx(PIPE_Y_M - 5, abs=0.3)
        assert (top_m + bottom_m) / 2 == pytest.approx(PIPE_DEPTH_M, abs=0.15)

        page.click("#draw-profile")
        page.mouse.click(x, y)
        page.mouse.click(x + 15, y)
        expect(page.locator("#profile .error")).to_contain_text("make it longer")
        page.click("#tabs [data-tab=checks]")
        expect(page.locator("#checks")).to_contain_text("Line 6 has no readings from 2.0 to 7.0 m.")


@pytest.mark.parametrize("screen", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_with_an_alarm_all_fits_the_screen_and_a_glove(browser, screen):
    board = board_with("live", walked_grid(), STATUS | {"alarms": [FAULT, FAULT | {"key": "2"}]})
    with Served(board) as served, opened(browser, served.url, screen) as page:
        expect(page.locator("#map")).to_have_attribute("aria-busy", "false")
        expect(page.locator("#steer-text")).to_have_text("Go right 0.50 m ▶")
        boxes = page.eval_on_selector_all(
            "button, #advice, .tile, #bar, #map-canvas",
            """(nodes) => nodes.filter((node) => node.offsetParent).map((node) => ({
                name: node.outerHTML.slice(0, 70), button: node.tagName === "BUTTON",
                cut: node.scrollWidth > node.clientWidth,
                ...node.getBoundingClientRect().toJSON() }))""",
        )
        assert page.locator("img").count() == 0
    assert len(boxes) > 20
    for box in boxes:
        assert box["right"] <= screen["viewport"]["width"], box
        assert box["bottom"] <= screen["viewport"]["height"], box
        assert not box["button"] or (min(box["width"], box["height"]) >= 48 and not box["cut"]), box


def test_a_program_that_falls_silent_or_ends_is_never_shown_as_live(browser, monkeypatch):
    monkeypatch.setattr(routes, "GOODBYE_S", 30)
    board, wake = board_with("live", walked_grid(), STATUS), threading.Event()
    with Served(board) as served, opened(browser, served.url, script=LISTEN) as page:
        numbers = page.locator(".tile b, .strip b")
        expect(numbers.first).to_have_text("10.0 Hz")
        page.click("#sound")
        served.loop.call_soon_threadsafe(wake.wait)  # The link stays open, as when Wi-Fi dies.
        try:
            expect(page.locator("#state-word")).to_have_text("NO CONNECTION")
            assert set(numbers.all_inner_texts()) == {"–"}
            expect(page.locator("#guidance")).to_be_hidden()
            expect(page.locator("#controls button:enabled")).to_have_count(0)
            tones(page, 390)
        finally:
            wake.set()
        expect(numbers.first).to_have_text("10.0 Hz")

        served.__exit__()
        expect(page.locator("#state-word")).to_have_text("STOPPED")
        assert set(numbers.all_inner_texts()) == {"–"}
        anew = board_with("live", [], STATUS | {"readings": 3})
        with Served(anew, port=served.port):
            expect(page.locator("#advice")).to_contain_text("3 readings")
            expect(page.locator("#map-hint")).to_have_text("No readings with a position yet.")


def test_the_hub_shows_every_crew_on_one_map_and_names_the_one_in_trouble(browser):
    board = Board("hub", "job")
    reports = {"east": STATUS, MARKUP: STATUS | {"alarms": [FAULT]}, "gone": None}
    board.refresh = lambda: [sheet.report(reports[name]) for name, sheet in board.sheets.items()]
    with Served(board) as served, opened(browser, served.url) as page:
        expect(page.locator("#headline")).to_have_text("No crew has reported yet.")

        def arrive():
            for number, name in enumerate(reports):
                for event in walked_grid(east_m=25 * number, crs="EPSG:32637"):
                    board.sheet(name).take(event)
            board.sheet("gone").take(Record("note", "1", START_S, {"text": "gate locked"}))

        served.call(arrive)
        expect(page.locator("#headline")).to_have_text(f"{MARKUP}: Magnetometer silent")
        crews = page.locator(".crew")
        expect(crews).to_have_text(
            [re.compile(text) for text in ("silent", "Line 12", "No contact")]
        )
        # The three blocks lie side by side, so together their pipes centre on the map.
        box = page.locator("#map-canvas").bounding_box()
        middle = pytest.approx(box["x"] + box["width"] / 2, abs=15)
        until(lambda: (page.evaluate(FIND, HIGHEST) or [0])[0] == middle)
        page.click("#ack")
        expect(page.locator("#headline")).to_have_text("gone: No contact")
        expect(page.locator("#state-word")).to_have_text("FAULT")
        crews.last.click()
        page.click("#tabs [data-tab=log]")
        expect(page.locator("#log")).to_contain_text("gate locked")
        assert page.locator("img").count() == 0
