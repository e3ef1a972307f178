"""A survey file of every format that was ever released. The samples must never be remade."""

import asyncio
import csv
import io
import shutil
from pathlib import Path

import pytest

from config.settings import Settings
from daq.session import Session
from daq.store.schema import VERSION
from daq.survey import Survey


@pytest.fixture(params=range(1, VERSION + 1))
def sample(request, tmp_path):
    name = f"format-{request.param}.geodaq"
    return Path(shutil.copy(Path(__file__).parent / "samples" / name, tmp_path))


def assert_whole(path):
    with Survey(path) as survey:
        mag, (sounding,) = survey.mag(), survey.records("sounding")
        assert (len(mag), len(survey.base()), survey.datum_nt) == (187, 15, 52_300)
        assert [note.body["text"] for note in survey.records("note")] == ["fence, 2 m west"]
    assert (mag.field_nt[58], mag.line[58], mag.crs) == (52_298.5, "1", "EPSG:32637")
    assert (mag.corrected_nt[58], mag.x_m[58]) == pytest.approx((52_298.269, 393_192.865), abs=0.01)
    assert sounding.body["model"]["resistivity_ohm_m"] == pytest.approx([100, 10], rel=0.05)


def test_it_opens_and_exports(sample, geodaq):
    assert_whole(sample)
    rows = list(csv.DictReader(io.StringIO(geodaq("export", sample, "-o", "-").stdout)))
    assert rows[58]["time"] == "2026-12-21T09:00:12.720Z"
    assert sum("low_signal" in row["flags"] for row in rows) == 5


def test_its_journal_replays(sample, geodaq, tmp_path):
    assert geodaq("replay", sample, "-o", "again.geodaq").returncode == 0
    assert_whole(tmp_path / "again.geodaq")


def test_it_can_be_continued(sample):
    async def stop(session):
        session.stop()

    asyncio.run(Session(Settings(), sample).run(extras={"stop": stop}))
    assert_whole(sample)
