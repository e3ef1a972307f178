"""A growing table that knows which of its parts have changed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Changes are noted, and sent, in blocks of this many rows.
BLOCK = 32


class Rows:
    """One row an id, in the order of time. Past `limit` rows, it keeps every second, and so on."""

    def __init__(self, blanks: Mapping[str, np.generic], *, limit: int) -> None:
        self._blanks, self._limit = {"clock_s": np.float64("nan"), **blanks}, limit
        self.columns: dict[str, NDArray[Any]] = {
            name: np.full(32 * BLOCK, blank) for name, blank in self._blanks.items()
        }
        #: How often each block has changed.
        self.versions = np.zeros(32, dtype=np.int64)
        self.count = 0
        #: One id in this many has a row.
        self.stride = 1

    def place(self, row_id: int, clock_s: float | None = None) -> int | None:
        """Return the row of an id, counted from 1, that is about to change; None if it has none."""
        while row_id > self._limit * self.stride:
            self._thin()
        row, rest = divmod(row_id - 1, self.stride)
        if rest or row < 0:
            return None
        if row >= len(self.versions) * BLOCK:
            self._reserve(row + 1)
        if row >= self.count:
            # Rows that are yet to come borrow a time, so that the column stays in order.
            times_s = self.columns["clock_s"]
            times_s[self.count : row + 1] = times_s[self.count - 1] if self.count else 0.0
            self.count = row + 1
        if clock_s is not None:
            self.columns["clock_s"][row] = clock_s
        self.versions[row // BLOCK] += 1
        return row

    def fill(self, ids: NDArray[np.int64], **columns: NDArray[Any]) -> None:
        """Take whole columns into an empty table."""
        while ids.max(initial=0) > self._limit * self.stride:
            self.stride *= 2
        rows, rest = np.divmod(ids - 1, self.stride)
        kept = rest == 0
        self.count = int(rows[kept].max(initial=-1)) + 1
        self._reserve(self.count)
        for name, values in columns.items():
            self.columns[name][rows[kept]] = values[kept]
        times_s = self.columns["clock_s"][: self.count]
        times_s[:] = np.maximum.accumulate(np.nan_to_num(times_s))
        self.touch(0, self.count)

    def touch(self, start: int, end: int) -> None:
        """Note that these rows, `end` not included, have changed."""
        self.versions[start // BLOCK : -(-end // BLOCK)] += 1

    def part(self, start: int, end: int) -> dict[str, NDArray[Any]]:
        """Return views of some rows."""
        return {name: column[start : min(end, self.count)] for name, column in self.columns.items()}

    def _reserve(self, count: int) -> None:
        more = count * 3 // 2 // BLOCK + 1 - len(self.versions)
        if more > 0:
            self.versions = np.append(self.versions, np.zeros(more, dtype=np.int64))
            self.columns = {
                name: np.append(column, np.full(more * BLOCK, self._blanks[name]))
                for name, column in self.columns.items()
            }

    def _thin(self) -> None:
        kept = (self.count + 1) // 2
        for name, column in self.columns.items():
            self.columns[name] = np.full_like(column, self._blanks[name])
            self.columns[name][:kept] = column[: self.count : 2]
        self.count, self.stride = kept, 2 * self.stride
        self.touch(0, kept)
