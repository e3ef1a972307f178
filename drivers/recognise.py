"""Tell from a port's bytes what instrument is on it, and which settings would read it."""

import re
from collections import Counter
from typing import Any

from config.errors import InputError
from config.flags import FIELD_RANGE_NT
from config.instruments import BaseSettings, GnssSettings, GradiometerSettings
from drivers.readings import Garbage, MagSample, Text
from drivers.table import drivers_for

#: Sound messages that settle it.
ENOUGH = 2

_ROLES = {"gnss": GnssSettings, "gradiometer": GradiometerSettings, "base": BaseSettings}
_TIME_FORMATS = {
    r"\d\d?:\d\d:\d\d": "%H:%M:%S",
    r"\d\d?:\d\d:\d\d\.\d{1,6}": "%H:%M:%S.%f",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d": "%Y-%m-%dT%H:%M:%S",
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{1,6}": "%Y-%m-%dT%H:%M:%S.%f",
}

Suggestion = tuple[str, dict[str, Any]]


def is_text(data: bytes) -> bool:
    """Whether bytes look like lines of ASCII, as they do not at a wrong baud rate."""
    plain = len(re.findall(rb"[ -~\r\n\t]", data))
    return plain >= 0.9 * len(data) and len(whole_lines(data)) >= 1


def whole_lines(data: bytes) -> list[bytes]:
    """Leave out the first and the last piece, which may be cut."""
    return [line for line in re.split(rb"[\r\n\0]", data)[1:-1] if line.strip()]


def seven_bit(data: bytes) -> bytes:
    return bytes(byte & 0x7F for byte in data)


def suggest(data: bytes) -> Suggestion | None:
    """Return a settings table's name and its keys, or None if the bytes do not settle it."""
    return _known(data) or (_described(data) if is_text(data) else None)


def _known(data: bytes) -> Suggestion | None:
    for role, table in _ROLES.items():
        for name, driver in drivers_for(role).items():
            try:
                events = driver.decoder(table(driver=name)).feed(data)
            except InputError:
                continue  # It needs settings that only the crew can give.
            sound = [event for event in events if not isinstance(event, Garbage | Text)]
            if len(sound) >= ENOUGH and 2 * len(sound) > len(events):
                keys: dict[str, Any] = {"driver": name}
                if isinstance(last := sound[-1], MagSample) and role == "gradiometer":
                    keys["sensors"] = ["lower", "upper"][: len(last.sensors)]
                return role, keys
    return None


def _described(data: bytes) -> Suggestion | None:
    """Guess a layout for the `line` driver."""
    lines = [line.decode("latin-1").strip() for line in whole_lines(data)]
    if len(lines) < ENOUGH:
        return None
    layout: dict[str, Any] = {}
    if all(re.search(r"\*[0-9A-Fa-f]{2}$", line) for line in lines):
        layout["checksum"], lines = "xor", [line[:-3] for line in lines]
    everywhere = (mark for mark in ";\t," if all(mark in line for line in lines))
    separator = next(everywhere, None)
    if separator == "," and all(re.search(r"\d{5},\d+\s+\S", line) for line in lines):
        separator = None  # A decimal comma.
    rows = [[cell.strip() for cell in line.split(separator)] for line in lines]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    if separator:
        layout["separator"] = separator
    if any(re.fullmatch(r"\d+,\d+", column[0]) for column in columns):
        layout["decimal"] = ","
    layout["columns"] = _name_columns(columns, layout)
    if "lower" not in layout["columns"]:
        return None
    return "gradiometer", {"driver": "line", "line": layout}


def _name_columns(columns: list[tuple[str, ...]], layout: dict[str, Any]) -> list[str]:
    names: list[str] = []
    for column in columns:
        form, scale = _time_format(column), _field_scale(column)
        sensor = next((name for name in ("lower", "upper") if name not in names), None)
        if form and "time" not in names:
            names.append("time")
            layout["time_format"] = form
        elif scale and sensor and (sensor == "lower" or scale == layout.get("scale", 1.0)):
            names.append(sensor)
            if scale != 1:
                layout["scale"] = scale
        else:
            names.append("skip")
    return names


def _time_format(column: tuple[str, ...]) -> str | None:
    for pattern, form in _TIME_FORMATS.items():
        if all(re.fullmatch(pattern, cell) for cell in column):
            return form
    # Six digits and a fraction: a field has five, or begins with a 1 and is rare.
    if all(re.fullmatch(r"[012]\d[0-5]\d[0-5]\d\.\d", cell) for cell in column):
        return "%H%M%S.%f"
    return None


def _field_scale(column: tuple[str, ...]) -> float | None:
    """Return what makes nT of a column that could be a total field in nT, 0.1 nT, pT or µT."""
    if not all(re.fullmatch(r"\+?\d+([.,]\d+)?", cell) for cell in column):
        return None
    values = [float(cell.replace(",", ".")) for cell in column]
    scales = (1.0, 0.1, 0.01, 0.001) if column[0].isdigit() else (1.0, 1000.0)
    low_nt, high_nt = 2 * FIELD_RANGE_NT[0], FIELD_RANGE_NT[1]
    return next((s for s in scales if all(low_nt <= v * s <= high_nt for v in values)), None)
