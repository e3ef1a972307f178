"""The TEM-FAST 48's `.tem` text: any number of soundings, each a header and a table of gates."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from config.errors import InputError
from processing.em.pulse import Array, Central, Coincident
from processing.formats.cells import Rejected, describe_rejected, parse_number
from processing.formats.transients import (
    Ramp,
    Sounding,
    make_decay,
    row_numbers,
    square_loop,
    summarise,
)

_BANNER = re.compile(r'(?i)[\s"]*TEM-FAST\b')
_COLUMNS = re.compile(r'(?i)[\s"]*Channel\W+Time\W')
_DATE = re.compile(r"(?i)Date:\W*\w+ +([a-z]{3}) +(\d\d?) +(\d\d?):(\d\d):(\d\d) +(\d{4})")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
# The file does not give the ramp. Its `deff` grows with the loop, and a ramp of this share of it
# reproduces the curve that Bücker et al. (2020) modelled for a 20 m loop.
_RAMP_OF_DEAD_TIME = 1 / 3


def recognise(first_lines: list[str]) -> bool:
    return any(map(_COLUMNS.match, first_lines[:30])) and any(
        _BANNER.match(line) or "T-LOOP" in line.upper() for line in first_lines[:30]
    )


def describe(text: str, path: Path) -> dict[str, Any]:
    return summarise("tem-fast", parse(text, path, Ramp()))


def parse(text: str, path: Path, ramp: Ramp) -> list[Sounding]:
    """Return every sounding. One that cannot be understood says why, and the others are kept."""
    blocks: list[list[tuple[int, str]]] = [[]]
    started = False
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        if _BANNER.match(line) and started:
            blocks.append([])
        started |= bool(_COLUMNS.match(line))
        if line.strip(' \t;,"'):
            blocks[-1].append((number, line))
    return [_sounding(block, count, path, ramp) for count, block in enumerate(blocks, 1) if block]


def _number(header: str, label: str) -> float | None:
    found = re.search(rf'(?im){label}[ \t;,"=]*([-+]?\d+(?:[.,]\d+)?)', header)
    return parse_number(found[1].replace(",", ".")) if found else None


def _time(header: str) -> datetime | None:
    if not (found := _DATE.search(header)):
        return None
    day, hour, minute, second, year = map(int, found.groups()[1:])
    month = _MONTHS.find(found[1].lower()) // 4 + 1
    try:
        return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001 - it has no zone.
    except ValueError:
        return None


def _sounding(block: list[tuple[int, str]], count: int, path: Path, ramp: Ramp) -> Sounding:
    split = next((n for n, (_, line) in enumerate(block) if _COLUMNS.match(line)), len(block))
    header = "\n".join(line[:300] for _, line in block[:split][-30:])
    named = re.search(r"(?im)^\W*#Set(.*)", header)
    sounding = Sounding((named and named[1].strip(' \t;,"')) or str(count), time=_time(header))
    x_m, y_m = _number(header, "Location:x"), _number(header, r"\by")
    sounding.position_m = None if x_m is None or y_m is None else (x_m, y_m)
    rows, rejected = [], []
    for number, line in block[split + 1 :]:
        cells = row_numbers(line)
        if len(cells) == 5 and cells[1] > 0:
            rows.append(cells[1:4])
        else:
            rejected.append(Rejected(number, "it is not a gate's five numbers"))
    sounding.gates, sounding.warnings = len(rows), describe_rejected(rejected)
    try:
        array, area_m2 = _array(header, sounding)
        time_us, value, error = np.array(rows).reshape(-1, 3).T
        if not rows:
            raise InputError("The sounding has no gates; download it again.")
        dead_s = (_number(header, "deff") or 0.0) / 1e6
        gates = (time_us / 1e6, value / area_m2, error / area_m2)
        timing = ramp.or_else(_RAMP_OF_DEAD_TIME * dead_s, True)
        make_decay(sounding, array, gates, timing, dead_s=dead_s)
    except InputError as fault:
        sounding.problem = f"{path.name}, line {block[0][0]}: {fault}"
    return sounding


def _array(header: str, sounding: Sounding) -> tuple[Array, float]:
    """Return the array, and what its voltages must be divided by."""
    sending_m, receiving_m = _number(header, r"T-LOOP \(m\)"), _number(header, r"R-LOOP \(m\)")
    turns = _number(header, "TURN") or 1
    if not sending_m or not receiving_m:
        raise InputError("The header gives no size for T-LOOP or R-LOOP; write the sides in.")
    if abs(receiving_m / sending_m - 1) < 0.02:
        return Coincident(square_loop(sending_m, turns)), 1.0
    # Source and receiver may change places without changing the voltage.
    small_m, large_m = sorted((sending_m, receiving_m))
    sounding.warnings.append(
        f"The {small_m:g} m loop is taken as a point at the centre of the {large_m:g} m loop, "
        f"and both as of {turns:g} turn(s)."
    )
    return Central(square_loop(large_m, turns)), turns * small_m**2
