"""The faults that a scenario can script, and when each is in force."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from config.errors import nearest_hint
from config.table import Table
from processing.magnetics.readings import Floats

Part = Literal["rover", "base", "gnss", "buttons", "walk", "computer"]


class Kind(NamedTuple):
    """Where a fault can strike (the first is the default), and its usual and extreme sizes."""

    parts: tuple[Part, ...]
    size: float = 0.0
    least: float = 0.0
    most: float = 0.0


_WIRES: tuple[Part, ...] = ("rover", "base", "gnss", "buttons")
_SENSORS: tuple[Part, ...] = ("rover", "base")

KINDS = {
    "unplug": Kind(_WIRES),
    "silent": Kind(_WIRES),
    "garbage": Kind(_WIRES, 0.4, 0, 1),
    "flipped-bits": Kind(_WIRES, 0.3, 0, 1),
    "flood": Kind(_WIRES, 100, 1, 10_000),
    "frozen": Kind(_SENSORS),
    "lost-lock": Kind(_SENSORS),
    "spikes": Kind(_SENSORS, 200, 0, 5000),
    "noise": Kind(_SENSORS, 1, 0, 1000),
    "clock-step": Kind(_SENSORS, 3600, -86_400, 86_400),
    "car": Kind(("base",), 25, -5000, 5000),
    "lost-fix": Kind(("gnss",)),
    "poor-fix": Kind(("gnss",), 8, 0, 100),
    "roll-over": Kind(("gnss",)),
    "bad-date": Kind(("gnss",)),
    "off-line": Kind(("walk",), 0.6, -100, 100),
    "too-fast": Kind(("walk",), 1.6, 1, 5),
    "sleep": Kind(("computer",)),
    "laptop-clock": Kind(("computer",), 3600, -1e9, 1e9),
    "full-disk": Kind(("computer",)),
    "second-copy": Kind(("computer",)),
    "broker-loss": Kind(("computer",)),
}


class Fault(Table):
    """One `[[faults]]` table."""

    kind: str
    on: Part | None = None
    at_s: float = Field(ge=0, le=1e6)
    for_s: float = Field(10.0, gt=0, le=1e6)
    size: float | None = None

    @model_validator(mode="after")
    def _can_happen(self) -> Self:
        if (kind := KINDS.get(self.kind)) is None:
            raise ValueError(f"there is no fault '{self.kind}'; {nearest_hint(self.kind, KINDS)}")
        if self.part not in kind.parts:
            raise ValueError(f"'{self.kind}' can be on {' or '.join(kind.parts)} only")
        if not kind.least <= self.amount <= kind.most:
            wanted = f"a size from {kind.least:g} to {kind.most:g}" if kind.size else "no size"
            raise ValueError(f"'{self.kind}' takes {wanted}")
        return self

    @property
    def part(self) -> Part:
        return self.on or KINDS[self.kind].parts[0]

    @property
    def amount(self) -> float:
        return KINDS[self.kind].size if self.size is None else self.size

    @property
    def end_s(self) -> float:
        return self.at_s + self.for_s


class Script:
    """The faults of one part."""

    def __init__(self, faults: Iterable[Fault], part: Part) -> None:
        self._faults = [fault for fault in faults if fault.part == part]

    def of_kind(self, kind: str) -> list[Fault]:
        return [fault for fault in self._faults if fault.kind == kind]

    def at(self, time_s: float) -> dict[str, float]:
        """Return the kinds in force, with their sizes."""
        return {f.kind: f.amount for f in self._faults if f.at_s <= time_s < f.end_s}

    def eased(self, kind: str, time_s: Floats, *, usual: float = 0.0) -> Floats:
        """Return a fault's size against time; it takes a second to come and a second to go."""
        size = np.full(len(time_s), usual)
        for fault in self.of_kind(kind):
            share = np.minimum(time_s - fault.at_s, fault.end_s - time_s).clip(0, 1)
            size += (fault.amount - usual) * share
        return size
