"""Whole surveys through real sockets and pseudo-terminals."""

import csv
import io
import os
import re
import subprocess

import numpy as np
import pytest

from config.flags import BAD_VALUE, Flag
from daq.survey import Survey
from daq.truth import rms
from tests.dry_run import dry_run

COLUMNS = "time field_nt upper_nt gradient_nt_m base_nt corrected_nt latitude longitude x_m y_m"


@pytest.fixture(scope="module")
def km8(tmp_path_factory):
    return dry_run(tmp_path_factory.mktemp("km8"), "km8", "--speed", 50)


def test_the_km8_survey_has_half_the_published_errors(km8):
    """By row, straight from the truth file, so that it checks the demo's own sums too."""
    truth = np.genfromtxt(km8.truth_path, delimiter=",", names=True)
    with km8.survey() as survey:
        mag = survey.mag()
    assert list(mag.field_nt) == list(truth["sent_nt"])
    assert np.ptp(truth["diurnal_nt"]) >= 49.5
    assert not (mag.flags & (BAD_VALUE | Flag.PROVISIONAL)).any()
    field_nt = rms(mag.corrected_nt - truth["true_nt"])
    assert field_nt < 0.15
    assert rms(mag.gradient_nt_m - truth["true_gradient_nt_m"]) < 0.25
    assert np.nanmedian(np.hypot(mag.x_m - truth["x_m"], mag.y_m - truth["y_m"])) < 0.15
    assert rms(km8.errors().field_nt) == pytest.approx(field_nt, rel=0.05)


def test_replay_gives_the_live_results(km8, geodaq):
    with km8.survey() as survey:
        assert [record.body["state"] for record in survey.records("sounding")] == ["done"] * 4
    result = geodaq("replay", km8.path)
    assert (result.returncode, result.stdout) == (
        0,
        f"The results are the same as those in {km8.path}.\n",
    )


def test_export_has_every_reading(km8, geodaq):
    rows = list(csv.DictReader(io.StringIO(geodaq("export", km8.path, "-o", "-").stdout)))
    with km8.survey() as survey:
        mag = survey.mag()
    assert list(rows[0]) == [*COLUMNS.split(), "line", "flags"]
    assert [float(row["corrected_nt"]) for row in rows] == pytest.approx(mag.corrected_nt, abs=1e-3)
    refusal = geodaq("export", km8.path, "-o", km8.path)
    assert refusal.returncode == 1 and Survey(km8.path).journal_length


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="no pseudo-terminals here")
def test_a_geometrics_gradiometer_on_pseudo_terminals(tmp_path, geodaq):
    run = dry_run(tmp_path, "geometrics", "--pty", "--duration", 60, "--speed", 20)
    errors = run.errors()
    with run.survey() as survey:
        assert "://" not in survey.settings.gradiometer.port
    assert errors.recorded == errors.sent >= 600
    assert rms(errors.field_nt) < 0.15 and rms(errors.gradient_nt_m) < 0.25
    assert geodaq("replay", run.path).returncode == 0


def test_a_real_day_in_newfoundland(tmp_path, field_data):
    day = field_data / "rover-base/newfoundland-bp"
    files = "--rover", day / "BP_20200911_Rov.txt", "--base", day / "BP_20200911_Bas.txt"
    with dry_run(tmp_path, *files, "--speed", 1500).survey() as survey:
        mag, base = survey.mag(), survey.base()
    assert len(mag) == 11_040
    # The base is played for as long as the rover was out.
    dumped = " ".join(
        line.split()[1] for line in files[3].read_text().splitlines() if line[:1] == "1"
    )
    assert " ".join(f"{field_nt:.2f}" for field_nt in base.field_nt) in dumped
    assert base.time_s[0] < mag.time_s[0] and base.time_s[-1] > mag.time_s[-1]
    assert (mag.field_nt[0], mag.field_nt[-1]) == (51_975.96, 52_282.88)
    good = mag.take(mag.flags & (Flag.LOW_QUALITY | Flag.PROVISIONAL) == 0)
    assert len(good) >= 11_034
    assert np.median(good.field_nt - good.base_nt) == pytest.approx(-12.95, abs=0.1)
    assert mag.field_nt[0] - mag.base_nt[0] == pytest.approx(-79.298, abs=0.01)


def test_the_demo_ends_with_the_truth_and_spares_other_files(tmp_path, geodaq_command):
    (tmp_path / "demo.geodaq").write_text("mine")
    (tmp_path / "config.py").write_text("raise SystemExit('not ours')")
    demo = [*geodaq_command, "demo", "--headless", "--scenario", "taped", "--duration", "40"]
    result = subprocess.run(demo, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert result.returncode == 0, result.stderr
    assert re.search(r"Readings +(\d+) recorded of \1 sent", result.stdout)
    assert float(re.search(r"Corrected field +([\d.]+) nT RMS", result.stdout)[1]) < 0.15
    assert "demo-2.geodaq" in result.stdout
    assert (tmp_path / "demo.geodaq").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scenario", "km9"], "did you mean 'km8'"),
        (["--duration", "nan"], "--duration cannot be nan"),
        (["--out", "."], "must not be added"),
    ],
)
def test_the_demo_refuses_bad_options(geodaq, tmp_path, options, message):
    result = geodaq("demo", "--headless", *options)
    assert result.returncode == 1 and message in result.stderr
    assert not list(tmp_path.iterdir())
