"""What the pipeline computes from the journal. All but `Located` and `Heard` are stored.

Times are on the survey clock, which never steps; `Tie`s turn them into UTC. An event replaces
any earlier one of its type with the same key, which is its first field (a record's first two).
"""

from typing import Any, NamedTuple, TypeAlias


class Reading(NamedTuple):
    """A rover reading. Its `Correction` and `Position` have the same `id`."""

    id: int
    clock_s: float
    arrival_s: float
    instrument_s: float | None
    field_nt: float
    upper_nt: float | None
    gradient_nt_m: float | None
    signal: float | None
    line: str
    flags: int


class Correction(NamedTuple):
    """The base at a reading's time: provisional at once, and final when bracketed."""

    id: int
    base_nt: float | None
    flags: int


class Position(NamedTuple):
    """Where the sensors were, and the heading errors to take off the field and the gradient."""

    id: int
    latitude: float | None
    longitude: float | None
    x_m: float | None
    y_m: float | None
    heading_nt: float
    heading_nt_m: float
    flags: int


class BaseReading(NamedTuple):
    """A base sample. It comes again, flagged, if it proves to be a spike."""

    id: int
    clock_s: float
    arrival_s: float
    instrument_s: float | None
    field_nt: float
    signal: float | None
    flags: int


class Span(NamedTuple):
    """Flags for every rover reading in a stretch of time, ends included, found after the fact."""

    key: str
    start_s: float
    end_s: float
    flags: int


class Tie(NamedTuple):
    """From `start_s` until the next tie, UTC is the survey clock plus `offset_s`."""

    start_s: float
    offset_s: float


class Record(NamedTuple):
    """Anything else: a line, a note, a sounding, a field test. `body` is strict JSON."""

    kind: str
    key: str
    clock_s: float
    body: dict[str, Any]


class Located(NamedTuple):
    """The antenna's newest fix. With `quality` 0 there is no position."""

    clock_s: float
    quality: int
    latitude: float | None
    longitude: float | None
    x_m: float | None
    y_m: float | None
    satellites: int | None
    hdop: float | None
    error_m: float | None


class Heard(NamedTuple):
    """An instrument sent `good` usable messages and `bad` ones that could not be read."""

    source: str
    arrival_s: float
    good: int
    bad: int
    reason: str = ""


Stored: TypeAlias = Reading | Correction | Position | BaseReading | Span | Tie | Record
Event: TypeAlias = Stored | Located | Heard
