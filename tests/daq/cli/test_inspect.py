"""`geodaq inspect`, and surveys as input."""

import io
import json
from pathlib import Path

import numpy as np
import pytest

from tests.dry_run import dry_run
from tests.processing.formats import samples


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return dry_run(tmp_path_factory.mktemp("survey"), "km8", "--duration", 60, "--speed", 60)


def test_the_facts_of_a_dump(geodaq):
    Path("walk.csv").write_text(samples.GEM_WALK + " 051.12\n")
    facts = json.loads(geodaq("inspect", "walk.csv", "--json").stdout)
    assert (facts["format"], facts["readings"], facts["lines"]) == ("gem-gsm19", 5, 2)
    assert (facts["start"], facts["end"]) == ("2025-06-14T07:15:05Z", "2025-06-14T07:15:09Z")
    assert facts["flags"] == {"low_quality": 1, "no_time": 1, "no_position": 1}
    assert [row["line"] for row in facts["rejected_rows"]] == [12]
    assert facts["warnings"][-1] in geodaq("inspect", "walk.csv").stdout


@pytest.mark.parametrize(
    ("name", "kind", "readings"),
    [
        ("tem/20221109-hb-p20.tem", "tem-fast", 364),
        ("tem/TerraTEMStade.usf", "usf", 94),
        ("loop-impedance/20m310322.s1p", "touchstone", 500),
    ],
)
def test_soundings_are_described_but_not_corrected(geodaq, field_data, name, kind, readings):
    facts = json.loads(geodaq("inspect", field_data / name, "--json").stdout)
    assert (facts["format"], facts["readings"]) == (kind, readings)
    assert {"start", "end", "warnings"} <= set(facts)
    assert "magnetic readings" in geodaq("correct", field_data / name, "-o", "-").stderr


@pytest.mark.parametrize(("name", "words"), [("none.txt", "does not exist"), (".", "is a folder")])
def test_what_is_no_file_gets_one_sentence(geodaq, name, words):
    result = geodaq("inspect", name)
    assert (result.returncode, result.stdout) == (1, "")
    assert words in result.stderr


def test_a_survey(geodaq, run):
    facts = json.loads(geodaq("inspect", run.path, "--json").stdout)
    with run.survey() as survey:
        counts = len(survey.mag()), len(survey.base())
    assert facts["format"] == "geodaq-survey"
    assert (facts["readings"], facts["base_readings"]) == counts > (100, 0)


def test_correcting_afterwards_gives_what_was_corrected_live(geodaq, run):
    with run.survey() as survey:
        live, datum_nt = survey.mag().corrected_nt, survey.datum_nt
    assert geodaq("export", run.path, "--what", "base", "-o", "base.csv").returncode == 0
    for base in (run.path, "base.csv"):
        printed = geodaq("correct", run.path, "--base", base, "--datum", datum_nt, "-o", "-").stdout
        after = np.genfromtxt(io.StringIO(printed), delimiter=",", skip_header=1, usecols=5)
        final = np.isfinite(after)
        assert final.mean() > 0.8
        np.testing.assert_allclose(after[final], live[final], rtol=0, atol=2e-3)
