"""A GNSS receiver's NMEA log: a track with no field values."""

import re
from collections.abc import Callable, Iterable
from functools import reduce
from operator import xor

import numpy as np

from config.flags import Flag
from config.nmea import Dated, Fix, parse_sentence
from processing.formats import judging, places, times
from processing.formats.cells import Rejected
from processing.formats.magfile import Dating, MagFile, Source
from processing.formats.text import head, text_blocks
from processing.formats.times import DAY_S
from processing.magnetics.readings import MagReadings

FORMAT = "nmea"

#: The digits before the point in each sentence's times, angles and dates.
_DIGITS = {"GGA": {1: 6, 2: 4, 4: 5}, "RMC": {1: 6, 3: 4, 5: 5, 9: 6}, "ZDA": {1: 6}, "GST": {1: 6}}


def recognise(top: list[str]) -> bool:
    lines = [line for line in top if line.strip() and not line.startswith("#")]
    return 2 * sum(bool(re.search(r'\$[A-Z]{4,6}"?[,;\t]', line)) for line in lines) > len(lines)


def _sentence(line: str) -> str:
    """Return the sentence on a line, without what a logger or a spreadsheet has put around it."""
    end = line.rfind("*")
    sentence = line[max(line.rfind("$"), 0) : end + 3 if end > 0 else None][:300]
    if ";" in sentence[:9] or "\t" in sentence[:9]:
        sentence = sentence.replace(",", ".").replace(";", ",").replace("\t", ",")
    return sentence.replace('"', "")


def _resealed(sentence: str) -> str:
    """Put back the leading zeros that a spreadsheet drops, under a new checksum."""
    body, star, _ = sentence[1:].partition("*")
    fields = body.split(",")
    for position, digits in _DIGITS.get(fields[0][2:], {}).items():
        if position < len(fields) and fields[position]:
            whole, point, fraction = fields[position].partition(".")
            fields[position] = whole.zfill(digits) + point + fraction
    body = ",".join(fields)
    return f"${body}{star}{reduce(xor, body.encode(), 0):02X}"


def _fails_checksum(sentence: str) -> bool:
    body, _, checksum = sentence[1:].partition("*")
    return checksum.upper() != f"{reduce(xor, body.encode(), 0):02X}"


def sentence_reader(source: Source, lines: Iterable[str]) -> Callable[[str], list[Fix | Dated]]:
    """Return a parser for a file's lines, given its first ones. It raises ValueError."""
    fixes = [s for s in map(_sentence, lines) if s[3:6] in ("GGA", "RMC") and "*" in s]
    retyped = len(fixes) > 2 and sum(map(_fails_checksum, fixes)) > len(fixes) / 2
    if retyped:
        source.notes.append(
            "Most NMEA checksums fail, as they do once a spreadsheet has retyped the numbers, so "
            "the positions were read unchecked."
        )

    def read(line: str) -> list[Fix | Dated]:
        sentence = _resealed(_sentence(line)) if retyped else _sentence(line)
        return [part for part in parse_sentence(sentence) if isinstance(part, Fix | Dated)]

    return read


def parse(source: Source) -> MagFile:
    fixes: dict[str, list[tuple[float | None, ...]]] = {"GGA": [], "RMC": []}
    dates: list[tuple[int, float]] = []
    number, read_sentence = 0, sentence_reader(source, head(source.text, 2000))
    for block, reached in text_blocks(source.text):
        for line in block.split("\n"):
            number += 1
            if not line.strip(' \t,;"') or line.lstrip('"').startswith("#"):
                continue
            try:
                parts = read_sentence(line)
            except ValueError as error:
                source.rejected.append(Rejected(number, str(error)))
                continue
            for part in parts:
                if isinstance(part, Fix):
                    row = (number, part.time_of_day_s, part.quality, part.latitude, part.longitude)
                    fixes[part.sentence].append(row)
                elif part.day:
                    dates.append((number, times.day_start_s(part.day) + part.time_of_day_s))
        if source.progress:
            source.progress(reached / len(source.text))
    rows = fixes["GGA"] or fixes["RMC"]
    source.require_rows(len(rows))
    numbers, time_s, quality, latitude, longitude = np.array(rows, dtype=float).T
    lines = numbers.astype(np.int64)
    if dates:
        # Each fix takes the day that puts it nearest to the next dated sentence.
        dated_lines, dated_s = np.array(dates).T
        near_s = dated_s[np.searchsorted(dated_lines, lines).clip(max=len(dates) - 1)]
        time_s = time_s + np.round((near_s - time_s) / DAY_S) * DAY_S
    else:
        time_s = times.across_midnight(time_s, quality > 0)
    time_s[(quality == 0) & (time_s % DAY_S == 0)] = np.nan
    readings = MagReadings.of(
        np.full(len(lines), np.nan),
        time_s=time_s,
        latitude=latitude,
        longitude=longitude,
        flags=places.poor_fixes(quality) * int(Flag.POOR_FIX),
    )
    judging.judge_times(source, readings, lines, in_order=False)
    return MagFile(
        path=source.path,
        format=FORMAT,
        readings=places.judge_positions(source, readings, lines),
        dating=Dating.FILE if dates else Dating.NONE,
        zone_s=0.0,
    )
