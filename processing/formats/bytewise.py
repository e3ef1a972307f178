"""The quick way through plain ASCII tables: array operations on bytes, with no loop over cells.

Readers fall back to Python for whatever these functions decline.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.magnetics.readings import Floats

Ints = NDArray[np.int64]
Words = NDArray[np.bytes_]
#: One row of characters for each cell. A zero byte is padding, and may stand anywhere.
Glyphs = NDArray[np.uint8]

#: Up to 15 digits are exact in a float, so one division rounds as `float()` does.
EXACT_WIDTH = 15

_WIDEST = 128
_NEWLINE, _BLANK, _ZERO = b"\n 0"
_POWERS = 10.0 ** np.arange(EXACT_WIDTH + 2)


class Block(NamedTuple):
    """The picked cells of the lines that are not empty, and the cell count of every line."""

    columns: list[Words]
    counts: Ints


def split_block(text: str, separator: str | None, picks: Sequence[int]) -> Block | None:
    """Split lines at a separator or at blanks; None if they hold quotes, accents or long cells."""
    if not text.isascii() or '"' in text:
        return None
    padded = np.frombuffer(text.encode() + b"\n" + bytes(_WIDEST), np.uint8)
    data = padded[:-_WIDEST]
    starts, ends, first, counts = _cells(data, separator) if separator else _words(data)
    first, filled = first[counts > 0], counts[counts > 0]
    sizes, columns = ends - starts, []
    for pick in picks:
        cell = np.minimum(first + pick, len(starts) - 1)
        lengths = sizes[cell] * (pick < filled)
        if (width := max(int(lengths.max(initial=0)), 1)) > _WIDEST:
            return None
        # A word starts at every byte; take the wanted ones, and blank what follows each cell.
        words = np.ndarray(len(data), f"S{width}", padded, strides=(1,))[starts[cell]]
        if (lengths < width).any():
            masks = np.tri(width + 1, width, -1, np.uint8).view(f"S{width}")[:, 0]
            glyphs = words.view(np.uint8)
            glyphs *= masks[lengths].view(np.uint8)
        columns.append(words)
    return Block(columns, counts)


def _words(data: Glyphs) -> tuple[Ints, Ints, Ints, Ints]:
    """Return where cells start and end, and each line's first cell and number of cells."""
    edges = np.flatnonzero(np.diff(data > _BLANK, prepend=False))
    starts, ends = edges[::2], edges[1::2]
    bounds = np.searchsorted(starts, np.append(0, np.flatnonzero(data == _NEWLINE)))
    return starts, ends, bounds[:-1], np.diff(bounds)


def _cells(data: Glyphs, separator: str) -> tuple[Ints, Ints, Ints, Ints]:
    """Do as `_words`. Cells lose the blanks around them, and lines their empty last cells."""
    is_end = (data == ord(separator)) | (data == _NEWLINE)
    ends = np.flatnonzero(is_end)
    starts = np.append(0, ends[:-1] + 1)
    first = np.append(0, np.flatnonzero(data[ends] == _NEWLINE)[:-1] + 1)
    is_solid = (data > _BLANK) & ~is_end
    if np.count_nonzero(is_solid) + len(ends) < len(data):
        solid = np.append(np.flatnonzero(is_solid), len(data))
        low, high = np.searchsorted(solid, starts), np.searchsorted(solid, ends)
        starts = np.where(high > low, solid[low], ends)
        ends = np.where(high > low, solid[high - 1] + 1, ends)
    reach = np.maximum.reduceat(np.arange(1, len(ends) + 1) * (ends > starts), first)
    return starts, ends, first, np.maximum(reach - first, 0)


def parse_decimals(words: Words, mark: str) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the values of cells like -12.5, and which cells are so. An empty one is NaN."""
    glyphs = glyphs_of(words)
    columns = np.ascontiguousarray(glyphs[:, : EXACT_WIDTH + 1].T)
    digits = columns - np.uint8(_ZERO)
    is_digit, is_mark = digits < 10, columns == ord(mark)
    allowed = is_digit | is_mark | (columns == 0)
    allowed[0] |= (columns[0] == ord("-")) | (columns[0] == ord("+"))
    whole, decimals = np.zeros(len(words)), np.zeros(len(words), np.uint8)
    marks = np.zeros(len(words), np.uint8)
    for digit, here, marked in zip(digits, is_digit, is_mark, strict=True):
        whole *= here * np.uint8(9) + np.uint8(1)
        whole += digit * here
        decimals += here & (marks > 0)
        marks += marked
    plain = allowed.all(axis=0) & (marks <= 1) & is_digit.any(axis=0)
    plain &= ~columns[EXACT_WIDTH:].any(axis=0)
    values = np.where(plain, whole / _POWERS[decimals], np.nan)
    return np.where(columns[0] == ord("-"), -values, values), plain | (columns[0] == 0)


def glyphs_of(words: Words) -> Glyphs:
    return np.ascontiguousarray(words).view(np.uint8).reshape(len(words), words.itemsize)


def format_decimals(values: Floats, decimals: int, blank: str) -> Glyphs:
    """Spell numbers with no trailing zeros but the first, and `blank` for one that is unknown."""
    known = np.abs(values) < 1e18 / 10**decimals
    if not known.any():
        return glyphs_of(np.full(len(values), blank.encode(), f"S{len(blank) or 1}"))
    left = np.rint(np.abs(np.where(known, values, 0)) * 10**decimals).astype(np.int64)
    places = max(len(str(left.max())), decimals + 1)
    glyphs = np.zeros((places + 2, len(values)), np.uint8)
    glyphs[0] = ((values < 0) & (left > 0)) * ord("-")
    glyphs[-decimals - 1] = ord(".")
    begun = np.zeros(len(values), bool)
    for place in range(places):
        higher = left // 10
        digit = (left - higher * 10).astype(np.uint8)
        begun |= digit > 0
        shown = begun if place < decimals - 1 else left > 0 if place > decimals else True
        glyphs[-1 - place - (place >= decimals)] = (digit + np.uint8(_ZERO)) * shown
        left = higher
    return or_blank(glyphs.T, known, blank)


def or_blank(glyphs: Glyphs, known: NDArray[np.bool_], blank: str) -> Glyphs:
    """Put `blank`, which must fit, in the rows that are not known."""
    glyphs[~known] = np.frombuffer(blank.encode().ljust(glyphs.shape[1], b"\0"), np.uint8)
    return glyphs


def side_by_side(parts: Sequence[Glyphs | str]) -> Glyphs:
    """Join columns; a string is the same in every row."""
    count = next(len(part) for part in parts if not isinstance(part, str))
    return np.hstack(
        [
            np.broadcast_to(np.frombuffer(part.encode(), np.uint8), (count, len(part)))
            if isinstance(part, str)
            else part
            for part in parts
        ]
    )


def join_rows(parts: Sequence[Glyphs | str]) -> bytes:
    return side_by_side(parts).tobytes().translate(None, b"\0")
