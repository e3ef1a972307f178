"""What the readers of instruments' blank-separated dumps share."""

import re
from functools import partial

import numpy as np
from numpy.typing import NDArray

from processing.formats import cells
from processing.formats.cells import Ints
from processing.formats.text import head

_ROW = re.compile(r"[\s\",;*]*[-+]?\d")
_BLANKS = str.maketrans(dict.fromkeys(',;"\xa0\u202f', " "))


def blank_separated(text: str) -> str:
    """Undo what a spreadsheet does to a dump: separators, quotes, decimal and thousands marks."""
    if not text.isascii():
        text = text.replace("−", "-").replace("\xa0", " ").replace("\u202f", " ")
    if re.search(r"\d [AP]M\b", text[:20_000]):
        text = re.sub(r"(?<=\d) ([AP]M)\b", r"\1", text)
    if not any(mark in text for mark in ',;"\t'):
        return text
    rows = [line for line in head(text) if _ROW.match(line)]
    separator = _separator(rows)
    table = [cells.split_line(row, separator) for row in rows]
    found = [cell.strip() for row in table for cell in row]
    decimal = cells.decimal_mark(found) or ("." if separator == "," else ",")
    if separator:
        text = _without_thousands(text, found, separator, decimal)
        text = _empty_cells_marked(text, table, separator)
        if any(row[0].endswith(".0") or row[-1].endswith(".0") for row in table):
            text = re.sub(rf"\.0(?<=\d\.0)(?![^\n{separator}])", "", text)  # 12 saved as 12.0
    if separator != ",":
        text = re.sub(r",(?<=\d,)(?=\d)", ".", text)
    elif '"' in text:  # Between commas, a decimal comma is inside quotes.
        text = re.sub(r'"[^"\n]*"', lambda cell: cell[0].replace(",", "."), text)
    return text.translate(_BLANKS)


def _separator(rows: list[str]) -> str | None:
    """Return what parts the cells, or None for blanks, as when whole lines went into one cell."""
    bare = [re.sub(r'"[^"]*"', "0", row).strip(" \t,;") for row in rows]
    for mark in "\t;,":
        if 2 * sum(mark in row for row in bare) > len(bare):
            blanks = sum(len(re.findall(r"\d +[-\d]", row)) for row in bare)
            is_decimal = mark == "," and blanks >= len(bare) and not any(", " in r for r in bare)
            return None if is_decimal else mark
    return None


def _without_thousands(text: str, found: list[str], separator: str, decimal: str) -> str:
    for mark, grouping in ((".", "[, ']"), (",", "[. ']")):
        # Only some columns may have been retyped, but a cell with both marks is plain enough.
        number = (
            rf"[-+]?[1-9]\d{{0,2}}(?:{grouping}\d{{3}})+(?:[{mark}]\d+){'?' * (mark == decimal)}"
        )
        if any(re.fullmatch(number, cell) for cell in found):
            cell = (
                rf'"{number}"'
                if separator == ","
                else rf'(?<![^\n{separator}"]){number}(?![^\n{separator}"])'
            )
            return re.sub(cell, partial(_dropping, grouping), text)
    return text


def _dropping(pattern: str, match: re.Match[str]) -> str:
    return re.sub(pattern, "", match[0])


def _empty_cells_marked(text: str, table: list[list[str]], separator: str) -> str:
    """Keep a cleared cell's place, unless empty cells are only what runs of blanks became."""
    inner = ["|".join(cell.strip() for cell in row).strip("|") for row in table]
    if 2 * sum("||" in row for row in inner) > len(inner) or separator * 2 not in text:
        return text
    gap = re.compile(rf"(?<=[^\n{separator}]){separator}{{2,}}+(?=[^\n])")
    return gap.sub(lambda match: "*".join(match[0]), text)


def marked_lines(text: str, pattern: re.Pattern[str]) -> list[tuple[int, re.Match[str]]]:
    """Return each match of a pattern that starts with a line break, and its line's number."""
    found, line, at = [], 0, 0
    for match in pattern.finditer(text := "\n" + text):
        line += text.count("\n", at, match.start() + 1)
        at = match.start() + 1
        found.append((line, match))
    return found


def line_names(starts: list[tuple[int, str]], lines: Ints) -> NDArray[np.object_]:
    """Give each row the name of the last survey line that began above it."""
    names = np.array(["", *(re.sub(r"^0+(?=\d)", "", name) for _, name in starts)], dtype=object)
    return names[np.searchsorted([line for line, _ in starts], lines)]
