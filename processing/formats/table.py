"""Any delimited table as named columns: separator, header, units and decimal mark are found."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from config.errors import InputError
from processing.formats import cells
from processing.formats.cells import Ints, Mask, Progress, Rejected, Texts
from processing.formats.headings import (
    UNIT,
    Header,
    Names,
    find_header,
    no_header,
    refuse_twins,
    take_units,
    words,
)
from processing.formats.text import head, quoted, read_text
from processing.magnetics.readings import Floats

__all__ = ["Header", "Names", "Table", "find_header", "parse_table", "read_table", "words"]

_TYPED_UNIT = re.compile(r"[-+−\d][-+\d.,eE]*(?<=\d)\s*([^\W\d_]\D*)")
_SUMMARY = re.compile(r"(?i)(?:grand |sub)?(?:totals?|sum|summe|mean|average|count|итого)\b.{0,20}")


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
        self._lift_unit(key)
        return self.header.found[key][1].replace("μ", "u").replace("ω", "ohm")

    def numbers(self, key: str, units: Mapping[str, float] | None = None) -> Floats:
        """Return a column, NaN where a cell is no number. `units` gives each unit's factor."""
        self._lift_unit(key)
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

    def _lift_unit(self, key: str) -> None:
        """Move a unit that was typed beside every number into the heading."""
        position, stated = self.header.found[key]
        few = [cell for cell in cells.sample(self.raw[key], 30) if cell]
        typed = [found[1] for cell in few if (found := _TYPED_UNIT.fullmatch(cell[:60]))]
        suffix = max(typed, key=typed.count, default="")
        unit = words(suffix)
        # A capital S is south.
        if 2 * len(typed) <= len(few) or suffix == "S" or not UNIT.fullmatch(unit):
            return
        if stated in ("", unit):
            column = self.columns[key]
            bare = np.strings.strip(np.strings.replace(column, suffix, "", 1))
            self.raw[key] = np.where(np.strings.endswith(column, suffix), bare, column)
            self.header.found[key] = (position, unit)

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
    header = find_header(top, names) or no_header(top, headerless)
    missing = [key for key in required if not header or key not in header.found]
    if header is None or missing:
        wanted = ", ".join(required or list(names)[:4])
        if header is None:
            raise InputError(f"{path}: no row names the columns; start it with a row of {wanted}.")
        raise InputError(
            f"{path}, line {header.row + 1}: no column {missing[0]} among "
            f"{quoted(', '.join(header.headings), 120)}; give the column that name."
        )
    refuse_twins(header, path)
    first = header.row + 1 + take_units(header, top)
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
