"""What an alarm rule is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from daq.status import Status


@dataclass(frozen=True, kw_only=True)
class Rule:
    """`check` returns a sentence on what is wrong, or "". A fault is losing data; a warning may."""

    name: str
    level: Literal["warning", "fault"]
    title: str
    advice: str
    check: Callable[["Status"], str]
    #: How long it must be wrong to be raised, and right to be cleared, in survey seconds.
    raise_s: float = 0.0
    clear_s: float = 3.0
