"""Write a merge as a survey file, which every other command reads."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from config.flags import Flag
from config.settings import Settings
from daq import journal
from daq.events import Record
from daq.journal import Entry
from daq.merge.merging import Merged
from daq.pipeline.stages import MERGED
from daq.replay import rebuild
from processing.formats.output import jsonable

_BLOCK_ROWS = 5000


def write_survey(merged: Merged, out: Path, progress: Callable[[float], None]) -> None:
    readings, base = merged.readings, merged.base
    timed_s = readings.time_s[np.isfinite(readings.time_s)]
    # The first entry's time is a survey's identity, so a merge must not share it with another.
    digest = hashlib.sha256(readings.field_nt.tobytes() + readings.base_nt.tobytes()).digest()
    start_s = (timed_s.min() if len(timed_s) else 0.0) - int.from_bytes(digest[:3], "big") / 2**24
    time_s = np.where(np.isfinite(readings.time_s), readings.time_s, start_s)
    flags = readings.flags | np.where(np.isfinite(readings.time_s), 0, Flag.NO_TIME)
    fields = readings.field_nt, readings.upper_nt, readings.gradient_nt_m
    place = readings.latitude, readings.longitude, readings.x_m, readings.y_m
    tables: dict[str, tuple[Any, ...]] = {
        "readings": (time_s, time_s, None, *fields, None, readings.line, flags),
        "corrections": (readings.base_nt, 0),
        "positions": (*place, merged.heading_nt, 0.0, 0),
        "base": (base.time_s, base.time_s, None, base.field_nt, None, base.flags),
    }

    def entries() -> Iterator[Entry]:
        run = {"settings": _settings(merged, out.stem).model_dump(mode="json")}
        yield Entry(0, start_s, "recorder", journal.RUN, journal.encode(run))
        for number, (kind, columns) in enumerate(tables.items()):
            count = len(columns[0])
            for first in range(0, count, _BLOCK_ROWS):
                progress((number + first / count) / 3)
                rows = _rows(columns, first, min(first + _BLOCK_ROWS, count))
                yield Entry(0, start_s, MERGED, kind, journal.encode(rows))
        records = jsonable(list(_records(merged, start_s)))
        for first in range(0, len(records), 100):
            yield Entry(0, start_s, MERGED, "records", journal.encode(records[first : first + 100]))

    rebuild(entries(), out)


def _rows(columns: Sequence[Any], first: int, end: int) -> list[tuple[Any, ...]]:
    """Return rows that start with their ids. A column is an array, or one value for all."""
    lists = []
    for column in columns:
        if not isinstance(column, np.ndarray):
            lists.append([column] * (end - first))
        elif column.dtype.kind == "f":
            lists.append([x if math.isfinite(x) else None for x in column[first:end].tolist()])
        else:
            lists.append(column[first:end].tolist())
    return list(zip(range(first + 1, end + 1), *lists, strict=True))


def _settings(merged: Merged, name: str) -> Settings:
    """Return the first survey's settings, which say how high and how far apart the sensors were."""
    settings = next((part.settings for part in merged.parts if part.settings), Settings())
    survey = {"name": name[:100] or "merged", "crs": merged.readings.crs}
    changes: dict[str, Any] = {"survey": settings.survey.model_copy(update=survey), "mqtt": None}
    if settings.base:  # The merge's own datum follows as a record.
        changes["base"] = settings.base.model_copy(update={"datum_nt": None})
    if any(part.settings is None or part.settings.grid != settings.grid for part in merged.parts):
        changes["grid"] = None
    return settings.model_copy(update=changes)


def _records(merged: Merged, start_s: float) -> Iterator[Record]:
    if merged.datum_nt is not None:
        yield Record("survey", "datum", start_s, {"datum_nt": merged.datum_nt})
    for number, note in enumerate(merged.notes, 1):
        yield Record("log", f"merge/{number:06d}", start_s, {"text": note})
    for part in merged.parts:
        body = {"file": part.file.path.name, "readings": len(part.readings)}
        yield Record("merged", part.label, start_s, {**body, "base_shift_nt": part.shift_nt})
        prefix = f"{part.label}/" if len(merged.parts) > 1 else ""
        for kind, key, time_s, body in part.records:
            names = ("name",) if kind == "line" else ("line", "station")
            renamed = {name: f"{prefix}{body[name]}" for name in names if body.get(name)}
            yield Record(kind, prefix + key, time_s, body | renamed)
