"""`geodaq correct`, on real pairs and on made-up ones whose truth is known."""

import csv
import io
import shutil
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.processing.formats import samples
from tests.processing.formats.samples import JUNE_14_S


class Result(dict):
    """The printed columns, and what was said."""

    def __init__(self, run):
        assert run.returncode == 0, run.stderr
        header, *rows = csv.reader(io.StringIO(run.stdout))
        for name, column in zip(header, zip(*rows, strict=True), strict=True):
            is_text = name in ("time", "line", "flags")
            self[name] = np.array(column if is_text else [float(cell or "nan") for cell in column])
        self.said = run.stderr


@pytest.fixture
def correct(geodaq):
    return lambda *arguments: Result(geodaq("correct", *arguments, "-o", "-"))


@pytest.fixture
def refusal(geodaq):
    def run(*arguments):
        result = geodaq("correct", *arguments, "-o", "out.csv")
        assert (result.returncode, Path("out.csv").exists()) == (1, False)
        assert result.stderr.count("\n") == 1
        return result.stderr

    return run


def record(name, hours, values, stamp="%Y-%m-%d %H:%M:%S", **more):
    """Write a table, with times in hours from the start of 14 June."""
    times = [datetime.fromtimestamp(round(JUNE_14_S + hour * 3600), UTC) for hour in hours]
    rows = zip((f"{time:{stamp}}" for time in times), values, *more.values(), strict=True)
    lines = [["time", "nT", *more], *rows]
    Path(name).write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    return name


def ramp(name, start_h, end_h, level_nt=50_000, **options):
    """A base that is `level_nt` plus 10 nT for each hour, read every 18 s."""
    hours = np.arange(start_h * 200, end_h * 200 + 1) / 200
    return record(name, hours, level_nt + 10 * hours, **options)


@pytest.mark.parametrize(
    ("rover", "base", "used", "first_nt", "median_nt"),
    [
        ("BP_20200911_Rov.txt", "BP_20200911_Bas.txt", 11034, -79.298, -12.95),
        ("BP_20200912_Rov.txt", "BP_20200912_Bas.txt", 13795, 200.085, -38.39),
        ("BP_20200917_Rov.txt", "BP_20200917_Bas.txt", 14617, 105.628, -23.32),
        ("BP_20201010_Rov.txt", "BP_20201010-Bas.txt", 9657, 186.150, 32.66),
        ("g858_1.stn", "base.stn", 214, -818.632, -583.99),
        ("g858_2.stn", "base.stn", 348, -913.086, -435.03),
        ("g858_5.stn", "base.stn", 875, -31.734, -2.71),
    ],
)
def test_the_reference_subtractions(correct, field_data, rover, base, used, first_nt, median_nt):
    rover, base = (next(field_data.rglob(name)) for name in (rover, base))
    result = correct(rover, "--base", base, "--datum", 0, "--lower-sensor", 2, "--no-despike")
    doubted = ("low_quality", "out_of_range", "no_time")
    sound = [not any(name in flags for name in doubted) for flags in result["flags"]]
    values = result["corrected_nt"][sound]
    assert np.isfinite(values).sum() == len(values) == used
    assert (values[0], np.median(values)) == pytest.approx((first_nt, median_nt), abs=0.011)


def test_magnetopys_values_under_its_rule(correct, field_data):
    folder = field_data / "rover-base" / "cerritos"
    pair = (
        folder / "cerritos_datos_estaciones.csv",
        "--base",
        folder / "cerritos_estaciones_base.csv",
    )
    result = correct(*pair, "--nearest", "--day-mean", "--no-despike", "--keep-low-quality")
    expected = np.loadtxt(folder / "cerritos_output.csv", delimiter=",", skiprows=1, usecols=-1)
    assert len(expected) == 170
    assert_allclose(result["corrected_nt"], expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "day"),
    [
        ((), "1970-11-20"),
        (("--date", "2025-11-20"), "2025-11-20"),
        (("--clock-offset", "-7h"), "1970-11-20"),
        (("--clock-offset", 18020), "1970-11-20"),
    ],
)
def test_a_wrong_clock_is_mended_by_gps(correct, field_data, options, day):
    for name in ("g858_1.stn", "base.stn"):
        shutil.copy(field_data / "rover-base" / "golden-2025" / name, name)
    result = correct("g858_1.stn", "--base", "base.stn", *options)
    assert result["time"][0] == f"{day}T21:57:07.600Z"
    assert result["base_nt"][0] == pytest.approx(50271.038, abs=0.011)


def test_the_rovers_own_clock_shows_the_crews_zone(correct):
    Path("rover.stn").write_text(samples.G858_GPS)  # An hour ahead of GPS, less 20 s.
    result = correct("rover.stn", "--base", ramp("base.csv", 7, 11))
    assert result["base_nt"][0] == pytest.approx(50_000 + 10 * (9.25 + 21 / 3600), abs=1e-3)
    assert "UTC+1h" in result.said


def test_nothing_is_extrapolated_or_bridged_and_a_spike_is_left_out(correct):
    hours = np.r_[1800:1900, 1950:2000] / 200
    record("base.csv", hours, 50_000 + 10 * hours + 40 * (hours == 9.25))
    record("rover.csv", [8.9, 9.25, 9.6, 9.8025, 10.5], [50_100] * 5)
    result = correct("rover.csv", "--base", "base.csv")
    assert result["flags"].tolist() == ["no_base", "", "base_gap", "", "no_base"]
    assert_allclose(result["corrected_nt"] - 50_090, [np.nan, 7.5, np.nan, 1.975, np.nan])
    assert correct("rover.csv", "--base", "base.csv", "--max-gap", 1000)["base_nt"][2] == 50_096


def test_a_base_whose_clock_went_back_casts_doubt_on_the_overlap(correct):
    clocks = [f"09{minute:02}00" for minute in (*range(10), *range(5, 15))]
    Path("base.txt").write_text("".join(f"{clock}.0 50000.00 99\n" for clock in clocks))
    rover = record("rover.csv", [9.025, 9.11, 9.225], [50_000] * 3)
    assert correct(rover, "--base", "base.txt")["flags"].tolist() == ["", "time_uncertain", ""]


def test_a_second_base_fills_the_gaps_at_the_firsts_level(correct):
    bases = ("--base", ramp("own.csv", 9, 10), "--base", ramp("far.csv", 8, 12, 47_000))
    result = correct(record("rover.csv", [9.5, 11], [50_000] * 2), *bases)
    assert result["base_nt"].tolist() == [50_095, 50_110]


@pytest.mark.parametrize(
    ("rover_stamp", "base_stamp", "said"),
    [
        ("%H:%M:%S", "%Y-%m-%d %H:%M:%S", "rover.csv: The date 2025-06-15 comes from the partner"),
        ("%Y-%m-%d %H:%M:%S", "%H:%M:%S", "base.csv: The date 2025-06-14 comes from the partner"),
        ("%H:%M:%S", "%H:%M:%S", "give --date"),
        ("%Y-%m-%dT%H:%M:%S+02:00", "%Y-%m-%d %H:%M:%S", "states no time zone"),
    ],
)
def test_a_file_takes_what_it_lacks_from_its_partner(correct, rover_stamp, base_stamp, said):
    ramp("base.csv", 23, 25, stamp=base_stamp)
    result = correct(record("rover.csv", [24.5], [50_000], rover_stamp), "--base", "base.csv")
    assert result["base_nt"].tolist() == [50_245]
    assert said in result.said


def test_an_observatory_warns_of_a_rover_on_local_time(correct):
    Path("abc.min").write_text(samples.IAGA)
    assert (
        "--clock-offset +6h" in correct(record("r.csv", [9.26], [50_000]), "--base", "abc.min").said
    )


@pytest.mark.parametrize(("late_h", "offset"), [(7, "-7h"), (-3.5, "+3h30m"), (48, "-2d")])
def test_no_overlap_is_refused_with_spans_and_an_offset_that_works(
    correct, refusal, late_h, offset
):
    pair = (
        record("rover.csv", np.array([9.1, 9.9]) + late_h, [50_000] * 2),
        "--base",
        ramp("base.csv", 9, 10),
    )
    message = refusal(*pair)
    assert "2025-06-14 09:00:00 to 10:00:00" in message
    assert f"{(9.1 + late_h) % 24 // 1:02.0f}:" in message
    assert f"--clock-offset {offset}" in message
    assert correct(*pair, "--clock-offset", offset)["base_nt"].tolist() == [50_091, 50_099]


def test_an_undated_rover_that_fits_two_days_is_refused(refusal):
    bases = ("--base", ramp("one.csv", 9, 10), "--base", ramp("two.csv", 33, 34))
    assert "--date" in refusal(record("rover.csv", [9.5], [50_000], "%H:%M"), *bases)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (("station",), ()),
        (("x", "y"), ()),
        (("station",), ("--tie", "t")),
        (("x", "y"), ("--tie", "3,4.5")),
    ],
)
def test_visits_to_a_tie_point_take_out_the_drift(correct, columns, options):
    hours = 9 + np.arange(9) / 4
    ground_nt = np.array([0, 5, -3, 8, 0, 2, 40, -7, 0])
    drift_nt = np.interp(hours, [9, 10, 11], [0, 12, 4])
    labels = {"station": list("T123T456T"), "x": [3, 10, 20, 30, 3, 40, 50, 60, 3], "y": [4] * 9}
    record("rover.csv", hours, 50_000 + ground_nt + drift_nt, **{c: labels[c] for c in columns})
    result = correct("rover.csv", *options)
    assert_allclose(result["corrected_nt"] - 50_000, ground_nt)
    assert "3 visits" in result.said


def test_station_numbers_that_restart_on_each_line_are_no_tie_point(refusal):
    record("rover.csv", 9 + np.arange(9) / 4, [50_000] * 9, station=[0, 1, 2] * 3)
    assert "--base" in refusal("rover.csv")


@pytest.mark.parametrize(
    "options",
    [
        ("--datum", "nan"),
        ("--datum", "1e99"),
        ("--datum", "0", "--day-mean"),
        ("--max-gap", "-1"),
        ("--clock-offset", "inf"),
        ("--clock-offset", ""),
        ("--date", "05/04/2019"),
        ("--lower-sensor", "3"),
        ("--separation", "0"),
        ("--tie", "T"),
    ],
)
def test_a_bad_option_is_named(refusal, options):
    assert options[0] in refusal("rover.csv", "--base", "base.csv", *options)


def test_files_that_cannot_be_corrected(refusal, field_data):
    rover = field_data / "gem-gsm19" / "20.txt"
    assert "swap" in refusal(field_data / "gem-gsm19" / "21.txt", "--base", rover)
    assert "no sound total" in refusal(
        rover, "--base", field_data / "iaga2002" / "NXY20150204vsec.sec"
    )
    assert "no times" in refusal(field_data / "gradiometer-zigzag" / "Mag_ex1.dat", "--base", rover)


def test_both_results_are_written_and_no_input_is(geodaq):
    pair = ("correct", record("rover.csv", [9.5], [50_000]), "--base", ramp("base.csv", 9, 10))
    assert "never overwritten" in geodaq(*pair, "-o", "base.csv").stderr
    assert geodaq(*pair, "-o", "out.xyz", "--base-out", "base.sec").returncode == 0
    assert "The datum is 50090.00 nT" in Path("out.xyz").read_text()
    assert Path("base.sec").read_text().endswith("50100.00\n")
