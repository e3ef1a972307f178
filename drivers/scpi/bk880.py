"""B&K Precision 880. It never objects to a command, so every setting is read back."""

import math
import re

from drivers.scpi.bridge import Bridge, Impedance
from drivers.scpi.dialogue import Exchange, number
from drivers.scpi.instrument import Dialect
from drivers.scpi.port import LinkError

#: It measures about twice a second by itself; a fetch any sooner repeats the last reading.
_CYCLE_S = 0.55
_LEVELS_V = (0.3, 0.6, 1.0)
_WANTED = {"FUNC:IMPA?": "L", "FUNC:EQU?": "SER", "FUNC:IMPB?": "ESR"}


def _hertz(text: str) -> float:
    if not (found := re.fullmatch(r"(\d{1,6}) ?(k?)Hz", text, re.IGNORECASE)):
        raise ValueError(f"{text!r} is not a frequency")
    return float(found[1]) * (1000 if found[2] else 1)


class Bk880Decoder:
    """A new frequency or level leaves the secondary stale until it is chosen again."""

    def __init__(self) -> None:
        self._state: dict[str, str] = {}
        self._frequency_hz: float | None = None

    def feed(self, exchange: Exchange) -> Impedance | None:
        match exchange.command.split():
            case ["FREQ" | "VOLT", _]:
                self._state.pop("FUNC:IMPB?", None)
                self._frequency_hz = None
            case ["FREQ?"]:
                self._frequency_hz = _hertz(exchange.text)
            case [query] if query in _WANTED:
                self._state[query] = exchange.text.upper()[:3]
            case ["FETC?"]:
                henry, ohm, _ = exchange.text.split(",")
                if self._state != _WANTED or not self._frequency_hz:
                    raise ValueError("not a reading")
                if "--" in henry or "--" in ohm:
                    return Impedance(self._frequency_hz, None, "overload")
                x_ohm = 2 * math.pi * self._frequency_hz * number(henry)
                return Impedance(self._frequency_hz, complex(number(ohm), x_ohm))
        return None


class Bk880(Bridge):
    dialects = (Dialect("B&K 880", r"\b880\b"),)
    range_hz = (100.0, 100e3)
    fixed_hz = (100.0, 120.0, 1e3, 10e3, 100e3)
    accuracy_percent = 0.1
    decoder = staticmethod(Bk880Decoder)

    async def prepare(self, *, level_v: float) -> None:
        level_v = min(_LEVELS_V, key=lambda offered: abs(offered - level_v))
        await self.confirm("FUNC:IMPA L", "FUNC:IMPA?", expect="L")
        await self.confirm("FUNC:EQU SER", "FUNC:EQU?", expect="SER.*")
        await self.confirm(f"VOLT {level_v:g}", "VOLT?", expect=rf"{level_v:g}(\.?0*) ?V?")

    async def tune(self, frequency_hz: float) -> None:
        reply = await self.ask(f"FREQ {frequency_hz:.0f}", "FREQ?")
        try:
            self.check_tuned(frequency_hz, _hertz(reply))
        except ValueError:
            raise LinkError("an unreadable reply to FREQ?") from None
        await self.confirm("FUNC:IMPB ESR", "FUNC:IMPB?", expect="ESR")
        await self.sleep(_CYCLE_S)  # The cycle under way began at the old frequency.

    async def measure(self) -> Impedance:
        await self.sleep(_CYCLE_S)
        await self.ask("FETC?")
        return self.result()

    async def release(self) -> None:
        await self.send("*GTL")
