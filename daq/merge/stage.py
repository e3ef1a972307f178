"""A merged survey's journal holds rows of results, so that it too is what its journal gives."""

from daq.events import BaseReading, Correction, Position, Reading, Record
from daq.journal import Entry
from daq.pipeline.context import Context

#: An entry's kind, and the type of its rows.
ROWS = {
    "readings": Reading,
    "corrections": Correction,
    "positions": Position,
    "base": BaseReading,
    "records": Record,
}


class MergedStage:
    def __init__(self, context: Context) -> None:
        self._emit = context.emit

    def feed(self, entry: Entry) -> None:
        kind = ROWS[entry.kind]
        for row in entry.json():
            self._emit(kind(*row))
