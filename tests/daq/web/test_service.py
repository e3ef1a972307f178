"""The page beside a recording, and `geodaq view`."""

import asyncio
import signal
import subprocess
import sys

import aiohttp
import pytest

from config.settings import Settings
from daq.actions import Action
from daq.session import Session
from daq.web.service import serve
from tests.daq.web.rig import PAGE, PATIENCE_S, address
from tests.daq.web.surveys import Copy, walked_grid, write_survey


async def watch(url, until):
    """Take frames until the copy that they build meets a condition."""
    copy = Copy()
    async with (
        asyncio.timeout(PATIENCE_S),
        aiohttp.ClientSession() as client,
        client.ws_connect(f"{url}feed") as socket,
    ):
        while copy.take(await socket.receive_bytes())["behind"] or not until(copy):
            await socket.send_str("more")
    return copy


def test_a_continued_survey_shows_its_earlier_runs_and_its_plan(tmp_path):
    settings = Settings(page=PAGE, grid={"lines": 7}, survey={"crs": "EPSG:32637"})

    async def run(field_nt, count):
        session = Session(settings, tmp_path / "s.geodaq")
        running = asyncio.create_task(session.run(extras={"page": serve}))
        while not (url := address(session.status.messages)):  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        session.act(Action(do="reading", values=(field_nt,)))
        copy = await watch(url, lambda copy: copy.sheet["counts"]["readings"] == count)
        session.stop()
        await running
        return copy

    first, second = asyncio.run(run(50_001, 1)), asyncio.run(run(50_002, 2))
    assert second.column("readings", "field_nt").tolist() == [50_001, 50_002]
    for copy in (first, second):
        assert (copy.sheet["grid"]["plan"]["lines"], copy.sheet["crs"]) == (7, "EPSG:32637")


def test_view_serves_a_file_until_ctrl_c_and_leaves_it_as_it_was(tmp_path, geodaq_command):
    path = write_survey(tmp_path / "day 1.geodaq", walked_grid())
    before = path.read_bytes()
    command = [*geodaq_command, "view", path, "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as viewer:
        try:
            url = next(filter(None, (address([line.strip()]) for line in viewer.stderr)))
            copy = asyncio.run(watch(url, lambda copy: copy.sheet["review"]))
        finally:
            viewer.send_signal(signal.SIGTERM if sys.platform == "win32" else signal.SIGINT)
        assert viewer.stderr.read() == ""
    assert copy.sheet["review"]["gaps"] == [pytest.approx({"line": 6, "from_m": 2, "to_m": 7})]
    assert len(copy.column("readings", "x_m")) == 2097
    assert viewer.returncode == 0 or sys.platform == "win32"
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.geodaq"], "absent.geodaq"),
        (["table.csv"], "not a survey file"),
        (["."], "."),
        (["table.csv", "--port", "99999"], "port cannot be 99999"),
        (["table.csv", "--host", "everyone"], '"0.0.0.0" for phones'),
    ],
)
def test_view_refuses_bad_input_in_a_sentence(geodaq, tmp_path, arguments, cause):
    (tmp_path / "table.csv").write_text("x,y\n")
    result = geodaq("view", *arguments)
    assert result.returncode == 1
    assert cause in result.stderr and result.stderr.count("\n") == 1
