"""What the routines of both kinds of sounding have in common."""

from collections.abc import Callable
from typing import Protocol

from drivers.scpi.instrument import Refused

#: Journals a step. It raises Cancelled once the operator has said so.
Report = Callable[[str, dict[str, object]], None]


class Cancelled(Exception):
    """The operator stopped the sounding."""


class LoopFault(Refused):
    """The loop itself is at fault, and may have been for some readings already."""


OPEN_LOOP = "The loop is open: look for a break in the wire or a loose connector."
SHORTED_LOOP = (
    "The loop is shorted, or much smaller than the settings say: "
    "look for touching leads or bare wire."
)


class Routine(Protocol):
    """One sounding. After a LinkError, `resume` sets the instruments up again and carries on."""

    async def resume(self) -> None: ...
