"""`geodaq run` and `replay`, as a crew uses them."""

import contextlib
import itertools
import os
import select
import signal
import socket
import sqlite3
import subprocess
import threading
import time

import pytest

from daq.survey import Survey
from tests.daq.script import BASE, ROVER, Script, steps

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs signals and terminals")


@pytest.fixture
def settings(tmp_path):
    """Those of a counter whose field rises by 1 pT a reading."""
    fields_pt = itertools.count(50_000_000)

    def serve(server):
        with contextlib.suppress(OSError):
            while True:
                with server.accept()[0] as client, contextlib.suppress(OSError):
                    while True:
                        client.sendall(b"$%10.3f,1200\r\n" % (next(fields_pt) / 1000))
                        time.sleep(0.02)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, args=(server,), daemon=True).start()
        port = f"socket://127.0.0.1:{server.getsockname()[1]}"
        (tmp_path / "site.toml").write_text(
            f'[survey]\nname = "../a [b]"\n[gradiometer]\nport = "{port}"'
        )
        yield tmp_path / "site.toml"


def wait_for_readings(path, count):
    while True:
        if path.exists():
            with Survey(path) as survey:
                if len(survey.mag()) >= count:
                    return
        time.sleep(0.1)


@posix_only
def test_ctrl_c_closes_cleanly_and_a_second_run_continues(settings, tmp_path, geodaq_command):
    path, earlier = tmp_path / "a-b.geodaq", []
    for stop in (signal.SIGINT, signal.SIGTERM):
        with subprocess.Popen(
            [*geodaq_command, "run", settings, "--headless"],
            cwd=tmp_path,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        ) as recorder:
            wait_for_readings(path, len(earlier) + 10)
            recorder.send_signal(stop)
            out, errors = recorder.communicate()
        assert (recorder.returncode, "Traceback" in errors) == (0, False)
        assert sorted(file.name for file in tmp_path.iterdir()) == ["a-b.geodaq", "site.toml"]
        with Survey(path) as survey:
            fields_nt = list(survey.mag().field_nt)
        assert fields_nt[: len(earlier)] == earlier and fields_nt == sorted(set(fields_nt))
        assert f"Readings             {len(fields_nt)} " in out
        earlier = fields_nt
    assert subprocess.run([*geodaq_command, "replay", path]).returncode == 0


@posix_only
def test_the_terminal_shows_the_state_and_takes_keys(settings, tmp_path, geodaq_command):
    import termios

    far, near = os.openpty()
    modes = termios.tcgetattr(near)

    def read_until(text):
        seen = b""
        while text not in seen:
            assert select.select([far], [], [], 60)[0], seen
            seen += os.read(far, 4096)

    with subprocess.Popen(
        [*geodaq_command, "run", settings, "--headless", "--out", tmp_path / "a.geodaq"],
        preexec_fn=lambda: os.login_tty(near),
        env={**os.environ, "TERM": "xterm"},
    ) as recorder:
        try:
            read_until(b"../a [b]")
            os.write(far, b"snfence\r")
            read_until(b"readings, line 1")
            os.write(far, b"\x03")
            read_until(b"on 1 line(s)")
            assert termios.tcgetattr(near) == modes
            assert recorder.wait(60) == 0
        finally:
            recorder.kill()
            os.close(far)
            os.close(near)
    with Survey(tmp_path / "a.geodaq") as survey:
        assert [note.body["text"] for note in survey.records("note")] == ["fence"]


def test_another_file_is_never_recorded_over(settings, geodaq):
    before = settings.read_bytes()
    result = geodaq("run", settings, "--headless", "--out", settings)
    assert result.returncode == 1 and "not a survey file" in result.stderr
    assert settings.read_bytes() == before


@pytest.fixture
def recorded(tmp_path):
    script = Script(gradiometer=ROVER, base=BASE)
    for time_s in steps(0, 20, 1):
        script.base(time_s, 50_000 + time_s / 10)
        script.rover(time_s + 0.5, 50_010 + (time_s + 0.5) / 10, 50_007 + (time_s + 0.5) / 10)
    with script.survey(tmp_path) as survey:
        return survey.path


def test_replay_with_changed_settings_writes_a_new_file(recorded, geodaq, tmp_path):
    before = recorded.read_bytes()
    (tmp_path / "changes.toml").write_text("[gradiometer]\nseparation_m = 1.5")
    changes = "--settings", "changes.toml", "--set", "base.datum_nt=48000"
    assert "name it with -o" in geodaq("replay", recorded, *changes).stderr
    assert "exists already" in geodaq("replay", recorded, *changes, "-o", recorded).stderr
    assert "'datum_nt'" in geodaq("replay", recorded, "--set", "base.datum=1", "-o", "x").stderr
    assert geodaq("replay", recorded, *changes, "-o", "new.geodaq").returncode == 0
    with Survey(tmp_path / "new.geodaq") as survey:
        mag = survey.mag()
    assert (mag.corrected_nt[5], mag.gradient_nt_m[5]) == pytest.approx((48_010, 2))
    assert recorded.read_bytes() == before


def test_replay_notices_a_result_that_the_journal_does_not_give(recorded, geodaq):
    with contextlib.closing(sqlite3.connect(recorded)) as database, database:
        database.execute("UPDATE corrections SET base_nt = base_nt + 1e-6 WHERE id = 3")
    result = geodaq("replay", recorded)
    assert result.returncode == 1 and "1 in corrections" in result.stdout
