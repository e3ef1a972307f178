"""Hioki IM3536. Its status codes are not public, so a reading is judged by its shape and size."""

import math

from drivers.scpi.bridge import OVER_RANGE, Bridge, Impedance
from drivers.scpi.dialogue import Exchange, number
from drivers.scpi.instrument import Dialect

_SLOTS = {":PAR1": "LS", ":PAR2": "RS", ":PAR3": "OFF", ":PAR4": "OFF"}


class Im3536Decoder:
    """Trusts a reading only once all four slots and the frequency have been read back."""

    def __init__(self) -> None:
        self._slots: dict[str, str] = {}
        self._frequency_hz: float | None = None

    def feed(self, exchange: Exchange) -> Impedance | None:
        match exchange.command.split():
            case [":FREQ", _]:
                self._frequency_hz = None
            case [":FREQ?"]:
                self._frequency_hz = number(exchange.text)
            case [query] if query.endswith("?") and query[:-1] in _SLOTS:
                self._slots[query[:-1]] = exchange.text.upper()
            case [":MEAS?"]:
                values = [number(field) for field in exchange.text.split(",")]
                if self._slots != _SLOTS or not self._frequency_hz:
                    raise ValueError("not a reading")
                if len(values) != 2:
                    return Impedance(self._frequency_hz, None, "extra_fields")
                henry, ohm = values
                if max(abs(henry), abs(ohm)) > OVER_RANGE:
                    return Impedance(self._frequency_hz, None, "overload")
                x_ohm = 2 * math.pi * self._frequency_hz * henry
                return Impedance(self._frequency_hz, complex(ohm, x_ohm))
        return None


class Im3536(Bridge):
    dialects = (Dialect("Hioki IM3536", r"IM3536", command_end="\r\n", reply_end="\r"),)
    range_hz = (4.0, 8e6)
    accuracy_percent = 0.05
    decoder = staticmethod(Im3536Decoder)

    async def prepare(self, *, level_v: float) -> None:
        await self.ask("*RST", ":SPEE MED", ":TRIG EXT", "*IDN?")
        for slot, parameter in _SLOTS.items():
            await self.confirm(f"{slot} {parameter}", f"{slot}?", expect=parameter)

    async def tune(self, frequency_hz: float) -> None:
        self.check_tuned(frequency_hz, await self.ask_number(f":FREQ {frequency_hz:.7g}", ":FREQ?"))

    async def measure(self) -> Impedance:
        await self.ask("*TRG", ":MEAS?")
        return self.result()

    async def release(self) -> None:
        await self.ask(":TRIG INT", "*IDN?")
