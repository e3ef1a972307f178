"""What the cleaning steps work on, and what each hands back."""

from dataclasses import dataclass, field, replace
from typing import Self

from processing.magnetics.mapping.robust import Ints, Mask
from processing.magnetics.readings import Floats


@dataclass(frozen=True, kw_only=True)
class Points:
    """The readings that are being mapped, in the order walked. Steps make new arrays."""

    x_m: Floats
    y_m: Floats
    value: Floats
    #: Where each stands in the readings that were given.
    row: Ints
    #: Counts up with each file and each day.
    day: Ints
    unit: str

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: Mask | Ints) -> Self:
        columns = ("x_m", "y_m", "value", "row", "day")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def less(self, amount: Floats | float) -> Self:
        return replace(self, value=self.value - amount)


@dataclass(frozen=True)
class Outcome:
    """The points after a step, what it did in a sentence, and the figures that it found."""

    points: Points
    summary: str
    found: dict[str, float] = field(default_factory=dict)
