"""The survey file: its lock, a full disk, and copies of it while it is written."""

import asyncio
import itertools
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing

import pytest

from config.errors import InputError
from config.settings import Settings
from daq import journal
from daq.events import Reading
from daq.session import Session
from daq.store import schema, writer
from daq.store.backup import backup
from daq.store.writer import MAX_PAGES, Store
from daq.survey import Survey, is_survey


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path / "día 1 #?%.geodaq")) as store:
        store.append(0.0, "recorder", journal.RUN, b'{"settings":{}}')
        store.flush()
        yield store


def add(store, count):
    for _ in range(count):
        if entry := store.append(float(store.last_seq), "gradiometer", "rx", bytes(100)):
            time_s = entry.arrival_s
            store.put(Reading(entry.seq - 1, time_s, time_s, None, 5e4, None, None, None, "", 0))
            store.computed_seq = entry.seq


def lengths(path):
    with Survey(path) as survey, survey.snapshot():
        return survey.journal_length - 1, len(survey.mag())


def test_a_second_copy_is_refused_by_any_name(store, geodaq_command, tmp_path):
    (tmp_path / "s.toml").write_text("")
    command = [*geodaq_command, "run", "s.toml", "--headless", "--out", store.path.name]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert result.returncode == 1 and "is being recorded by another geodaq" in result.stderr
    (tmp_path / "link").symlink_to(store.path)
    with pytest.raises(InputError, match="being recorded"):
        Store(tmp_path / "link")
    add(store, 5)
    store.flush()
    assert lengths(store.path) == (5, 5)


def test_reading_in_the_recorders_own_process_keeps_its_locks(store):
    assert is_survey(store.path) and lengths(store.path) == (0, 0)
    # The last connection to close deletes the log, and without the locks this one would be it.
    visit = "import sqlite3, sys; d = sqlite3.connect(sys.argv[1]); d.execute('SELECT * FROM base')"
    subprocess.run([sys.executable, "-c", visit + "; d.close()", store.path], check=True)
    assert store.path.with_name(store.path.name + "-wal").exists()


def test_a_full_disk_loses_nothing_once_there_is_room(store):
    store.max_pages = 1
    add(store, 500)
    store.flush()
    assert "full" in store.error and lengths(store.path) == (0, 0) and store.written_seq == 1
    add(store, 500)
    store.max_pages = MAX_PAGES
    store.flush()
    assert not store.error and lengths(store.path) == (1000, 1000)


def test_memory_is_bounded_while_the_disk_is_full_and_the_loss_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_WAITING_ENTRIES", 300)
    store = Store(tmp_path / "a.geodaq")
    store.max_pages = 1
    add(store, 500)
    assert (len(store.unwritten()), store.lost_entries) == (300, 200)
    with pytest.raises(InputError, match="last 500 journal entries could not be written"):
        store.close()


def test_half_lines_either_side_of_a_loss_are_not_joined(tmp_path, monkeypatch):
    async def story(session):
        session.record("gradiometer", "rx", b"$ 50111.111,1200\r\n$ 502")
        with monkeypatch.context() as patch:
            patch.setattr(writer, "MAX_WAITING_ENTRIES", 0)
            session.record("gradiometer", "rx", b"22.222,1200\r\n$ 503")
        session.record("gradiometer", "rx", b"33.333,1200\r\n$ 50444.444,1200\r\n")
        session.stop()

    session = Session(Settings(gradiometer={"port": "loop://"}), tmp_path / "a.geodaq")
    asyncio.run(session.run(extras={"story": story}))
    with Survey(tmp_path / "a.geodaq") as survey:
        assert survey.mag().field_nt.tolist() == [50_111.111, 50_444.444]


def test_an_export_says_when_results_lag_the_journal(store, geodaq, monkeypatch):
    add(store, 10)
    store.flush()
    assert "no results" not in geodaq("export", store.path, "-o", "-").stderr
    monkeypatch.setattr(writer, "MAX_WAITING_RESULTS", 5)
    add(store, 10)
    store.flush()
    assert (
        "last 10 journal entries have no results" in geodaq("export", store.path, "-o", "-").stderr
    )


def test_backups_and_exports_while_it_is_recorded(store, geodaq, geodaq_command, tmp_path):
    def record():
        while not stop.wait(0.01):
            add(store, 2)
            store.flush()

    add(store, 5000)
    store.flush()
    stop, counts = threading.Event(), []
    recorder = threading.Thread(target=record)
    recorder.start()
    try:
        command = [*geodaq_command, "backup", store.path, "-o", "0.geodaq"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        counts.append(len(geodaq("export", store.path, "-o", "-").stdout.splitlines()) - 1)
        assert geodaq("backup", store.path, "-o", "1.geodaq").returncode == 0
    finally:
        stop.set()
        recorder.join()
    (first, readings), (second, more) = (lengths(tmp_path / f"{n}.geodaq") for n in range(2))
    assert 5000 < first == readings <= counts[0] <= second == more
    assert not store.error and lengths(store.path) == (store.last_seq - 1,) * 2
    assert sorted(path.name for path in tmp_path.glob("*[01].geodaq*")) == ["0.geodaq", "1.geodaq"]


def test_a_backup_in_many_steps_is_of_one_moment(store, tmp_path, monkeypatch):
    monkeypatch.setattr("daq.store.backup._PAGES_PER_STEP", 5)
    add(store, 1000)
    store.flush()
    steps = itertools.count()

    def write_more(_share):
        assert next(steps) < 50, "the copy keeps starting again"
        add(store, 10)
        store.flush()

    backup(store.path, tmp_path / "copy.geodaq", write_more)
    assert lengths(tmp_path / "copy.geodaq") == (1000, 1000) and next(steps) > 5


def test_a_backup_overwrites_nothing(store, geodaq, tmp_path):
    (tmp_path / "stick").mkdir()
    (tmp_path / "notes.txt").write_text("notes")
    assert geodaq("backup", store.path, "-o", "stick").returncode == 0
    assert [is_survey(path) for path in (tmp_path / "stick").iterdir()] == [True]
    for source, out, words in (
        (store.path, store.path, "exists already"),
        (store.path, "notes.txt", "exists already"),
        (store.path, "nowhere/a.geodaq", "no folder"),
        ("notes.txt", "a.geodaq", "not a survey"),
        ("missing.geodaq", "a.geodaq", "No such file"),
    ):
        assert words in geodaq("backup", source, "-o", out).stderr
    assert (tmp_path / "notes.txt").read_text() == "notes" and not list(tmp_path.glob("*a.geodaq*"))


@pytest.mark.parametrize("damage", ["cut", "overwritten"])
def test_a_damaged_survey_is_not_passed_off_as_a_backup(store, geodaq, tmp_path, damage):
    add(store, 1000)
    store.flush()
    backup(store.path, tmp_path / "bad.geodaq")
    data = (tmp_path / "bad.geodaq").read_bytes()
    tail = b"" if damage == "cut" else b"\xff" * 8192 + data[90_112:]
    (tmp_path / "bad.geodaq").write_bytes(data[:81_920] + tail)
    result = geodaq("backup", "bad.geodaq", "-o", "copy.geodaq")
    assert "bad.geodaq" in result.stderr and "-wal" in result.stderr
    assert result.returncode == 1 and not list(tmp_path.glob("*copy*"))


def test_a_newer_format_is_refused(tmp_path):
    Store(tmp_path / "a.geodaq").close()
    with closing(sqlite3.connect(tmp_path / "a.geodaq")) as database:
        database.execute(f"PRAGMA user_version = {schema.VERSION + 1}")
    with pytest.raises(InputError, match="from a newer geodaq"):
        Store(tmp_path / "a.geodaq")
    assert [path.name for path in tmp_path.iterdir()] == ["a.geodaq"]
