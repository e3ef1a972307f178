"""`geodaq merge`. The ground is known, so each corrected value has one right answer."""

import csv
import io
import math

import numpy as np
import pytest

from config.flags import Flag
from daq import journal
from daq.network.messages import file_id
from daq.replay import rebuild
from daq.survey import Survey
from tests.conftest import ROOT
from tests.daq.script import BASE, GNSS, NOON_S, ROVER, Script, steps

DAY_S = 86_400


def diurnal_nt(time_s):
    return 0.02 * (time_s % DAY_S) + 9 * (time_s // DAY_S)


def ground_nt(north_m):
    return 10 * math.sin(north_m / 5)


def crew(path, *, start_s=0, east_m=0.0, base_until_s=70, site_nt=0.0, ahead_s=0.0, **tables):
    """One line of 60 m. Its base stands where the field is `site_nt` higher than usual."""
    tables = {"gradiometer": ROVER, "gnss": GNSS, "base": BASE, **tables}
    script = Script(start_s=NOON_S + start_s, laptop_s=site_nt / 10, **tables)
    script.act(0.1, "start 1")
    for t in steps(0, 62, 1):
        script.fix(t, east_m, t)
    for t in steps(0.5, 60, 1):
        script.rover(t, 50_000 + diurnal_nt(start_s + t) + ground_nt(t) + east_m / 100)
    for t in steps(0, base_until_s, 2):
        script.base(t, 50_000 + site_nt + diurnal_nt(start_s + t), clock_s=ahead_s)
    script.act(30, "note a fence")
    script.act(61, "end")
    rebuild(script.in_order(), path)
    return path


def errors_nt(path, datum_nt=50_000):
    with Survey(path) as survey:
        mag = survey.mag()
    assert not (mag.flags & (Flag.PROVISIONAL | Flag.NO_BASE | Flag.BASE_GAP)).any()
    true_nt = np.resize([ground_nt(t) for t in steps(0.5, 60, 1)], len(mag))
    return np.abs(mag.corrected_nt - datum_nt - true_nt)


@pytest.fixture
def days(tmp_path):
    """The second day has a datum of its own, 9 nT from the first's."""
    second = crew(tmp_path / "tue.geodaq", start_s=DAY_S, east_m=1, base={"port": "COM2"})
    return second, crew(tmp_path / "mon.geodaq")


def test_days_come_to_one_datum_and_feed_the_other_commands(geodaq, days, tmp_path):
    before = [path.read_bytes() for path in days]
    result = geodaq("merge", *days, "-o", "all.geodaq")
    assert result.stdout.splitlines()[-1].endswith(
        "120 readings to all.geodaq, on a datum of 50000.00 nT."
    )
    assert errors_nt(tmp_path / "all.geodaq").max() < 0.02
    assert [path.read_bytes() for path in days] == before
    with Survey(tmp_path / "all.geodaq") as survey:
        assert [line.body["name"] for line in survey.records("line")] == ["mon/1", "tue/1"]
        assert [note.time_s - NOON_S for note in survey.records("note")] == [30, DAY_S + 30]
        assert len(survey.base()) == 70
    exported = geodaq("export", "all.geodaq", "-o", "-").stdout
    assert exported == geodaq("merge", *days, "-o", "-").stdout
    assert {row["line"] for row in csv.DictReader(io.StringIO(exported))} == {"mon/1", "tue/1"}
    assert "are the same" in geodaq("replay", "all.geodaq").stdout
    (tmp_path / "s.toml").write_text("")
    assert "is a merge" in geodaq("run", "s.toml", "--out", "all.geodaq", "--headless").stderr


def test_a_merge_is_mapped_and_reported(geodaq, tmp_path):
    crews = [crew(tmp_path / f"{n}.geodaq", start_s=n * DAY_S, east_m=n) for n in range(4)]
    geodaq("merge", *crews, "-o", "all.geodaq")
    for command, out in (("map", "all.grd"), ("report", "all.html")):
        result = geodaq(command, "all.geodaq", "-o", out)
        assert result.returncode == 0 and (tmp_path / out).stat().st_size > 1000, result.stderr


def test_copies_exports_and_earlier_merges_count_once(geodaq, days, tmp_path):
    geodaq("backup", days[0], "-o", "copy.geodaq")
    geodaq("export", days[0], "-o", "tue.csv")
    geodaq("merge", *days, "-o", "both.geodaq")
    inputs = "tue.csv", days[0], "copy.geodaq", "both.geodaq", days[1], days[1]
    assert geodaq("merge", *inputs, "--datum", 0, "-o", "all.geodaq").returncode == 0
    errors = errors_nt(tmp_path / "all.geodaq", 0)
    assert len(errors) == 120 and errors.max() < 0.02


def test_two_crews_with_a_base_each_and_one_whose_base_failed(geodaq, tmp_path):
    crews = (
        crew(tmp_path / "a.geodaq", base_until_s=400),
        crew(tmp_path / "b.geodaq", east_m=-0.6, site_nt=35, base_until_s=400),
        crew(tmp_path / "c.geodaq", east_m=0.6, site_nt=-80, base_until_s=10),
    )
    result = geodaq("merge", *crews, "-o", "all.geodaq")
    assert "b is levelled by -35.00 nT" in result.stderr
    assert "a.geodaq corrects 52 more readings of c" in result.stderr
    assert errors_nt(tmp_path / "all.geodaq").max() < 0.02


def test_bases_that_do_not_vary_alike_are_not_trusted_with_each_other(
    geodaq, tmp_path, monkeypatch
):
    first = crew(tmp_path / "a.geodaq", base_until_s=400)
    monkeypatch.setitem(globals(), "diurnal_nt", lambda time_s: -0.1 * time_s)
    whole = crew(tmp_path / "b.geodaq", start_s=1, base_until_s=400)
    assert "do not vary alike" in geodaq("merge", first, whole, "-o", "ab.geodaq").stderr
    assert errors_nt(tmp_path / "ab.geodaq").max() < 0.02
    geodaq(
        "merge", crew(tmp_path / "c.geodaq", base_until_s=31), "--base", first, "-o", "ac.geodaq"
    )
    with Survey(tmp_path / "ac.geodaq") as survey:
        doubted = survey.mag().flags & Flag.BASE_UNSTEADY != 0
    assert doubted.tolist() == [False] * 30 + [True] * 30


def test_a_base_that_moved_overnight_is_noticed_and_levelled_on_request(geodaq, tmp_path):
    days = crew(tmp_path / "a.geodaq"), crew(tmp_path / "b.geodaq", start_s=DAY_S, site_nt=150)
    result = geodaq("merge", *days, "-o", "plain.geodaq")
    assert "--level takes out" in result.stderr and "b reads -150.00 nT" in result.stderr
    assert errors_nt(tmp_path / "plain.geodaq").max() > 149
    geodaq("merge", *days, "--level", "-o", "level.geodaq")
    assert errors_nt(tmp_path / "level.geodaq").max() < 0.02


def test_crews_on_different_maps(geodaq, tmp_path):
    other = crew(tmp_path / "b.geodaq", start_s=100, survey={"crs": "EPSG:32636"})
    geodaq("merge", crew(tmp_path / "a.geodaq"), other, "-o", "all.geodaq")
    with Survey(tmp_path / "all.geodaq") as survey:
        assert survey.crs == "EPSG:32637"
        np.testing.assert_allclose(survey.mag().x_m, 500_000, atol=0.01)
        assert [round(note.body["x_m"]) for note in survey.records("note")] == [500_000] * 2


def test_the_instruments_own_dump_on_local_time(geodaq, tmp_path):
    rover = crew(tmp_path / "r.geodaq", base_until_s=10, ahead_s=3 * 3600 + 7)
    rows = [
        f"{150_000 + (t + 7) // 60 * 100 + (t + 7) % 60}.0 {50_000 + diurnal_nt(t):9.2f} 99"
        for t in range(0, 70, 2)
    ]
    (tmp_path / "dump.txt").write_text("\n".join(["time nT sq", *rows, ""]))
    result = geodaq("merge", rover, "--base", "dump.txt", "-o", "all.geodaq")
    assert "whose clock was +3h7s from UTC" in result.stderr
    assert errors_nt(tmp_path / "all.geodaq").max() < 0.01


def base_station(path, *, wrong_s):
    """Its computer restarts half way, with its clock wrong by another 1000 s."""
    script = Script(laptop_s=wrong_s, base={"port": "COM2"})
    script.run(1031, base={"port": "COM2"})
    for t in steps(0, 70, 2):
        script.base(t, 50_000 + diurnal_nt(t), delay_s=1000 * (t > 31))
    rebuild(entries := script.in_order(), path)
    return entries[0].arrival_s


def test_a_base_file_brought_back_by_hand_is_timed_by_what_the_rover_once_heard(geodaq, tmp_path):
    run_s = base_station(tmp_path / "base.geodaq", wrong_s=-5e6)
    script = Script(gradiometer=ROVER, base={"driver": "mqtt"})
    samples = [[run_s + 1 + t, 50_000 + diurnal_nt(t), None, None, 0] for t in (0, 2, 4)]
    page = {"file": file_id(run_s), "run_s": run_s, "samples_run_s": run_s, "sent_s": run_s + 5}
    page |= {"speed": 1, "datum_nt": 50_000, "after_s": 0, "opening": True, "more": False}
    script.add(4, "base", "rx", journal.encode({**page, "shift_s": 0, "samples": samples}))
    for t in steps(0.5, 60, 1):
        script.rover(t, 50_000 + diurnal_nt(t) + ground_nt(t))
    rebuild(script.in_order(), tmp_path / "rover.geodaq")
    result = geodaq("merge", "rover.geodaq", "base.geodaq", "-o", "all.geodaq")
    assert "measured over the link" in result.stderr
    assert errors_nt(tmp_path / "all.geodaq").max() < 0.001
    with Survey(tmp_path / "all.geodaq") as survey:
        np.testing.assert_allclose(survey.base().time_s - NOON_S, range(0, 70, 2), atol=1e-3)


def test_a_base_file_that_was_never_heard_needs_its_offset(geodaq, tmp_path):
    base_station(tmp_path / "base.geodaq", wrong_s=-7200)
    arguments = (
        crew(tmp_path / "r.geodaq", base_until_s=0),
        "--base",
        "base.geodaq",
        "-o",
        "a.geodaq",
    )
    refusal = geodaq("merge", *arguments)
    assert refusal.returncode == 1 and "--clock-offset" in refusal.stderr
    assert geodaq("merge", *arguments, "--clock-offset=-2h").returncode == 0
    assert errors_nt(tmp_path / "a.geodaq").max() < 0.001


def test_four_real_days_are_as_correct_makes_each(geodaq, field_data):
    folder = field_data / "rover-base" / "newfoundland-bp"
    rovers, bases = sorted(folder.glob("*Rov.txt")), sorted(folder.glob("*Bas.txt"))
    options = [word for base in bases for word in ("--base", base)]
    result = geodaq("merge", *rovers, *options, "--datum", 52_060, "-o", "all.geodaq")
    assert "Wrote 50147 readings" in result.stdout
    merged = list(csv.DictReader(io.StringIO(geodaq("export", "all.geodaq", "-o", "-").stdout)))
    alone = geodaq("correct", rovers[3], "--base", bases[3], "--datum", 52_060, "-o", "-").stdout
    rows = list(csv.DictReader(io.StringIO(alone)))
    for key in ("time", "corrected_nt", "x_m", "flags"):
        assert [row[key] for row in merged[-len(rows) :]] == [row[key] for row in rows]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("mon.geodaq -o tue.geodaq", "exists already"),
        ("mon.geodaq -o all.pdf", ".geodaq"),
        ("mon.geodaq --datum nan -o a.csv", "--datum is nan"),
        ("mon.geodaq --clock-offset 5 -o a.csv", "--base"),
        ("base.geodaq -o a.csv", "add a rover's"),
        ("empty.geodaq -o a.csv", "holds no readings"),
        ("mon.geodaq taped.geodaq -o a.csv", "taped grid with no corner"),
        ("mon.geodaq --base taped.geodaq -o a.csv", "no base record"),
    ],
)
def test_refusals(geodaq, days, tmp_path, arguments, words):
    base_station(tmp_path / "base.geodaq", wrong_s=0)
    script = Script(gradiometer=ROVER, grid={})
    rebuild(script.in_order(), tmp_path / "empty.geodaq")
    script.act(0, "start 1")
    script.rover(1, 50_000)
    script.act(2, "end")
    rebuild(script.in_order(), tmp_path / "taped.geodaq")
    result = geodaq("merge", *arguments.split())
    assert result.returncode == 1 and words in result.stderr and result.stderr.count("\n") == 1


def test_a_dump_that_was_downloaded_twice_counts_once(geodaq, tmp_path):
    rover, base = (ROOT / f"docs/examples/files-{name}.txt" for name in ("rover", "base"))
    (tmp_path / "again.txt").write_bytes(rover.read_bytes())
    result = geodaq("merge", rover, "again.txt", "--base", base, "-o", "all.csv")
    assert "36 readings of again are in another input" in result.stderr
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 37
