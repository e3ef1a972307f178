"""A GNSS receiver's NMEA log: a track with no field values."""

import re

import numpy as np

from config.flags import Flag
from config.nmea import Dated, Fix, parse_sentence
from processing.formats import magfile, places, times
from processing.formats.cells import Rejected
from processing.formats.magfile import Dating, MagFile, Source
from processing.formats.text import text_blocks
from processing.formats.times import DAY_S
from processing.magnetics.readings import MagReadings

FORMAT = "nmea"


def recognise(top: list[str]) -> bool:
    lines = [line for line in top if line.strip() and not line.startswith("#")]
    return 2 * sum(bool(re.search(r'\$[A-Z]{4,6}"?[,;\t]', line)) for line in lines) > len(lines)


def read_sentence(line: str) -> list[Fix | Dated]:
    """Parse the sentence on a line, whatever a logger or a spreadsheet has put around it."""
    end = line.rfind("*")
    sentence = line[: end + 3] if end > 0 else line
    if "," not in sentence or '"' in sentence:
        sentence = sentence.replace('"', "").replace(";", ",").replace("\t", ",")
    return [part for part in parse_sentence(sentence[-300:]) if isinstance(part, Fix | Dated)]


def parse(source: Source) -> MagFile:
    fixes: dict[str, list[tuple[float | None, ...]]] = {"GGA": [], "RMC": []}
    dates: list[tuple[int, float]] = []
    number = 0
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
    magfile.judge_times(source, readings, lines, in_order=False)
    return MagFile(
        path=source.path,
        format=FORMAT,
        readings=places.judge_positions(source, readings, lines),
        dating=Dating.FILE if dates else Dating.NONE,
        zone_s=0.0,
    )
