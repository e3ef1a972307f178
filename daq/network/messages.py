"""The messages that we take from other computers. Keys that are not known are passed over."""

import hashlib
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from processing.formats.output import jsonable

MAX_BYTES = 256_000
MAX_BASE_BYTES = 32_000
PAGE_SAMPLES = 100

Time = Annotated[float, Field(ge=0, le=1e11)]
Value = Annotated[float, Field(ge=-1e11, le=1e11)]
Count = Annotated[int, Field(ge=0, lt=2**53)]
#: A survey file's or a client's id. It goes into topics and file names.
Id = Annotated[str, Field(pattern=r"^[0-9A-Za-z]{1,32}$")]


class Unusable(ValueError):
    """A message to count and ignore. The text says why."""


class Message(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    def encode(self) -> bytes:
        return self.model_dump_json().encode()


Kind = TypeVar("Kind", bound=Message)


def parse(kind: type[Kind], payload: bytes) -> Kind:
    if len(payload) > MAX_BYTES:
        raise Unusable("an oversized message")
    try:
        return kind.model_validate_json(payload)
    except ValidationError:
        raise Unusable("a malformed message") from None


def file_id(first_arrival_s: float) -> str:
    """Name a survey by the moment of its first entry, which all its copies share."""
    return hashlib.sha256(repr(first_arrival_s).encode()).hexdigest()[:10]


class Sample(NamedTuple):
    time_s: Time
    field_nt: Value
    instrument_s: Value | None
    signal: Value | None
    flags: Count


class BasePage(Message):
    """The samples that follow `after_s`, all from one run. Times are on the base's own clock."""

    file: Id
    #: When the base's present run began, and when this was sent.
    run_s: Time
    sent_s: Time
    speed: float
    datum_nt: Annotated[float, Field(ge=0, le=200_000)] | None
    after_s: Time
    #: Whether this answers a request with `since_s`, so that a new listener may start with it.
    opening: bool
    more: bool
    samples_run_s: Time
    #: What to add to the samples' times to put them on the present run's clock, if it is known.
    shift_s: Value | None
    samples: Annotated[list[Sample], Field(max_length=PAGE_SAMPLES)]

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        times_s = [self.after_s, *(sample.time_s for sample in self.samples)]
        if sorted(set(times_s)) != times_s:
            raise ValueError("the samples are out of order")
        return self


class BaseRequest(Message):
    """Ask for what follows a sample, or for all since a time on the present run's clock."""

    client: Id
    file: Id
    after_s: Time | None = None
    since_s: Time = 0.0


class Alarm(Message):
    model_config = ConfigDict(extra="allow")

    rule: str
    level: Literal["warning", "fault"]
    title: str
    detail: str


class Snapshot(Message):
    model_config = ConfigDict(extra="allow")

    state: Literal["good", "warning", "fault"]
    alarms: Annotated[list[Alarm], Field(max_length=100)]


class Presence(Message):
    """A station's status, or its last will."""

    online: bool
    file: Id
    #: How many journal entries are safe on its disk.
    journal: Count = 0
    status: Snapshot | None = None

    def snapshot(self) -> dict[str, Any] | None:
        if not (self.status and self.online):
            return None
        snapshot: dict[str, Any] = jsonable(self.status.model_dump())  # NaN becomes null.
        return snapshot


class JournalRequest(Message):
    """Ask for the entries after one, less the `skip` bytes of the first that have come."""

    client: Id
    file: Id
    after_seq: Count
    skip: Count = 0


Word = Annotated[str, Field(min_length=1, max_length=40)]


class JournalPage(Message):
    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    file: Id
    after_seq: Count
    skip: Count
    #: The arrival time of entry `after_seq`, by which a copy can tell that it has the same past.
    after_arrival_s: Time | None
    journal: Count
    #: Arrival time, source, kind and data.
    entries: list[tuple[Time, Word, Word, bytes]]
    #: Whether the last entry goes on in the next page.
    cut: bool
