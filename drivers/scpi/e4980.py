"""Keysight E4980A and E4980AL."""

from drivers.scpi.bridge import OVER_RANGE, Bridge, Impedance
from drivers.scpi.dialogue import Exchange, number
from drivers.scpi.instrument import Dialect

#: With 3 and 4 the values look normal, so the status is all that tells.
_FAULTS = {0: "", -1: "no_data", 1: "overload", 3: "source_overload", 4: "level_failed"}


class E4980Decoder:
    """Trusts a reading only once the function and the frequency have been read back."""

    def __init__(self) -> None:
        self._reads_rx = False
        self._frequency_hz: float | None = None

    def feed(self, exchange: Exchange) -> Impedance | None:
        match exchange.command.split():
            case [":FUNC:IMP?"]:
                self._reads_rx = exchange.text.upper() == "RX"
            case [":FREQ", _]:
                self._frequency_hz = None
            case [":FREQ?"]:
                self._frequency_hz = number(exchange.text)
            case [":FETC?"]:
                r_ohm, x_ohm, status, *bin_number = map(number, exchange.text.split(","))
                if len(bin_number) > 1 or not self._reads_rx or not self._frequency_hz:
                    raise ValueError("not a reading")
                fault = _FAULTS.get(int(status), "bad_status")
                if not fault and max(abs(r_ohm), abs(x_ohm)) > OVER_RANGE:
                    fault = "overload"
                z_ohm = None if fault else complex(r_ohm, x_ohm)
                return Impedance(self._frequency_hz, z_ohm, fault)
        return None


class E4980(Bridge):
    dialects = (Dialect("Keysight E4980", r"E4980"),)
    range_hz = (20.0, 2e6)
    accuracy_percent = 0.05
    decoder = staticmethod(E4980Decoder)

    async def prepare(self, *, level_v: float) -> None:
        # Ten digits are welcome, but six will do, so an objection to this is not fatal.
        await self.errors("*RST", "*CLS", ":FORM ASC", ":FORM:ASC:LONG ON")
        await self.obey(
            ":FUNC:IMP RX",
            ":FUNC:IMP:RANG:AUTO ON",
            f":VOLT {level_v:g}",
            ":APER MED,1",
            # The leads are corrected from the journal, where replay can see it.
            ":CORR:OPEN:STAT OFF",
            ":CORR:SHOR:STAT OFF",
            ":TRIG:SOUR BUS",
            ":INIT:CONT ON",
        )
        await self.confirm(":FUNC:IMP?", expect="RX")

    async def tune(self, frequency_hz: float) -> None:
        self.check_tuned(frequency_hz, await self.ask_number(f":FREQ {frequency_hz:.7g}", ":FREQ?"))

    async def measure(self) -> Impedance:
        await self.ask_number(":TRIG:IMM", "*OPC?")
        await self.ask(":FETC?")
        return self.result()

    async def release(self) -> None:
        await self.errors(":TRIG:SOUR INT")
