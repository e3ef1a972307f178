"""`geodaq sim` as its own process, and real files on the wire."""

import json
import socket
import subprocess
import tomllib
from datetime import UTC, datetime

import numpy as np
import pytest

from config.flags import BAD_VALUE
from hil_sim.playback import recorded_variation
from tests.dry_run import dry_run

START_S = datetime(2025, 6, 14, 23, 58, tzinfo=UTC).timestamp()


def write_table(path, header, seconds, cells):
    stamps = (datetime.fromtimestamp(START_S + second, UTC) for second in seconds)
    rows = (f"{stamp:%Y-%m-%dT%H:%M:%SZ},{row}" for stamp, row in zip(stamps, cells, strict=True))
    path.write_text("\n".join([f"time,{header}", *rows]) + "\n")
    return path


def write_base(folder):
    seconds = range(-60, 400, 4)
    return write_table(folder / "base.csv", "field_nt", seconds, (50_000 + s / 20 for s in seconds))


def test_it_waits_for_the_recorder_and_ends_when_that_hangs_up(geodaq_command, tmp_path):
    (tmp_path / "mine.toml").write_text(
        'speed = 50\nduration_s = 7\n[base]\n[[faults]]\nkind = "sleep"\nat_s = 2\n'
    )
    options = ["--no-operator", "--date", "2025-06-14T09:00", "--truth", "truth.csv"]
    command = [*geodaq_command, "sim", "mine.toml", *options]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            settings = tomllib.loads((tmp_path / "sim-settings.toml").read_text())
            host, port = settings["base"]["port"].removeprefix("socket://").split(":")
            assert (host, settings["clock"]) == ("127.0.0.1", {"speed": 50})
            with socket.create_connection((host, port)) as link, link.makefile() as lines:
                said = [process.stdout.readline() for _ in range(3)]
                stamps = [lines.readline()[:8] for _ in range(20)]
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert said == ["started\n", "cue sleep 10 0\n", "finished\n"]
    assert stamps[-4:] == ["090000.0", "090003.0", "090006.0", "090009.0"]
    assert json.loads((tmp_path / "truth.json").read_text())["start"].startswith("2025-06-14T09:00")


def test_an_unplugged_pseudo_terminal_comes_back(tmp_path):
    (tmp_path / "loose.toml").write_text(
        'speed = 20\nduration_s = 120\n[rover]\n[[faults]]\nkind = "unplug"\nat_s = 20\nfor_s = 4\n'
    )
    with dry_run(tmp_path, tmp_path / "loose.toml", "--pty").survey() as survey:
        recorded = survey.mag().field_nt
        log = " ".join(record.body["text"] for record in survey.records("log"))
    rows = [row.split(",") for row in (tmp_path / "truth.csv").read_text().splitlines()[1:]]
    lost = [row for row in rows if row[-1] == "unplug"]
    assert 20 <= len(lost) < 450, log
    assert recorded[-20:].tolist() == [float(row[7]) for row in rows[-20:]]
    assert len(rows) - len(lost) - 5 <= len(recorded) <= len(rows) - 19


@pytest.mark.parametrize("placed", [True, False], ids=["gnss", "no positions"])
def test_files_are_played_in_step_across_midnight_and_a_pause(tmp_path, placed):
    seconds = np.array([*range(60), *range(100, 300)])
    fields_nt = (50_010 + seconds / 20 + np.sin(seconds / 9)).round(3)
    fields_nt[70] = 0
    places = [f",{55 + second * 1e-5:.5f},37.0" * placed for second in seconds]
    cells = (f"{nt},{nt - 1 if nt else 0}{at}" for nt, at in zip(fields_nt, places, strict=True))
    header = "field_nt,upper_nt" + ",latitude,longitude" * placed
    rover = write_table(tmp_path / "rover.csv", header, seconds.tolist(), cells)
    run = dry_run(tmp_path, "--rover", rover, "--base", write_base(tmp_path), "--speed", 200)
    with run.survey() as survey:
        mag = survey.mag()
    assert mag.field_nt.tolist() == fields_nt.tolist()
    assert np.flatnonzero(mag.flags & BAD_VALUE).tolist() == [70]
    assert mag.base_nt == pytest.approx(50_000 + seconds / 20, abs=0.1)
    if placed:
        assert np.median(mag.time_s - seconds) == pytest.approx(START_S, abs=2)
        assert np.nanmedian(np.abs(mag.latitude - 55 - seconds * 1e-5)) < 1e-5


def test_a_base_file_gives_the_variation_from_the_chosen_moment(tmp_path):
    start = datetime.fromtimestamp(START_S + 100, UTC)
    curve = recorded_variation(write_base(tmp_path), start)
    assert curve(np.array([0, 50, 1e6])) == pytest.approx([0, 2.5, 14.8])


def test_the_list_names_each_scenario(geodaq):
    names = [line.split()[0] for line in geodaq("sim", "--list").stdout.splitlines()]
    assert {"km8", "geometrics", "taped", "clean-hour", "long-day", "pulse", "car"} < set(names)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["km88"], "did you mean 'km8'"),
        (["nowhere.toml"], "no such scenario file"),
        (["empty.toml"], "has no instrument"),
        (["odd.toml"], "did you mean 'seaspy'"),
        (["typo.toml"], "did you mean 'disk_mb'"),
        (["--speed", "nan"], "--speed cannot be nan"),
        (["--speed", "1e9"], "--speed cannot be"),
        (["--duration", "-1"], "--duration cannot be"),
        (["--seed", "-1"], "--seed cannot be"),
        (["--date", "14/06/2025"], "as in 2025-06-14"),
        (["--truth", "truth.txt"], "ends in .csv"),
        (["--settings", "odd.toml"], "not written by the simulator"),
        (["--settings", "no/such.toml"], "there is no folder"),
        (["km8", "--rover", "base.csv"], "only one of them"),
        (["--base", "base.csv", "--truth", "base.csv"], "never overwritten"),
        (["--base", "base.csv", "--date", "2025-06-14T10:00"], "is outside base.csv"),
        (["--rover", "late.csv", "--base", "base.csv"], "do not overlap"),
        (["--rover", "missing.txt"], "missing.txt"),
    ],
)
def test_bad_input_gets_one_sentence(geodaq, tmp_path, arguments, words):
    (tmp_path / "empty.toml").write_text("")
    (tmp_path / "odd.toml").write_text('[rover]\ninstrument = "sea-spy"\n')
    (tmp_path / "typo.toml").write_text("[base]\n[settings.limits]\ndisk = 1\n")
    write_base(tmp_path)
    write_table(tmp_path / "late.csv", "field_nt", [9000, 9001], [50_000, 50_001])
    result = geodaq("sim", *arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    assert words in result.stderr
    assert not (tmp_path / "sim-settings.toml").exists()
