"""Keep a second copy of the program from writing to the same survey."""

import contextlib
import sqlite3
from pathlib import Path

from config.errors import InputError


class WriterLock:
    """An open transaction on `FILE.lock`: it works on every system, and dies with its process."""

    def __init__(self, survey: Path) -> None:
        real = survey.resolve()
        self._path = real.with_name(real.name + ".lock")
        self._take(survey)
        if not self._path.exists():  # The last holder removed it while we waited.
            self._holder.close()
            self._take(survey)

    def _take(self, survey: Path) -> None:
        try:
            self._holder = sqlite3.connect(
                self._path, timeout=0.2, isolation_level=None, check_same_thread=False
            )
        except sqlite3.Error:
            raise InputError(f"{survey} cannot be written; check that its folder can.") from None
        try:
            self._holder.execute("PRAGMA journal_mode = OFF")
            self._holder.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            self._holder.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise InputError(f"{self._path} cannot be written ({error}).") from None
            raise InputError(
                f"{survey} is being recorded by another geodaq; stop that one, or give "
                "another file."
            ) from None

    def release(self) -> None:
        # Removed while it is held, so that it is never taken from under the next holder.
        try:
            self._path.unlink(missing_ok=True)
        except OSError:  # Windows removes no file that anyone has open, so there it is safe later.
            self._holder.close()
            with contextlib.suppress(OSError):
                self._path.unlink()
        self._holder.close()
