"""Lines to columns of cells, and cells to numbers, quickly and as people spell them."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.formats.text import line_blocks
from processing.magnetics.readings import Floats

Texts = np.ndarray[Any, np.dtypes.StringDType]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Progress = Callable[[float], None]

TEXT = np.dtypes.StringDType()

_BLOCK = 4096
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

    columns: list[Texts]
    counts: Ints
    lines: Ints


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
    parts: list[list[Texts]] = [[np.array([], dtype=TEXT)] for _ in picks]
    counts, numbers = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    filler = f' \t\xa0"{separator or ""}'
    width = max(picks) + 1
    for lines, reached in line_blocks(text, start):
        rows = [
            _split_quoted(line, separator) if '"' in line else line.rstrip(filler).split(separator)
            for line in lines
        ]
        kept = [n for n, row in enumerate(rows) if len(row) > 1 or (row and row[0])]
        if len(kept) < len(rows):
            rows = [rows[n] for n in kept]
        numbers.append(np.array(kept, np.int64) + first_line)
        counts.append(np.fromiter(map(len, rows), np.int64, len(rows)))
        columns = zip_longest(*rows, fillvalue="")
        found = [next(columns, ("",) * len(rows)) for _ in range(width)]
        for part, pick in zip(parts, picks, strict=True):
            cells = np.array(found[pick], dtype=TEXT)
            part.append(cells if separator is None else np.strings.strip(cells))
        first_line += len(lines)
        if progress:
            progress(reached / len(text))
    joined = [np.concatenate(parts.pop(0)) for _ in picks]
    return Rows(joined, np.concatenate(counts), np.concatenate(numbers))


def _split_quoted(line: str, separator: str | None) -> list[str]:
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


def sample(cells: Texts, count: int = 300) -> list[str]:
    """Return cells from all along a column."""
    found: list[str] = cells[:: len(cells) // count + 1].tolist()
    return found


def to_numbers(cells: Texts, decimal: str = ".") -> Floats:
    """Return a column's numbers, with NaN for every cell that holds no finite number."""
    values = np.full(len(cells), np.nan)
    for start in range(0, len(cells), _BLOCK):
        block, out = cells[start : start + _BLOCK], values[start : start + _BLOCK]
        filled = block != ""
        if not filled.all():
            block = block[filled]
        try:
            if (np.strings.find(block, "_" if decimal == "." else ".") >= 0).any():
                raise ValueError  # Python would read 1_0 as ten, and 1.234 as a fraction.
            plain = block if decimal == "." else np.strings.replace(block, ",", ".")
            with np.errstate(over="ignore"):
                out[filled] = plain.astype(np.float64)
        except ValueError:
            out[filled] = each_distinct(block, lambda cell: parse_number(cell, decimal))
    values[~(np.abs(values) < _LARGEST)] = np.nan
    return values


def each_distinct(cells: Texts, convert: Callable[[str], Any], dtype: Any = float) -> NDArray[Any]:
    """Convert a column, calling `convert` once for each distinct cell of a block."""
    out = np.empty(len(cells), dtype=dtype)
    for start in range(0, len(cells), 16 * _BLOCK):
        block = cells[start : start + 16 * _BLOCK].tolist()
        known = {cell: convert(cell) for cell in set(block)}
        out[start : start + len(block)] = [known[cell] for cell in block]
    return out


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
