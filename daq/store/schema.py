"""The survey file's format. docs/survey-file.md describes it."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from config.errors import InputError
from config.flags import Flag
from daq.events import BaseReading, Correction, Position, Reading, Record, Span, Tie
from daq.journal import Entry

#: SQLite's `user_version`. Raise it only together with a migration and a sample file to test.
VERSION = 1
APPLICATION_ID = int.from_bytes(b"GDAQ", "big")

#: Each table's columns are its type's fields, in their order.
TABLES: dict[type, str] = {
    Entry: "journal",
    Reading: "readings",
    Correction: "corrections",
    Position: "positions",
    BaseReading: "base",
    Span: "spans",
    Tie: "ties",
    Record: "records",
}

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE journal (
    seq INTEGER PRIMARY KEY, arrival_s REAL NOT NULL, source TEXT NOT NULL, kind TEXT NOT NULL,
    data BLOB NOT NULL);
CREATE INDEX runs ON journal (seq) WHERE kind = 'run';
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, clock_s REAL NOT NULL, arrival_s REAL NOT NULL, instrument_s REAL,
    field_nt REAL, upper_nt REAL, gradient_nt_m REAL, signal REAL, line TEXT NOT NULL,
    flags INTEGER NOT NULL);
CREATE TABLE corrections (id INTEGER PRIMARY KEY, base_nt REAL, flags INTEGER NOT NULL);
CREATE TABLE positions (
    id INTEGER PRIMARY KEY, latitude REAL, longitude REAL, x_m REAL, y_m REAL,
    heading_nt REAL NOT NULL, heading_nt_m REAL NOT NULL, flags INTEGER NOT NULL);
CREATE TABLE base (
    id INTEGER PRIMARY KEY, clock_s REAL NOT NULL, arrival_s REAL NOT NULL, instrument_s REAL,
    field_nt REAL, signal REAL, flags INTEGER NOT NULL);
CREATE INDEX base_times ON base (clock_s);
CREATE TABLE spans (
    key TEXT PRIMARY KEY, start_s REAL NOT NULL, end_s REAL NOT NULL, flags INTEGER NOT NULL);
CREATE TABLE ties (start_s REAL PRIMARY KEY, offset_s REAL NOT NULL);
CREATE TABLE records (
    kind TEXT NOT NULL, key TEXT NOT NULL, clock_s REAL NOT NULL, body TEXT NOT NULL,
    PRIMARY KEY (kind, key));
CREATE TABLE computed (seq INTEGER NOT NULL);
INSERT INTO computed VALUES (0);
CREATE TABLE flag_names (bit INTEGER PRIMARY KEY, name TEXT NOT NULL);
"""


def is_survey(path: Path) -> bool:
    """Whether a file is a survey, of any version."""
    if not path.is_file():
        path.stat()  # Says so if there is no such file.
        return False
    # Only SQLite may open it. On POSIX, closing any other handle drops this process's locks, and
    # the next reader to leave would then delete the write-ahead log from under the recorder.
    # A Windows share's server must be in the path: SQLite refuses a URI with a host.
    address = re.sub(r"^file://(?!/)", "file:////", path.absolute().as_uri()) + "?immutable=1"
    try:
        with closing(sqlite3.connect(address, uri=True)) as database:
            # This lets a file that was cut short, or is being checkpointed, show its header.
            database.execute("PRAGMA writable_schema = ON")
            return bool(database.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID)
    except sqlite3.OperationalError as error:
        raise InputError(f"{path} cannot be opened ({error}); check who may read it.") from None
    except sqlite3.Error:
        return False


def create(path: Path) -> None:
    """Make an empty survey. It gets its name only when whole, so a crash leaves no stub."""
    draft = path.with_name(path.name + ".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft)) as database:
        database.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {_SCHEMA}")
        names = [(int(flag), name.lower()) for name, flag in Flag.__members__.items()]
        database.executemany("INSERT INTO flag_names VALUES (?, ?)", names)
        database.commit()
    _forget_logs(path)
    draft.replace(path)


def check_new(out: Path) -> None:
    """Refuse a name that a new survey cannot have."""
    if out.exists():
        raise InputError(f"{out} exists already; give a new name.")
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}; make it first.")


@contextmanager
def drafting(out: Path) -> Iterator[Path]:
    """Give a scratch name for a new survey, which becomes `out` if the block ends well."""
    check_new(out)
    draft = out.with_name(f".{out.name[:60]}.{os.urandom(4).hex()}.part")
    try:
        yield draft
        _forget_logs(out)
        draft.replace(out)
    finally:
        draft.unlink(missing_ok=True)
        _forget_logs(draft)


def _forget_logs(path: Path) -> None:
    """Those of a deleted survey would be played into a new one of the same name."""
    for ending in ("-wal", "-shm"):
        path.with_name(path.name + ending).unlink(missing_ok=True)


def connect(path: Path, *, write: bool = False) -> sqlite3.Connection:
    """Open an existing survey. The connection commits only when told to BEGIN and COMMIT."""
    if not is_survey(path):
        raise InputError(f"{path} is not a survey file; give one that `geodaq run` recorded.")
    database = sqlite3.connect(path, timeout=5, isolation_level=None, check_same_thread=False)
    try:
        database.execute(f"PRAGMA query_only = {not write}")
        (version,) = database.execute("PRAGMA user_version").fetchone()
        database.execute("SELECT seq FROM journal LIMIT 1")
    except sqlite3.Error as error:
        database.close()
        raise unreadable(path, error) from None
    if version > VERSION:
        database.close()
        raise InputError(f"{path} has format {version}, from a newer geodaq; upgrade to open it.")
    return database


def unreadable(path: Path, error: sqlite3.Error) -> InputError:
    return InputError(
        f"{path} cannot be read ({error}); copy it again, with any -wal file beside it."
    )
