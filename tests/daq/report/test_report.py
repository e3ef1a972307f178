"""The report of a short dry run that has something for every chapter, read in Chromium."""

import asyncio
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from daq.actions import Action
from daq.cli.report import report
from tests.dry_run import dry_run

HOSTILE = '<script>document.title="x"</script> $\\frac$ & "Søn"'
SCENARIO = """
extends = "km8"
speed = 40
without = ["soundings"]
[ground]
dipoles = [{ x_m = 3.2, y_m = 4.1, depth_m = 0.8, moment_a_m2 = 0.4 }]
ditches = []
[walk]
lines = 8
length_m = 9.0
repeat_share = 0.25
tests = ["noise"]
"""
#: The records of a simulated sweep and two transients over 30 Ω·m, which are slow to take anew.
SOUNDINGS = Path(__file__).with_name("soundings.jsonl")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    async def take_a_note(session):
        heard = asyncio.Event()
        session.subscribe(lambda *_: heard.set())
        await heard.wait()
        session.act(Action(do="note", text=HOSTILE))

    folder = tmp_path_factory.mktemp("report")
    (folder / "day.toml").write_text(SCENARIO)
    settings = {"survey": {"name": HOSTILE}, "limits": {"disk_mb": 1e12}}
    run = dry_run(folder, folder / "day.toml", settings=settings, services=[take_a_note])
    with closing(sqlite3.connect(run.path)) as database, database:
        [[start_s]] = database.execute("SELECT min(clock_s) FROM readings")
        for kind, key, body in map(json.loads, SOUNDINGS.read_bytes().splitlines()):
            values = kind, key, start_s, json.dumps(body)
            database.execute("INSERT INTO records VALUES (?, ?, ?, ?)", values)
    return run


@pytest.fixture(scope="module")
def requests():
    return []


@pytest.fixture(scope="module")
def page(run, program, requests):
    report([run.path], client="A & B")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=program("chromium", "chromium-browser")
        )
        page = browser.new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.goto(run.path.with_suffix(".html").as_uri())
        yield page
        browser.close()


def chapter(page, title):
    return page.locator("section", has=page.locator("h2", has_text=title))


def rows(page, title):
    return [row.split("\t") for row in chapter(page, title).locator("tbody tr").all_inner_texts()]


def figure(cell):
    return float(re.match(r"[\d.]+", cell)[0])


def test_every_chapter_is_there_and_nothing_else_is_loaded(page, requests):
    titles = [title.partition(". ")[2] for title in page.locator("h2").all_inner_texts()]
    assert titles == [
        *("Maps", "Targets", "Soundings", "Coverage", "Base record", "Accuracy", "Field tests"),
        *("Alarms", "Operator's notes", "Processing"),
    ]
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert chapter(page, "Maps").locator("img").count() == 2
    assert chapter(page, "Soundings").locator("img").count() == 3
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")


def test_users_text_stays_text(page):
    assert page.locator("h1").inner_text() == HOSTILE
    assert rows(page, "Operator's notes")[0][-1] == HOSTILE
    assert page.locator("script").count() == 0


def test_the_figures_are_the_simulators_truth(page, run):
    [truth] = json.loads(run.truth_path.with_suffix(".json").read_text())["targets"]
    [target] = rows(page, "Targets")
    found = [figure(target[column]) for column in (1, 2, 5)]
    assert found == pytest.approx([truth["x_m"], truth["y_m"], truth["depth_m"]], abs=0.15)
    assert figure(rows(page, "Soundings")[-1][1]) == pytest.approx(30, rel=0.1)
    for _, pairs, error, _ in rows(page, "Accuracy"):
        assert int(pairs) > 40
        assert 0.03 < figure(error) < 0.5
    assert rows(page, "Field tests")[0][1::3] == ["Static noise", "Passed"]
    assert "disk" in chapter(page, "Alarms").inner_text().lower()


@pytest.mark.parametrize(("media", "width"), [("print", 680), ("screen", 360)])
def test_nothing_runs_off_a_sheet_of_a4_or_a_phone(page, media, width):
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_one_line_with_no_base_still_gets_a_report_that_says_what_it_lacks(geodaq):
    along = np.arange(60) / 4
    lines = [f"0,{y},{50_000 + np.sin(y):.2f}" for y in along]
    Path("line.csv").write_text("\n".join(["x_m,y_m,field_nt", *lines]))
    done = geodaq("report", "line.csv", "-o", "-")
    assert done.returncode == 0
    for lack in ("No map could be made", "There is no base record", "No place was measured twice"):
        assert lack in done.stdout
    assert not re.search(r"\b(nan|None|1970)\b", done.stdout)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "nothing to read"),
        (["a.csv", "-o", "a.pdf"], "must end in .html"),
        (["a.csv"], "a.csv"),
    ],
)
def test_bad_input_gets_one_sentence(geodaq, words, cause):
    done = geodaq("report", *words)
    assert done.returncode == 1
    assert cause in done.stderr
