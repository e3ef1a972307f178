"""What a sounding's routine adds to the journal, so that its dialogue can be read back."""

from typing import Literal, NamedTuple

#: JSON entries of the `loop` and `pulse` sources. `BEGIN` holds a Request and `FINISH` an Outcome.
#: `POINT` closes the readings at one frequency, and `PROGRESS` says how far a stack has come.
BEGIN, POINT, PROGRESS, FINISH = "begin", "point", "progress", "finish"
#: A JSON string: a line for the survey's log.
NOTICE = "notice"


class Request(NamedTuple):
    """`what` is the record's kind, or which way the leads are connected."""

    what: Literal["sounding", "pulse", "open", "short"]
    name: str = ""
    offset_m: float = 0.0


class Outcome(NamedTuple):
    state: Literal["running", "done", "failed", "cancelled"]
    problem: str | None = None
    #: The readings before the problem was seen cannot be trusted either.
    spoiled: bool = False


RUNNING = Outcome("running")
DONE = Outcome("done")
CANCELLED = Outcome("cancelled")
INTERRUPTED = Outcome("failed", "The program stopped during the sounding; repeat it.")
