"""Copy a survey as it was at one moment, also while it is being recorded."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from config.errors import InputError
from daq.store import schema

_PAGES_PER_STEP = 4096


def backup(path: Path, out: Path, progress: Callable[[float], None] = lambda _share: None) -> None:
    """Write one self-contained file, which gets its name only when it is whole and checked."""
    with closing(schema.connect(path)) as source, schema.drafting(out) as draft:
        try:
            with closing(sqlite3.connect(draft)) as copy:
                copy.execute("PRAGMA journal_mode = OFF")
                # Outside a transaction, each write by the recorder would start the copy again.
                source.execute("BEGIN")
                source.execute("SELECT max(seq) FROM journal").fetchall()
                source.backup(
                    copy,
                    pages=_PAGES_PER_STEP,
                    progress=lambda _, left, total: progress(0.7 * (1 - left / total)),
                )
                source.rollback()
            with closing(sqlite3.connect(draft)) as copy:
                copy.execute("PRAGMA journal_mode = DELETE")
                (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
        except sqlite3.OperationalError as error:
            raise InputError(f"{out} cannot be written ({error}); check that disk.") from None
        except sqlite3.Error as error:
            raise schema.unreadable(path, error) from None
        if verdict != "ok":
            raise InputError(
                f"{path} is damaged, so it was not copied; keep it, and any -wal file."
            )
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
