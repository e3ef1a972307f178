"""Small surveys with known contents, and a reader of frames that owes nothing to the page's."""

import json

import numpy as np

from config.grid import GridSettings
from daq import journal
from daq.events import BaseReading, Correction, Position, Reading, Record
from daq.store.writer import Store

START_S = 1_750_000_000.0
DATUM_NT = 50_000.0
PLAN = GridSettings(lines=21, length_m=20.0)
#: A buried pipe runs across the lines here, this far under the sensor.
PIPE_Y_M, PIPE_DEPTH_M = 12.0, 1.5
MISSED = {"line": 6, "from_m": 2.0, "to_m": 7.0}
MARKUP = '<img src=x onerror="window.hacked=1"><a href="/x">x</a>'


def pipe_nt(y_m):
    """The field of a line of vertical dipoles, 20 nT at its peak."""
    x2, z2 = (y_m - PIPE_Y_M) ** 2, PIPE_DEPTH_M**2
    return 20 * z2 * (z2 - x2) / (x2 + z2) ** 2


def walked_grid(*, east_m=0.0, crs=None):
    """Yield the events of a grid over the pipe, under a drifting base, with one stretch missed."""
    noise = np.random.default_rng(4)
    yield Record("survey", "datum", START_S, {"datum_nt": DATUM_NT})
    if crs:
        yield Record("survey", "map", START_S, {"crs": crs})
    else:
        yield Record("survey", "grid", START_S, PLAN.model_dump())
    count = 0
    for line in range(1, PLAN.lines + 1):
        start_s = START_S + 25 * line
        body = {"name": str(line), "duration_s": 20.0, "superseded": False}
        yield Record("line", f"{line:05d}", start_s, body)
        yield BaseReading(line, start_s, start_s, None, DATUM_NT + line, 9.0, 0)
        for step in range(101):
            y_m = step / 5 if line % 2 else 20 - step / 5
            if line == MISSED["line"] and MISSED["from_m"] < y_m < MISSED["to_m"]:
                continue
            count += 1
            clock_s, base_nt = start_s + step / 5, DATUM_NT + line
            field_nt = base_nt + pipe_nt(y_m) + noise.normal(0, 0.05)
            yield Reading(count, clock_s, clock_s, None, field_nt, None, pipe_nt(y_m), 9, "", 0)
            yield Correction(count, base_nt, 0)
            yield Position(count, None, None, east_m + line - 1, y_m, 0.0, 0.0, 0)


def write_survey(path, events, settings=None):
    store = Store(path)
    store.append(START_S, "recorder", journal.RUN, journal.encode({"settings": settings or {}}))
    for event in events:
        store.put(event)
    store.close()
    return path


class Copy:
    """What a browser knows of a board's first sheet."""

    def __init__(self):
        self.tables, self.records, self.sheet = {"readings": {}, "base": {}}, {}, {}

    def take(self, frame):
        offset = 4 + int.from_bytes(frame[:4], "little")
        header = json.loads(frame[4:offset], parse_constant=lambda word: 1 / 0)
        self.sheet |= header["sheets"][0]
        for part in self.sheet["parts"]:
            for name, dtype in part["columns"].items():
                values = np.frombuffer(frame, dtype, part["count"], offset)
                offset += values.nbytes
                column = self.tables[part["table"]].setdefault(name, {})
                column.update(enumerate(values.tolist(), part["start"]))
        assert offset == len(frame)
        self.records |= {(r["kind"], r["key"]): r["body"] for r in self.sheet["records"]}
        return header

    def column(self, table, name):
        return np.array([self.tables[table][name][k] for k in range(self.sheet["counts"][table])])
