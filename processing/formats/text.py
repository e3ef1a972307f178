"""A file's bytes as text, however it was saved. Every reader starts here."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from config.errors import InputError
from processing.formats.workbook import sheet_text

MAX_BYTES = 1_000_000_000

_PROBE_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"SQLite format 3": "a database, not a text file; give an export of it",
}
# Serial captures hold these around the data: padding, bell, XON/XOFF and end-of-file marks.
_STRAY = "\x00\x02\x03\x04\x07\x0c\x11\x13\x1a\ufeff"
_ONE_CELL = re.compile(r'(?m)^"((?:[^"\n]|"")*+)"[,;\t]*$')
_CONTROL = re.compile(r"[\x01\x05\x06\x08\x0e-\x10\x12\x14-\x19\x1b-\x1f]")


def read_text(path: Path, *, max_bytes: int = MAX_BYTES) -> str:
    """Return a file's text with `\\n` line ends. Lines keep their numbers."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file in it.")
    too_large = InputError(f"{path} is over the limit of {max_bytes / 1e6:g} MB; split it.")
    try:
        if (size := path.stat().st_size) > max_bytes:
            raise too_large
        with path.open("rb") as file:
            start = file.read(_PROBE_BYTES)
            is_workbook = start.startswith(b"PK\x03\x04")
            encoding = None if is_workbook else _marked_encoding(start, path)
            # A pipe has no size to ask for.
            data = start + file.read(size or max_bytes)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check its name and folder.") from None
    if len(data) > max_bytes:
        raise too_large
    if is_workbook:
        text = sheet_text(data, path)
    else:
        text = data.decode(encoding, "replace") if encoding else _decode_unmarked(data)
    del data
    text = _tidy(text)
    if not text or text.isspace():
        raise InputError(f"{path} is empty; export or download it again.")
    return text


def _marked_encoding(start: bytes, path: Path) -> str | None:
    """Return the encoding that the first bytes show, and refuse what is not text."""
    for magic, what in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"{path} is {what}.")
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if encoding is None:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    sample = start.decode(encoding or "latin-1", "replace")
    if len(_CONTROL.findall(sample)) > 2 + len(sample) / 50:
        raise InputError(f"{path} is a binary file; export it as text with the maker's program.")
    return encoding


def _decode_unmarked(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        pass
    start = data[:_PROBE_BYTES].decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f]", start)) > 4 * start.count("\ufffd") > 0:
        # UTF-8 with a letter pasted in from a code page.
        text = data.decode(errors="surrogateescape")
        return re.sub(
            "[\udc80-\udcff]", lambda c: bytes([ord(c[0]) & 0xFF]).decode("cp1252", "replace"), text
        )
    # Only names and notes depend on the code page: digits are the same in all of them.
    words = b" ".join(re.findall(rb"[\x80-\xff]{3,}", data[:_PROBE_BYTES]))
    if not words:
        return data.decode("cp1252", "replace")
    if "\ufffd" not in words.decode(errors="replace"):
        return data.decode(errors="replace")  # UTF-8 with a damaged byte
    if sum(byte >= 0xE0 for byte in words) > len(words) / 2:
        return data.decode("cp1251", "replace")  # Too few words for statistics, as a rule.
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=["cp1251", "cp866", "koi8_r", "cp932", "gb18030"]).best()
    return data.decode(best.encoding if best else "cp1252", "replace")


def _tidy(text: str) -> str:
    for stray in _STRAY:
        if stray in text:
            text = text.replace(stray, "")
    if "\r" in text:
        if "\r\r\n" in text[:_PROBE_BYTES]:  # A text-mode copy on Windows doubles the return.
            text = text.replace("\r\r\n", "\n")
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    if "\x1b" in text:  # A terminal's colours.
        text = re.sub(r"\x1b\[[\d;?]*[A-Za-z]", "", text)
    if hint := re.match(r'"?sep=.?"?(?=\n)', text):  # It tells Excel the separator.
        text = text[hint.end() :]
    lines = [line for line in head(text, 20) if line.strip()]
    if lines and all(map(_ONE_CELL.fullmatch, lines)):  # A spreadsheet had whole lines in cells.
        text = _ONE_CELL.sub(lambda line: line[1].replace('""', '"'), text)
    if "`" in text:
        text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    return text


def head(text: str, count: int = 200) -> list[str]:
    """Return the first lines, without splitting a large text."""
    return text[: 1 << 18].split("\n", count)[:count]


def text_blocks(text: str, start: int = 0, size: int = 1 << 18) -> Iterator[tuple[str, int]]:
    """Yield whole lines from offset `start`, a block at a time, and the offset reached."""
    while start < len(text):
        end = text.find("\n", start + size)
        end = len(text) if end < 0 else end
        yield text[start:end], end
        start = end + 1


def quoted(text: str, limit: int = 40) -> str:
    """Return a piece of a file, made short and safe to show in a message."""
    shown = "".join(c if c.isprintable() else " " for c in text.strip()[: limit + 1])
    return f"'{shown[:limit]}…'" if len(shown) > limit else f"'{shown}'"
