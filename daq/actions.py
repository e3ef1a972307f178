"""What an operator can do, from the page, the terminal or a hand switch."""

from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from config.errors import InputError, nearest_hint
from config.flags import FIELD_RANGE_NT
from config.grid import GridSettings
from config.loading import validate
from config.table import Table

Verb = Literal[
    "start",
    "end",
    "mark",
    "pause",
    "resume",
    "redo",
    "note",
    "reading",
    "base",
    "plan",
    "sounding",
    "pulse",
    "leads",
    "ack",
    "test",
    "next",
    "cancel",
]

_SHORT = {"s": "start", "e": "end", "m": "mark", "p": "pause", "n": "note", "a": "ack"}
#: How many numbers a verb takes.
_VALUES = {"reading": (1, 2), "base": (1,), "pulse": (0, 1)}


class Action(Table):
    """One action. `text` is a line's, station's, alarm's or test's name, or a note."""

    do: Verb
    text: str = Field("", max_length=2000)
    values: tuple[float, ...] = ()
    grid: GridSettings | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        counts = _VALUES.get(self.do, (0,))
        if len(self.values) not in counts:
            raise ValueError(f"'{self.do}' takes {' or '.join(map(str, counts))} number(s)")
        low, high = FIELD_RANGE_NT
        if self.do in ("reading", "base") and not all(low <= v <= high for v in self.values):
            raise ValueError(f"type the total field in nT, {low:.0f} to {high:.0f}")
        if (self.do == "plan") != (self.grid is not None):
            raise ValueError("a grid is planned on the page or in the settings' [grid] table")
        if self.do == "note" and not self.text.strip():
            raise ValueError("a note needs some text")
        if self.do != "note" and (len(self.text) > 60 or not self.text.isprintable()):
            raise ValueError("a name is at most 60 printable characters")
        self.text.encode()  # Refuses half a surrogate pair, which no file could hold.
        return self


def parse_action(typed: str) -> Action:
    """Read a typed command such as `start 12`, `note fence` or `reading 52345,6`."""
    word, _, rest = " ".join(typed.split()).partition(" ")
    verb = _SHORT.get(word.lower(), word.lower())
    if verb not in get_args(Verb):
        raise InputError(f"There is no command '{word:.40}'; {nearest_hint(word, get_args(Verb))}")
    if verb not in _VALUES:
        return validate(Action, {"do": verb, "text": rest}, origin=verb)
    values = [number.rstrip(",;").replace(",", ".") for number in rest.split()]
    return validate(Action, {"do": verb, "values": values}, origin=verb)
