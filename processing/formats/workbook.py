"""An Excel workbook's sheet, as the text that a careful CSV export would give."""

import io
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from pathlib import Path

from config.errors import InputError

#: Of the unpacked workbook; about 500,000 rows of ten columns.
MAX_UNPACKED_BYTES = 200_000_000
_MAX_COLUMNS = 500


def sheet_text(data: bytes, path: Path) -> str:
    """Return the rows with tabs between their cells; a row's number is its line's."""
    import openpyxl

    cure = "unpack it, or save the sheet as CSV"
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to over {MAX_UNPACKED_BYTES / 1e6:g} MB; {cure}.")
            warnings.simplefilter("ignore")  # About styles and extensions, which we do not read.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            texts = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Many programs write them wrongly.
                rows = sheet.iter_rows(values_only=True)
                lines = ("\t".join(map(_cell, row[:_MAX_COLUMNS])) for row in rows)
                if (text := "\n".join(lines)).strip():
                    texts[sheet.title] = text
    except InputError:
        raise
    except Exception:  # A damaged workbook raises whatever its XML leads to.
        raise InputError(f"{path} is a zip archive or a damaged workbook; {cure}.") from None
    if len(texts) > 1:
        raise InputError(
            f"{path} has {len(texts)} sheets with data; save the one to read by itself."
        )
    return "".join(texts.values())


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        value = (datetime.min + value % timedelta(days=1)).time()  # noqa: DTZ901
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).split())
