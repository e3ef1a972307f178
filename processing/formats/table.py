"""Any delimited table as named columns: separator, header, units and decimal mark are found."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from processing.formats import cells
from processing.formats.cells import Ints, Mask, Progress, Rejected, Texts
from processing.formats.text import head, quoted, read_text
from processing.magnetics.readings import Floats

#: For each column that a reader wants, the other names it goes by, best first. A plain name
#: matches whatever the case, punctuation and unit; a pattern must match the whole heading,
#: written as lower-case words with single blanks.
Names = Mapping[str, Sequence[str | re.Pattern[str]]]

MAX_COLUMNS = 500

_SEPARATORS = ("\t", ";", ",", "|", None)
_UNIT = re.compile(
    r"[pnuμmk]?(?:t|s|h|v|a|m|hz|ohms?|ω)|[pnuμm]?t (?:per )?[ms]|v a|(?:ohm|ω) ?m|cm|ft|feet"
    r"|met(?:er|re)s?|gammas?|nanoteslas?|deg|degrees?|sec|seconds?|min|utc|gmt|нтл(?: м)?|м"
)
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_SUMMARY = re.compile(r"(?i)(?:grand |sub)?(?:totals?|sum|summe|mean|average|count|итого)\b.{0,20}")


class Header(NamedTuple):
    """Where a table starts, and which of its columns were recognised."""

    row: int
    separator: str | None
    headings: list[str]
    found: dict[str, tuple[int, str]]  # key: position and unit


@dataclass
class _AsTexts(Mapping[str, Texts]):
    """Turns a column into text only when it is asked for; most are needed only as numbers."""

    raw: dict[str, cells.Raw]

    def __getitem__(self, key: str) -> Texts:
        self.raw[key] = texts = cells.as_texts(self.raw[key])
        return texts

    def __iter__(self) -> Iterator[str]:
        return iter(self.raw)

    def __len__(self) -> int:
        return len(self.raw)


@dataclass
class Table:
    """The recognised columns of a file, one row for each row of data."""

    path: Path
    header: Header
    preamble: list[str]
    raw: dict[str, cells.Raw]
    lines: Ints
    rejected: list[Rejected] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, key: str) -> bool:
        return key in self.raw

    @property
    def columns(self) -> Mapping[str, Texts]:
        return _AsTexts(self.raw)

    def heading(self, key: str) -> str:
        """Return a column's name as the file spells it."""
        return self.header.headings[self.header.found[key][0]]

    def unit(self, key: str) -> str:
        """Return the stated unit as lower-case words, with u for µ and ohm for Ω; or ""."""
        return self.header.found[key][1].replace("μ", "u").replace("ω", "ohm")

    def numbers(self, key: str, units: Mapping[str, float] | None = None) -> Floats:
        """Return a column, NaN where a cell is no number. `units` gives each unit's factor."""
        values = cells.to_numbers(self.raw[key], self._decimal_mark(key))
        if units and (unit := self.unit(key)):
            if unit not in units:
                raise InputError(
                    f"{self.path}, line {self.header.row + 1}: {quoted(self.heading(key))} is in "
                    f"{quoted(unit)}, an unknown unit for it; use {' or '.join(units)}."
                )
            values *= units[unit]
        return values

    def reject(self, rows: Mask, key: str, problem: str = "is not a number") -> None:
        """Take rows out, and record each with what its cell in column `key` holds."""
        if not rows.any():
            return
        name = quoted(self.heading(key))
        for line, cell in zip(self.lines[rows].tolist(), self.columns[key][rows], strict=True):
            reason = f"{quoted(cell)} under {name} {problem}" if cell else f"{name} is empty"
            self.rejected.append(Rejected(line, reason))
        self.keep(~rows)

    def require_numbers(self, *keys: str) -> None:
        """Reject the rows that lack a number in one of these columns; refuse if none is left."""
        for key in keys:
            self.reject(np.isnan(self.numbers(key)), key)
        self.require_rows()

    def require_rows(self) -> None:
        if len(self):
            return
        if self.rejected:
            line, reason = min(self.rejected)
            raise InputError(
                f"{self.path}, line {line}: {reason}, and no row can be read; mend it."
            )
        raise InputError(f"{self.path} has a header but no rows of data; export it again.")

    @property
    def warnings(self) -> list[str]:
        return cells.describe_rejected(self.rejected)

    def keep(self, rows: Mask) -> None:
        self.lines = self.lines[rows]
        for key, column in self.raw.items():
            self.raw[key] = column[rows]

    def _decimal_mark(self, key: str) -> str:
        own = cells.sample(self.raw[key])
        mark = cells.decimal_mark(own) or cells.decimal_mark(
            [cell for column in self.raw.values() for cell in cells.sample(column)]
        )
        doubtful = next(filter(cells.reads_two_ways, own), None)
        if mark or doubtful is None:
            return mark or "."
        if self.header.separator == ";":
            return ","
        line = self.lines[np.argmax(self.columns[key] == doubtful)]
        raise InputError(
            f"{self.path}, line {line}: the comma in {quoted(doubtful)} could mark decimals or "
            "thousands; save the numbers with a decimal point and no thousands mark."
        )


def read_table(
    path: Path, names: Names, *, required: Sequence[str] = (), headerless: Sequence[str] = ()
) -> Table:
    """Read the columns of `names`; each key is also the first name of its column.

    A file with no header is read only if it has exactly the columns of `headerless`.
    """
    return parse_table(read_text(path), path, names, required=required, headerless=headerless)


def parse_table(
    text: str,
    path: Path,
    names: Names,
    *,
    required: Sequence[str] = (),
    headerless: Sequence[str] = (),
    progress: Progress | None = None,
) -> Table:
    """Do as `read_table` with text that has been read already."""
    top = head(text)
    header = find_header(top, names) or _no_header(top, headerless)
    missing = [key for key in required if not header or key not in header.found]
    if header is None or missing:
        wanted = ", ".join(required or list(names)[:4])
        if header is None:
            raise InputError(f"{path}: no row names the columns; start it with a row of {wanted}.")
        raise InputError(
            f"{path}, line {header.row + 1}: no column {missing[0]} among "
            f"{quoted(', '.join(header.headings), 120)}; give the column that name."
        )
    _refuse_twins(header, path)
    first = header.row + 1 + _take_units(header, top)
    rows = cells.split_rows(
        text,
        header.separator,
        [0, *(position for position, _ in header.found.values())],
        start=sum(len(line) + 1 for line in top[:first]),
        first_line=first + 1,
        progress=progress,
    )
    columns = dict(zip(header.found, rows.raw[1:], strict=True))
    table = Table(path, header, top[: max(header.row, 0)], columns, rows.lines)
    _drop_other_rows(table, rows.raw[0], rows.counts)
    table.require_rows()
    return table


def _drop_other_rows(table: Table, first_cells: cells.Raw, counts: Ints) -> None:
    """Take out comments, repeated headers, totals, and rows whose cells cannot be told apart."""
    width = len(table.header.headings)
    silent = np.zeros(len(table), dtype=bool)
    short = np.flatnonzero(counts < width)
    silent[short] = np.strings.startswith(cells.as_texts(first_cells[short]), "#")
    again = np.arange(len(table))
    for key, column in table.raw.items():
        heading = table.heading(key)
        again = again[column[again] == (heading.encode() if column.dtype.kind == "S" else heading)]
    silent[again] = True
    # Between blanks an empty cell leaves no trace, so a short row's cells may have moved.
    misfit = (counts > width) if table.header.separator else (counts != width)
    reasons = {
        row: f"it has {cells.counted(counts[row], 'cell')} where the header has {width}"
        for row in np.flatnonzero(misfit & ~silent).tolist()
    }
    for row, cell in enumerate(cells.sample(first_cells[-5:]), max(len(counts) - 5, 0)):
        if _SUMMARY.fullmatch(cell) and not silent[row]:
            reasons[row] = f"{quoted(cell)} sums up the other rows"
    table.rejected += [Rejected(int(table.lines[row]), why) for row, why in reasons.items()]
    silent[list(reasons)] = True
    if silent.any():
        table.keep(~silent)


def words(text: str) -> str:
    """Return a heading as lower-case words without accents, such as `total field nt`."""
    letters = unicodedata.normalize("NFKD", text[:200]).casefold()
    return " ".join(
        re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
    )


def _spellings(heading: str) -> list[tuple[str, str]]:
    """Return the ways to read a heading as a name and a unit."""
    whole = words(heading)
    if (bracket := _BRACKETS.search(heading[:200])) and (name := words(heading[: bracket.start()])):
        return [(whole, words(bracket[1])), (name, words(bracket[1]))]
    parts = whole.split()
    for size in (3, 2, 1):
        if len(parts) > size and _UNIT.fullmatch(unit := " ".join(parts[-size:])):
            return [(whole, unit), (" ".join(parts[:-size]).removesuffix(" in"), unit)]
    return [(whole, "")]


def _match(headings: list[str], names: Names) -> dict[str, tuple[int, str]]:
    spellings = [
        (position, name, name.replace(" ", ""), unit)
        for position, heading in enumerate(headings)
        for name, unit in _spellings(heading)
    ]
    found: dict[str, tuple[int, str]] = {}
    # Plain names go first, so that a loose pattern cannot take another key's column.
    for kind in (str, re.Pattern):
        for key, others in names.items():
            for wanted in (key, *others):
                if key in found or not isinstance(wanted, kind):
                    continue
                plain = words(wanted).replace(" ", "") if isinstance(wanted, str) else None
                taken = {position for position, _ in found.values()}
                for position, name, squeezed, unit in spellings:
                    fits = squeezed == plain if isinstance(wanted, str) else wanted.fullmatch(name)
                    if fits and position not in taken:
                        found[key] = (position, unit)
                        break
    return found


def _split_headings(line: str, separator: str | None) -> list[str]:
    line = line.strip(" ").lstrip("#/%!")
    if separator is None:
        line = re.sub(r"(?<=\S) (?=[(\[])", "", line)
    return [heading.strip() for heading in cells.split_line(line, separator)]


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell.strip()]
    numeric = sum(bool(re.match(r"\s*[-+−(]?[.,]?\d", cell)) for cell in filled)
    return numeric > 0 and 2 * numeric >= len(filled)


def find_header(top: list[str], names: Names) -> Header | None:
    """Return the line, among the first of a file, that names most of the wanted columns."""
    best: Header | None = None
    best_score = (False, 0, False)
    for row, line in enumerate(top):
        if len(line) > 40 * MAX_COLUMNS or not re.search(r"[^\W\d_]", line):
            continue
        below = [later for later in top[row + 1 : row + 12] if later.strip()]
        for separator in _SEPARATORS:
            if separator and separator not in line:
                continue
            headings = _split_headings(line, separator)
            if len(headings) > MAX_COLUMNS or _is_data(headings):
                continue
            if found := _match(headings, names):
                widths = [len(cells.split_line(later, separator)) for later in below]
                agrees = not below or any(width >= min(len(headings), 2) for width in widths)
                score = (agrees, len(found), len(headings) in widths)
                if score > best_score or (score == best_score and best and row == best.row + 1):
                    best, best_score = Header(row, separator, headings, found), score
        if best and best_score[0] and row > best.row + 2 and len(best.found) > 1:
            if _is_data(cells.split_line(line, best.separator)):
                break
    return best


def _no_header(top: list[str], keys: Sequence[str]) -> Header | None:
    row = next((n for n, line in enumerate(top) if line.strip() and line[0] != "#"), 0)
    for separator in (";", None, ","):
        found = [cells.parse_number(cell) for cell in cells.split_line(top[row], separator)]
        if keys and len(found) == len(keys) and np.isfinite(found).all():
            return Header(row - 1, separator, list(keys), {k: (n, "") for n, k in enumerate(keys)})
    return None


def _take_units(header: Header, top: list[str]) -> int:
    """Add the units of a row below the header to it, and return how many such rows there are."""
    if header.row + 1 >= len(top):
        return 0
    row = _split_headings(top[header.row + 1], header.separator)
    if any(re.match(r"[-+−(]?[.,]?\d", cell) and not cell.startswith("1/") for cell in row):
        return 0
    if len(row) == len(header.headings):
        for key, (position, unit) in header.found.items():
            if not unit and _UNIT.fullmatch(words(row[position])):
                header.found[key] = (position, words(row[position]))
    return 1


def _refuse_twins(header: Header, path: Path) -> None:
    spelled = [words(heading) for heading in header.headings]
    for position, _ in header.found.values():
        name = header.headings[position]
        # `T` and `t` are different columns to a geophysicist, but not to us.
        if spelled.count(spelled[position]) > 1:
            raise InputError(
                f"{path}, line {header.row + 1}: two columns are called {quoted(name)}; rename one."
            )
