"""What one browser has yet to be told, as frames.

Nothing is queued. A browser asks for each frame, and gets what has changed since its last one,
so a slow one sees fewer frames and never old ones. A frame is the length of a JSON header (four
bytes, little-endian), the header, and the columns of the `parts` that the header lists.
"""

import json
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from config.flags import BAD_VALUE, SET_ASIDE, Flag
from daq.pipeline.field_test_rules import TESTS
from daq.web.board import Board
from daq.web.rows import BLOCK, Rows
from daq.web.sheet import KINDS, Columns, Sheet

#: What one frame may hold, so that building it never holds up a reading.
MAX_BLOCKS, MAX_RECORD_BYTES = 1024, 100_000
#: A crew that has not reported for this many real seconds is out of contact.
CONTACT_S = 10.0

_CONSTANTS = {
    "flags": {name.lower(): int(flag) for name, flag in Flag.__members__.items()},
    "bad_value": int(BAD_VALUE),
    "set_aside": int(SET_ASIDE),
    "tests": {name: {"title": test.title, "walked": test.walked} for name, test in TESTS.items()},
}


def strict_json(body: object) -> str:
    """Encode with null in place of NaN and infinity."""
    try:
        return json.dumps(body, allow_nan=False, default=str, separators=(",", ":"))
    except ValueError:
        return json.dumps(json.loads(json.dumps(body, default=str), parse_constant=lambda _: None))


class _Seen:
    """The versions of a table's blocks that a browser has."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._stride = rows, rows.stride
        self._versions = np.zeros(0, dtype=np.int64)

    def changes(self, limit: int) -> Iterator[tuple[int, int]]:
        """Yield runs of changed rows, the newest `limit` blocks' worth, and count them as seen."""
        rows = self._rows
        versions = rows.versions[: -(-rows.count // BLOCK)]
        if rows.stride != self._stride:
            self._stride, self._versions = rows.stride, self._versions[:0]
        if more := len(versions) - len(self._versions):
            self._versions = np.append(self._versions, np.full(more, -1))
        blocks = np.flatnonzero(versions != self._versions)[::-1][:limit][::-1]
        self._versions[blocks] = versions[blocks]
        if blocks.size:
            for run in np.split(blocks, np.flatnonzero(np.diff(blocks) > 1) + 1):
                yield int(run[0]) * BLOCK, (int(run[-1]) + 1) * BLOCK


class _Frame:
    def __init__(self) -> None:
        self.chunks: list[bytes] = []
        self.blocks_left, self.record_bytes_left = MAX_BLOCKS, MAX_RECORD_BYTES

    def add(self, columns: Columns) -> dict[str, Any]:
        """Append columns, and return their description."""
        count = len(columns["clock_s"])
        self.chunks += [column.tobytes() for column in columns.values()]
        self.blocks_left -= -(-count // BLOCK)
        return {"count": count, "columns": {name: c.dtype.name for name, c in columns.items()}}


class _SheetFeed:
    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._tables: dict[str, tuple[Rows, _Seen, Callable[[Columns], Columns]]] = {
            "readings": (sheet.readings, _Seen(sheet.readings), sheet.shown),
            "base": (sheet.base, _Seen(sheet.base), dict),
        }
        self._record_version = 0
        self._sent: dict[str, object] = {}

    def news(self, frame: _Frame) -> dict[str, Any]:
        sheet = self._sheet
        in_contact = time.monotonic() - sheet.reported_s < CONTACT_S
        return {
            "name": sheet.name,
            "status": sheet.status if in_contact else None,
            "offset_s": sheet.timeline.offset_s,
            "stride": sheet.readings.stride,
            "counts": {name: table[0].count for name, table in self._tables.items()},
            "parts": list(self._parts(frame)),
            "records": list(self._records(frame)),
            **dict(self._facts()),
        }

    def _parts(self, frame: _Frame) -> Iterator[dict[str, Any]]:
        for name, (rows, seen, show) in self._tables.items():
            for start, end in seen.changes(frame.blocks_left):
                yield {"table": name, "start": start, **frame.add(show(rows.part(start, end)))}

    def _records(self, frame: _Frame) -> Iterator[dict[str, Any]]:
        sheet, after = self._sheet, self._record_version
        if sheet.version == after:
            return
        changed = [found for kind in KINDS for found in sheet.records(kind, after=after)]
        for version, record in sorted(changed, key=lambda found: found[0]):
            if frame.record_bytes_left <= 0:
                return
            frame.record_bytes_left -= 100 + len(strict_json(record.body))
            self._record_version = version
            yield {**record._asdict(), "time_s": sheet.timeline.utc(record.clock_s)}

    def _facts(self) -> Iterator[tuple[str, object]]:
        """Yield what seldom changes, when it has."""
        sheet = self._sheet
        for name in ("review", "settings", "grid", "crs", "datum_nt"):
            fact = getattr(sheet, name)
            if name not in self._sent or self._sent[name] is not fact:
                self._sent[name] = fact
                if name == "settings":
                    fact = _about(sheet)
                elif name == "grid" and fact:
                    fact = {**vars(fact), "plan": fact.plan.model_dump()}
                yield name, fact


def _about(sheet: Sheet) -> dict[str, Any]:
    """Pick what the page needs of the settings; the rest may hold passwords."""
    settings = sheet.settings
    tables = ("gradiometer", "base", "gnss", "loop", "pulse")
    return {
        **{table: getattr(settings, table) is not None for table in tables},
        "limits": settings.limits.model_dump(),
        "offset_m": settings.pulse.offset_m if settings.pulse else None,
    }


class Feed:
    """One browser's place in a board."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._sheets: dict[str, _SheetFeed] = {}
        self._greeting: dict[str, Any] = {"constants": _CONSTANTS}
        #: Whether the last frame was too small for all that had changed.
        self.behind = True

    def frame(self, *, ended: bool = False) -> bytes:
        board, frame = self._board, _Frame()
        board.refresh()
        for name, sheet in board.sheets.items():
            if name not in self._sheets:
                self._sheets[name] = _SheetFeed(sheet)
        sheets = [feed.news(frame) for feed in self._sheets.values()]
        self.behind = frame.blocks_left <= 0 or frame.record_bytes_left <= 0
        about = {"mode": board.mode, "name": board.name, "behind": self.behind, "ended": ended}
        header = strict_json({**about, **self._greeting, "sheets": sheets}).encode()
        self._greeting = {}
        return b"".join([len(header).to_bytes(4, "little"), header, *frame.chunks])
