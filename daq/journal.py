"""The raw journal's entries: all that a survey's results are computed from."""

import json
from typing import Any, NamedTuple

#: Bytes from an instrument, and bytes to it.
RECEIVED, SENT = "rx", "tx"
#: JSON: a port opened or lost, an operator's action, an alarm raised or cleared.
LINK, ACTION, ALARM = "link", "action", "alarm"
#: JSON: the program's start, with its settings, and its clean end.
RUN, END = "run", "end"


class Entry(NamedTuple):
    """`source` is a settings table's name, `operator` or `recorder`."""

    seq: int
    arrival_s: float
    source: str
    kind: str
    data: bytes

    def json(self) -> Any:
        return json.loads(self.data)


def encode(body: object) -> bytes:
    """Return the data of a JSON entry."""
    return json.dumps(body, separators=(",", ":"), allow_nan=False).encode()
