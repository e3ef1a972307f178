"""All that one page shows: a recording, a finished survey, or a hub's crews."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from config.errors import InputError
from daq.actions import Action
from daq.web.sheet import Sheet

MAX_CREWS = 100
#: Past these many readings, the page shows every second one. The survey file keeps them all.
MAX_ROWS, MAX_CREW_ROWS = 1_500_000, 100_000


def _refuse(_action: Action) -> None:
    raise InputError("This page only shows; commands go to the computer that records.")


@dataclass
class Board:
    mode: Literal["live", "view", "hub"]
    name: str
    #: Carries out an operator's action, or raises InputError.
    act: Callable[[Action], None] = _refuse
    #: Called before the sheets are sent, to bring their status up to date.
    refresh: Callable[[], None] = lambda: None
    sheets: dict[str, Sheet] = field(default_factory=dict)

    @property
    def catching_up(self) -> bool:
        """Whether the recorder is reading its earlier runs, which the page should not slow."""
        reports = (sheet.status or {} for sheet in self.sheets.values())
        return self.mode == "live" and any(each.get("catching_up") is not None for each in reports)

    def sheet(self, name: str) -> Sheet:
        """Return a crew's sheet, which is made if it is new."""
        if name not in self.sheets:
            if len(self.sheets) >= MAX_CREWS:
                raise InputError(f"The page shows at most {MAX_CREWS} crews; start a second hub.")
            max_rows = MAX_CREW_ROWS if self.mode == "hub" else MAX_ROWS
            self.sheets[name] = Sheet(name, max_rows=max_rows)
        return self.sheets[name]
