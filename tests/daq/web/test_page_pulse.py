"""Pulse soundings, taken from the page in a dry run."""

import re

import pytest
from playwright.sync_api import expect

from tests.daq.web.rig import Recording, opened

SCENARIO = """
speed = 20
duration_s = 100000
[soundings]
driver = "none"
pulse = { offsets_m = [20, 28, 40] }
stations = [{ layers = "10" }]
[settings.pulse]
n_layers = 1
"""
STATION = '<a href="x">'


def test_three_offsets_give_the_curves_the_section_type_and_the_model(browser, tmp_path):
    (tmp_path / "scenario.toml").write_text(SCENARIO)
    with (
        Recording(tmp_path, tmp_path / "scenario.toml", "--no-operator") as run,
        opened(browser, run.url) as page,
    ):
        facts, charts = page.locator("#sounding-facts"), page.locator("#sounding-charts .chart")
        expect(facts).to_have_text("No sounding yet.")
        for offset_m in ("20", "28", "40"):
            page.locator("#controls").get_by_text("Sounding", exact=True).click()
            page.get_by_label("offset").fill(offset_m)
            page.get_by_label("Station").fill(STATION)
            page.keyboard.press("Enter")
            expect(page.locator("#sounding-choice option").last).to_have_text(
                f"{STATION} · {offset_m} m"
            )
        expect(facts).to_contain_text(re.compile("at 40 m.*Section: uniform.*Misfit", re.S))
        assert float(facts.locator(".large").inner_text().split()[0]) == pytest.approx(10, rel=0.05)
        expect(charts.nth(1).locator(".point").first).to_be_visible()
        expect(charts.nth(2).locator(".point")).to_have_count(3)
        expect(charts.nth(3).locator(".trace").first).to_be_attached()
        expect(charts.nth(4)).to_contain_text(STATION)
        assert page.locator("#soundings a").count() == 0
        page.click("#sounding-before")
        expect(facts).to_contain_text("at 28 m")
