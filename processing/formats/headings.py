"""Find a table's header, and match its headings to the columns that a reader wants."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from config.errors import InputError
from processing.formats import cells
from processing.formats.text import quoted

#: For each column that a reader wants, the other names it goes by, best first. A plain name
#: matches whatever the case, punctuation and unit; a pattern must match the whole heading,
#: written as lower-case words with single blanks.
Names = Mapping[str, Sequence[str | re.Pattern[str]]]

MAX_COLUMNS = 500

_SEPARATORS = ("\t", ";", ",", "|", None)
UNIT = re.compile(
    r"[pnuμmk]?(?:t|s|h|v|a|m|hz|ohms?|ω)|[pnuμm]?t (?:per )?[ms]|v a|(?:ohm|ω) ?m|cm|ft|feet"
    r"|met(?:er|re)s?|gammas?|nanoteslas?|deg|degrees?|sec|seconds?|min|utc|gmt|нтл(?: м)?|м"
)
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")


class Header(NamedTuple):
    """Where a table starts, and which of its columns were recognised."""

    row: int
    separator: str | None
    headings: list[str]
    found: dict[str, tuple[int, str]]  # key: position and unit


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
        if len(parts) > size and UNIT.fullmatch(unit := " ".join(parts[-size:])):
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
            if separator is None and below:
                # In aligned columns, single blanks may belong to the names.
                aligned = re.split(r"\s{2,}", line.strip().lstrip("#/%! "))
                headings = aligned if len(aligned) == len(below[-1].split()) else headings
            if len(headings) > MAX_COLUMNS or _is_data(headings):
                continue
            if found := _match(headings, names):
                widths = [len(cells.split_line(later, separator)) for later in below]
                agrees = not below or any(width >= min(len(headings), 2) for width in widths)
                score = (agrees, len(found), len(headings) in widths)
                if score > best_score or (score == best_score and best and row == best.row + 1):
                    best, best_score = Header(row, separator, headings, found), score
        settled = best and best_score[0] and row > best.row + 2 and len(best.found) > 1
        if best and settled and _is_data(cells.split_line(line, best.separator)):
            break
    return best


def no_header(top: list[str], keys: Sequence[str]) -> Header | None:
    row = next((n for n, line in enumerate(top) if line.strip() and line[0] != "#"), 0)
    for separator in (";", None, ","):
        found = [cells.parse_number(cell) for cell in cells.split_line(top[row], separator)]
        if keys and len(found) == len(keys) and np.isfinite(found).all():
            return Header(row - 1, separator, list(keys), {k: (n, "") for n, k in enumerate(keys)})
    return None


def take_units(header: Header, top: list[str]) -> int:
    """Add the units of a row below the header to it, and return how many such rows there are."""
    if header.row + 1 >= len(top):
        return 0
    row = _split_headings(top[header.row + 1], header.separator)
    if any(re.match(r"[-+−(]?[.,]?\d", cell) and not cell.startswith("1/") for cell in row):
        return 0
    if len(row) == len(header.headings):
        for key, (position, unit) in header.found.items():
            if not unit and UNIT.fullmatch(words(row[position])):
                header.found[key] = (position, words(row[position]))
    return 1


def refuse_twins(header: Header, path: Path) -> None:
    spelled = [words(heading) for heading in header.headings]
    for position, _ in header.found.values():
        name = header.headings[position]
        # `T` and `t` are different columns to a geophysicist, but not to us.
        if spelled.count(spelled[position]) > 1:
            raise InputError(
                f"{path}, line {header.row + 1}: two columns are called {quoted(name)}; rename one."
            )
