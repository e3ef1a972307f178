"""Lines to columns of cells, and cells to numbers, quickly and as people spell them."""

import contextlib
import csv
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.formats import bytewise
from processing.formats.text import text_blocks
from processing.magnetics.readings import Floats

#: Of dtype `TEXT`, which NumPy's type hints lose track of.
Texts = NDArray[Any]
#: A column as it was split: ASCII bytes where it can be, which are smaller and quicker.
Raw = Texts | bytewise.Words
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Progress = Callable[[float], None]

TEXT = np.dtypes.StringDType()

_BLOCK = 16_384
# Nothing that we read is larger, and squares of it stay finite.
_LARGEST = 1e100
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_POINT = re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:[, ']\d{3})+)(?:\.\d*)?(?:[eE][-+]?\d+)?")
_WITH_COMMA = re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:[. ']\d{3})+)(?:,\d*)?(?:[eE][-+]?\d+)?")
_SIGNS = str.maketrans("−–‒’", "---'")


class Rejected(NamedTuple):
    """A row that could not be read."""

    line: int
    reason: str


class Rows(NamedTuple):
    """The picked columns of the rows that are not empty, their cell counts and line numbers."""

    raw: list[Raw]
    counts: Ints
    lines: Ints

    @property
    def columns(self) -> list[Texts]:
        return [as_texts(column) for column in self.raw]


def as_texts(column: Raw) -> Texts:
    return column.astype(TEXT, copy=False)


def split_line(line: str, separator: str | None) -> list[str]:
    """Split at a separator, or at runs of blanks if it is None. Quotes never span lines."""
    if '"' not in line:
        return line.split(separator)
    try:
        if separator is None:
            line = line.replace("\t", " ").strip()
        return next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def split_rows(
    text: str,
    separator: str | None,
    picks: Sequence[int],
    *,
    start: int = 0,
    first_line: int = 1,
    progress: Progress | None = None,
) -> Rows:
    """Split the lines from offset `start`. A count leaves out the empty cells at a row's end."""
    parts: list[list[Raw]] = [[np.array([], dtype="S1")] for _ in picks]
    counts, numbers = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for block, reached in text_blocks(text, start):
        columns: Sequence[Raw]
        columns, all_counts = bytewise.split_block(block, separator, picks) or _split_slowly(
            block, separator, picks
        )
        for part, column in zip(parts, columns, strict=True):
            part.append(column)
        kept = np.flatnonzero(all_counts)
        numbers.append(kept + first_line)
        counts.append(all_counts[kept])
        first_line += len(all_counts)
        if progress:
            progress(reached / len(text))
    joined = [_joined(parts.pop(0)) for _ in picks]
    return Rows(joined, np.concatenate(counts), np.concatenate(numbers))


def _joined(parts: list[Raw]) -> Raw:
    plain = all(part.dtype.kind == "S" for part in parts)
    return np.concatenate(parts if plain else [as_texts(part) for part in parts])


def _split_slowly(
    block: str, separator: str | None, picks: Sequence[int]
) -> tuple[list[Texts], Ints]:
    rows = [_split_trimmed(line, separator) for line in block.split("\n")]
    columns = [
        np.array([row[pick].strip() if pick < len(row) else "" for row in rows if row], dtype=TEXT)
        for pick in picks
    ]
    return columns, np.fromiter(map(len, rows), np.int64, len(rows))


def _split_trimmed(line: str, separator: str | None) -> list[str]:
    cells = split_line(line, separator)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _plain(cell: str) -> str:
    """Respell digits, spaces and the ways to write a minus."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    cell = cell.strip()
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def parse_number(cell: str, decimal: str = ".") -> float:
    """Return a cell's finite number, or NaN. `decimal` settles only the likes of 1,234."""
    if len(cell) > 60:
        return math.nan
    cell = _plain(cell)
    for mark in (decimal, "," if decimal == "." else "."):
        if (_WITH_POINT if mark == "." else _WITH_COMMA).fullmatch(cell):
            for grouping in (" ", "'", "," if mark == "." else "."):
                cell = cell.replace(grouping, "")
            try:
                value = float(cell.replace(",", "."))
            except ValueError:
                break
            return value if abs(value) < _LARGEST else math.nan
    return math.nan


def decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark that most of these cells prove, or None if none does."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if len(cell) <= 60 and ("." in cell or "," in cell):
            cell = _plain(cell)
            point, comma = _WITH_POINT.fullmatch(cell), _WITH_COMMA.fullmatch(cell)
            if bool(point) != bool(comma):
                votes["." if point else ","] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def reads_two_ways(cell: str) -> bool:
    """Say whether a cell's comma could be a decimal mark as well as a thousands mark."""
    return "," in cell and bool(_GROUPED.fullmatch(_plain(cell)))


def sample(cells: Raw, count: int = 300) -> list[str]:
    """Return cells from all along a column."""
    found: list[str] = as_texts(cells[:: len(cells) // count + 1]).tolist()
    return found


def to_numbers(cells: Raw, decimal: str = ".") -> Floats:
    """Return a column's numbers, with NaN for every cell that holds no finite number."""
    values = np.full(len(cells), np.nan)
    for start in range(0, len(cells), _BLOCK):
        block, out = cells[start : start + _BLOCK], values[start : start + _BLOCK]
        try:
            words = (
                block if block.dtype.kind == "S" else block.astype(f"S{bytewise.EXACT_WIDTH + 1}")
            )
        except (TypeError, UnicodeError):  # Not ASCII.
            out[:] = _other_numbers(as_texts(block), decimal)
            continue
        out[:], plain = bytewise.parse_decimals(words, decimal)
        if not plain.all():
            out[~plain] = _other_numbers(as_texts(block[~plain]), decimal)
    return values


def _other_numbers(cells: Texts, decimal: str) -> Floats:
    # Python would read 1_0 as ten, and 1.234 as a fraction where the point marks thousands.
    if not (np.strings.find(cells, "_" if decimal == "." else ".") >= 0).any():
        with contextlib.suppress(ValueError), np.errstate(over="ignore"):
            values = np.strings.replace(cells, decimal, ".").astype(np.float64)
            return np.where(np.abs(values) < _LARGEST, values, np.nan)
    return each_distinct(cells, lambda cell: parse_number(cell, decimal))


def each_distinct(cells: Raw, convert: Callable[[str], Any], dtype: Any = float) -> NDArray[Any]:
    """Convert a column, calling `convert` once for each distinct cell of a block."""
    # Dates, line names and flags come in long runs.
    firsts = np.flatnonzero(np.append(len(cells) > 0, cells[1:] != cells[:-1]))
    out = np.empty(len(firsts), dtype=dtype)
    for start in range(0, len(firsts), _BLOCK):
        block = as_texts(cells[firsts[start : start + _BLOCK]]).tolist()
        known = {cell: convert(cell) for cell in set(block)}
        out[start : start + len(block)] = [known[cell] for cell in block]
    return np.repeat(out, np.diff(firsts, append=len(cells)))


def name_lines(lines: Sequence[int] | Ints, limit: int = 8) -> str:
    """Return such words as `lines 4, 9 and 30 more`."""
    shown = ", ".join(str(line) for line in lines[:limit])
    more = f" and {len(lines) - limit} more" if len(lines) > limit else ""
    return f"line{'s' * (len(lines) > 1)} {shown}{more}"


def counted(count: int | np.integer[Any], noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def describe_rejected(rejected: Sequence[Rejected], limit: int = 10) -> list[str]:
    """Return a sentence for each of the first rejected rows, and one for the rest."""
    rows = sorted(rejected)
    said = [f"Rejected line {line}: {reason}." for line, reason in rows[:limit]]
    if rest := [line for line, _ in rows[limit:]]:
        said.append(f"Rejected {len(rows)} rows in all; the others are on {name_lines(rest, 20)}.")
    return said
