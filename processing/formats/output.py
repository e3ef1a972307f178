"""Writing results: whole files or none, strict JSON, and cells that stay text in a spreadsheet."""

import contextlib
import json
import math
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from config.errors import InputError

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d+)?")


def is_stdout(path: Path) -> bool:
    return str(path) == "-"


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a place that cannot be written, or that holds an input or a survey.

    Call it before long work; `write_output` calls it again.
    """
    if is_stdout(path):
        return
    if path.is_dir():
        raise InputError(f"{path} is a folder; give the name of a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}; make it first.")
    if not path.is_file():
        return
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is an input, which is never overwritten; choose another name.")
    with path.open("rb") as file:
        if file.read(15) == b"SQLite format 3":
            raise InputError(
                f"{path} is a survey, which is never overwritten; choose another name."
            )


def write_output(
    path: Path, content: bytes | str | Iterable[bytes | str], *, inputs: Iterable[Path] = ()
) -> None:
    """Write bytes, text (as UTF-8) or pieces of either. The path `-` is standard output.

    The file appears under its name only once it is whole.
    """
    check_output(path, inputs)
    pieces = [content] if isinstance(content, bytes | str) else content
    data = (piece.encode() if isinstance(piece, str) else piece for piece in pieces)
    if is_stdout(path):
        sys.stdout.flush()
        sys.stdout.buffer.writelines(data)
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():
        with path.open("wb") as device:  # A pipe or a device must not be replaced.
            device.writelines(data)
    else:
        _replace(path, data)


def _replace(path: Path, data: Iterable[bytes]) -> None:
    target = path.resolve()
    partial = target.with_name(f".{target.name[:60]}.{os.urandom(4).hex()}.part")
    try:
        with partial.open("xb") as file:
            file.writelines(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        cure = "close it in other programs, or choose another place"
        raise InputError(f"{path} cannot be written ({error.strerror}); {cure}.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def as_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def csv_cell(value: object) -> str:
    """Return one CSV cell. NaN is empty, and text never becomes a formula."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if not isinstance(value, str):
        return f"{value:.12g}" if isinstance(value, float) else str(value)
    value = re.sub(r"[\r\n]+", " ", as_text(value))
    return '"' + value.replace('"', '""') + '"' if re.search(r'[",;\t]', value) else value


def cell_text(cell: str) -> str:
    """Undo the apostrophe of `as_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def csv_lines(header: Sequence[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """Yield a small table's lines; floats keep 12 significant digits."""
    yield ",".join(map(csv_cell, header)) + "\n"
    for row in rows:
        yield ",".join(map(csv_cell, row)) + "\n"


def jsonable(value: Any) -> Any:
    """Return plain Python values, with None for NaN and infinity. Takes NumPy's types too."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def json_text(value: Any, *, indent: int | None = 2) -> str:
    """Return strict JSON."""
    return json.dumps(jsonable(value), indent=indent, allow_nan=False)
