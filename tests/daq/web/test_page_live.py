"""Chromium drives dry runs through the page's controls."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from config.flags import Flag
from tests.daq.web.rig import LISTEN, PHONE, Recording, opened, tones
from tests.daq.web.surveys import MARKUP

#: One line so long that the walker is still on it when the test ends.
ENDLESS = """
extends = "km8"
speed = 10
[ground]
dipoles = []
ditches = []
[diurnal]
period_s = 86400.0
[walk]
lines = 1
length_m = 3000.0
"""


def recording(folder, scenario, **settings):
    (folder / "scenario.toml").write_text(scenario)
    return Recording(folder, folder / "scenario.toml", "--no-operator", settings=settings)


def control(page, name):
    return page.locator(f"#controls [data-control={name}]")


def fill(page, fields):
    """Fill the dialog in, and press its main button."""
    for label, text in fields.items():
        page.get_by_label(label).fill(text)
    page.click("dialog .primary")


def submit(page, fields):
    fill(page, fields)
    expect(page.locator("dialog")).to_be_hidden()


def actions(survey):
    return [json.loads(entry.data) for entry in survey.entries() if entry.kind == "action"]


def walk_lines(page):
    page.keyboard.press("m")
    expect(page.locator("#toast")).to_have_text("No line is open; start one first.")
    control(page, "line").dblclick()  # A glove's bounce.
    expect(page.locator("#guide-name")).to_have_text("Line 1")
    expect(page.locator("#steer-text")).to_have_text("On line")
    expect(page.locator("#pace-now")).to_have_text(re.compile(r"1\.[012] m/s"))
    expect(page.locator("#pace-needed")).to_have_text(re.compile(r"1\.[23] for 25 cm"))
    page.keyboard.press("Space")
    expect(page.locator("#toast")).to_have_text("Marked.")
    control(page, "pause").click()
    expect(page.locator("#state-word")).to_have_text("PAUSED")
    page.keyboard.press("p")
    expect(control(page, "pause")).to_contain_text("Pause")
    page.keyboard.press("n")
    submit(page, {"It is stored": MARKUP})
    page.keyboard.press("e")
    expect(control(page, "line")).to_contain_text("Start line 2")
    control(page, "redo").click()
    submit(page, {})
    expect(control(page, "line")).to_contain_text("Start line 1")


def type_readings(page):
    control(page, "reading").click()
    fill(page, {"lower sensor": "fifty"})
    expect(page.locator("dialog .error")).to_contain_text("type a number")
    fill(page, {"lower sensor": "523"})
    expect(page.locator("dialog .error")).to_contain_text("total field in nT")
    submit(page, {"lower sensor": "52 345,6", "Upper sensor": "52344.1"})


def run_field_tests(page):
    page.keyboard.press("f")
    page.click("[data-test=lag]")
    expect(page.locator("#test-next")).to_have_text("Start pass")
    page.click("[data-control=cancel]")
    page.click("[data-test=operator]")
    for step in (1, 2):
        expect(page.locator("#test-card")).to_contain_text(
            re.compile(f"step {step} of 2.*Measure", re.S)
        )
        page.keyboard.press("Enter")
    # The walker is under way over a regional slope, which is no way to do this test.
    expect(page.locator("#checks")).to_contain_text("Operator cleanliness: FAIL")
    page.click("[data-test=noise]")
    page.click("#test-next")
    expect(page.locator("#checks")).to_contain_text("Static noise: PASS")


def take_a_sounding(page):
    control(page, "sounding").click()
    submit(page, {"Station": "150 m"})
    expect(page.locator("#sounding-facts")).to_contain_text("Misfit")
    expect(page.locator("#sounding-charts .chart").first.locator(".errorbar")).to_have_count(8)


def test_a_crew_runs_its_day_from_the_page(browser, tmp_path):
    loop = {"at_start": False, "frequencies": 8, "min_hz": 1000, "max_readings": 4, "n_layers": 1}
    limits = {"test_stand_s": 8, "operator_nt": 0.01}
    scenario = "\n".join([ENDLESS, "[soundings]", 'stations = [{ layers = "30" }]'])
    with (
        recording(tmp_path, scenario, loop=loop, limits=limits) as run,
        opened(browser, run.url) as page,
    ):
        expect(page.locator("#state-word")).to_have_text("RECORDING")
        for tile, text in {
            "gradiometer": r"5\.0 Hzsignal 9",
            "gnss": "RTK fixed",
            "base": "s old",
            "disk": "[GM]B",
        }.items():
            expect(page.locator(f".tile[data-name={tile}]")).to_contain_text(re.compile(text))
        for strip in ("raw", "corrected", "base"):
            expect(page.locator(f".strip#{strip} b")).to_have_text(re.compile(r"^52\d{3}\.\d\d$"))
        for step in (walk_lines, type_readings, run_field_tests, take_a_sounding):
            step(page)
        page.reload()
        page.click("#tabs [data-tab=log]")
        expect(page.locator("#log")).to_contain_text(MARKUP)
        expect(page.locator("#log")).to_contain_text("superseded")
        assert page.locator("#log img, #log a").count() == 0
        finished = run.finish()
        expect(page.locator("#headline")).to_have_text(
            re.compile("Recording has ended|Nothing from")
        )

    with finished.survey() as survey:
        assert " ".join(action["do"] for action in actions(survey)) == (
            "start mark pause resume note end redo reading "
            "test cancel test next next test next sounding"
        )
        mag = survey.mag()
        assert survey.records("note")[0].body["text"] == MARKUP
        assert [test.body["passed"] for test in survey.records("field_test")] == [False, True]
        (sounding,) = survey.records("sounding")
    assert np.all(mag.flags[mag.line == "1"] & Flag.SUPERSEDED) and (mag.line == "1").any()
    (typed,) = np.flatnonzero(mag.flags & Flag.MANUAL)
    assert (mag.field_nt[typed], mag.gradient_nt_m[typed]) == pytest.approx((52345.6, 2.0))
    assert sounding.body["distance_m"] == 150
    assert sounding.body["apparent_ohm_m"] == pytest.approx(30, rel=0.1)


def test_on_a_phone_a_grid_is_planned_and_a_warning_shows_sounds_and_is_settled(browser, tmp_path):
    scenario = 'without = ["soundings"]' + ENDLESS
    with (
        recording(tmp_path, scenario) as run,
        opened(browser, run.url, PHONE, script=LISTEN) as page,
    ):
        page.tap("#sound")
        expect(page.locator("#sound")).to_have_text("Sound on")
        expect(page.locator(".tile[data-name=gnss]")).to_contain_text("RTK")
        # The walker sets out from behind the corner.
        expect(page.locator("#guide-way")).to_contain_text(re.compile(r"start \d\d"))
        control(page, "more").tap()
        page.get_by_role("dialog").get_by_text("Plan a grid").tap()
        page.get_by_text("Line 1 ends here").tap()
        bearing_deg = float(page.get_by_label("True bearing").input_value())
        assert (bearing_deg + 180) % 360 == pytest.approx(180, abs=5)  # The walker goes north.
        # At this latitude, 0.00003° is 1.9 m: the new line lies west of the walker, to the left.
        west = f"{float(page.get_by_label('longitude').input_value()) - 0.00003:.6f}"
        submit(
            page,
            {"longitude": west, "True bearing": "0", "Length of a line": "3000", "Spacing": "0,5"},
        )
        expect(page.locator("#steer-text")).to_have_text(re.compile(r"Go left (1\.[89]|2\.0)\d m"))

        control(page, "line").tap()
        expect(page.locator("#state-word")).to_have_text("WARNING")
        expect(page.locator("#message")).to_contain_text(re.compile(r"m right of line 1\..+"))
        tones(page, 880)
        page.tap("#ack")
        expect(page.locator("#headline")).to_contain_text("(acknowledged)")
        expect(page.locator("#state-word")).to_have_text("RECORDING")
        with run.finish().survey() as survey:
            plan, _, ack = actions(survey)
    assert (plan["grid"]["spacing_m"], ack) == (0.5, {"do": "ack", "text": "off_line"})


def test_a_fault_shows_and_sounds_until_acknowledged_and_stays_a_fault(browser, tmp_path):
    fault = '[[faults]]\nkind = "lost-lock"\nat_s = 5\nfor_s = 100000'
    scenario = 'without = ["soundings", "gnss"]' + ENDLESS + fault
    with recording(tmp_path, scenario) as run, opened(browser, run.url, script=LISTEN) as page:
        expect(page.locator("#headline")).to_contain_text("Lost lock")
        expect(page.locator("#state-word")).to_have_text("FAULT")
        expect(page.locator("#advice")).to_contain_text("Stop.")
        expect(page.locator(".tile[data-name=gradiometer] use")).to_have_attribute("href", "#fault")
        expect(page.locator(".strip#raw b")).to_have_text("–")
        page.keyboard.press("s")  # Any key lets the browser sound.
        tones(page, 1320, count=6)
        page.keyboard.press("a")
        expect(page.locator("#headline")).to_contain_text(re.compile("Lost lock.*acknowledged"))
        expect(page.locator("#ack")).to_be_hidden()
        expect(page.locator("#state-word")).to_have_text("FAULT")

        # With no GNSS, the guidance is the tape's next mark.
        expect(page.locator("#steer-text")).to_have_text("Mark at 10 m")
        control(page, "mark").click()
        expect(page.locator("#steer-text")).to_have_text("Mark at 20 m")
        with run.finish().survey() as survey:
            alarms = [record.body for record in survey.records("alarm")]
    assert any(alarm["rule"] == "lost_lock" and alarm["acknowledged"] for alarm in alarms)
