"""The Keysight E4980A, Hioki IM3536 and B&K 880, as far as a sounding uses them."""

import cmath
import math
from typing import Any, ClassVar

from hil_sim.soundings.scpi import Instrument, ScpiError, Setting, choice, ranged, switch
from hil_sim.soundings.site import Site


def _parameter(name: str, z_ohm: complex, frequency_hz: float) -> float:
    omega, y = 2 * math.pi * frequency_hz, 1 / z_ohm
    return {
        "Z": abs(z_ohm),
        "PHASE": math.degrees(cmath.phase(z_ohm)),
        "RS": z_ohm.real,
        "X": z_ohm.imag,
        "LS": z_ohm.imag / omega,
        "CS": -1 / (omega * z_ohm.imag),
        "RP": 1 / y.real,
        "LP": -1 / (omega * y.imag),
        "CP": y.imag / omega,
        "Q": abs(z_ohm.imag / z_ohm.real),
        "D": abs(z_ohm.real / z_ohm.imag),
    }[name]


def _aperture(text: str) -> str:
    speed, _, averages = text.replace(" ", "").partition(",")
    return f"{choice('SHORt', 'MEDium', 'LONG')(speed)},{ranged(1, 256)(averages or '1'):+.0f}"


def _cable(text: str) -> int:
    if (length_m := ranged(0, 4, "M")(text)) not in (0, 1, 2, 4):
        raise ScpiError(-224)
    return int(length_m)


class _Bridge(Instrument):
    def __init__(self, site: Site) -> None:
        self.site = site
        super().__init__()


_FUNCTIONS = {
    "RX": ("RS", "X"),
    "LSRS": ("LS", "RS"),
    "LSQ": ("LS", "Q"),
    "LPRP": ("LP", "RP"),
    "CPD": ("CP", "D"),
    "CSRS": ("CS", "RS"),
    "ZTD": ("Z", "PHASE"),
}
#: The time that a reading takes, and its noise against the medium aperture's.
_APERTURES = {"SHOR": (0.02, 3.0), "MED": (0.12, 1.0), "LONG": (0.25, 0.7)}


class E4980(_Bridge):
    identity = "Keysight Technologies,E4980A,SIMULATED,A.02.20"
    settings: ClassVar = {
        "function": Setting(":FUNCtion:IMPedance[:TYPE]", choice(*_FUNCTIONS), "CPD"),
        "auto_range": Setting(":FUNCtion:IMPedance:RANGe:AUTO", switch, 1),
        "frequency": Setting(":FREQuency[:CW]", ranged(20.0, 2e6, "HZ"), 1e3),
        "voltage": Setting(":VOLTage[:LEVel]", ranged(0.0, 2.0, "V"), 1.0),
        "current": Setting(":CURRent[:LEVel]", ranged(0.0, 0.02, "A"), None),
        "aperture": Setting(":APERture", _aperture, "MED,+1"),
        "format": Setting(":FORMat[:DATA]", choice("ASCii"), "ASC"),
        "long": Setting(":FORMat:ASCii:LONG", switch, 0),
        "source": Setting(":TRIGger:SOURce", choice("INTernal", "HOLD", "EXTernal", "BUS"), "INT"),
        "continuous": Setting(":INITiate:CONTinuous", switch, 0),
        "open": Setting(":CORRection:OPEN:STATe", switch, 0),
        "short": Setting(":CORRection:SHORt:STATe", switch, 0),
        "cable": Setting(":CORRection:LENGth", _cable, 0),
    }
    commands: ClassVar = Instrument.commands | {
        ":TRIGger[:IMMediate]": "trigger",
        ":FETCh[:IMPedance][:FORMatted]?": "fetch",
    }

    def reset(self) -> None:
        super().reset()
        self._reading = (9.9e37, 9.9e37, -1)

    def change(self, name: str, value: Any) -> None:
        if name in ("voltage", "current"):
            self.state |= {"voltage": None, "current": None}
        if name == "source" and value == "INT" and self.state[name] != value:
            self.site.released()
        super().change(name, float(f"{value:.4g}") if name == "frequency" else value)

    def show(self, name: str) -> str:
        if self.state[name] is None:  # The level in the mode that is not in use gets no reply.
            raise ScpiError(-221)
        return super().show(name)

    def trigger(self) -> None:
        speed, averages = self.state["aperture"].split(",")
        time_s, noise = _APERTURES[speed]
        frequency_hz = self.state["frequency"]
        self.busy_s += int(averages) * (time_s + 5 / frequency_hz)
        z_ohm = self.site.read_bridge(frequency_hz, noise=noise / math.sqrt(int(averages)))
        if self.site.overload == "overload":
            self._reading = (9.9e37, 9.9e37, 1)
            return
        status = 3 if self.site.overload else 0
        z_ohm *= 1.04 if status else 1  # It looks like any other reading.
        first, second = _FUNCTIONS[self.state["function"]]
        self._reading = (
            _parameter(first, z_ohm, frequency_hz),
            _parameter(second, z_ohm, frequency_hz),
            status,
        )

    def fetch(self) -> str:
        self.gave_data = True
        if self.state["source"] == "INT" and self.state["continuous"]:
            self.trigger()
        first, second, status = self._reading
        digits = 9 if self.state["long"] else 5
        return f"{first:+.{digits}E},{second:+.{digits}E},{status:+d}"


_SLOT = choice("OFF", "Z", "PHASe", "RS", "X", "LS", "CS", "RP", "LP", "CP", "Q", "D")


class Im3536(_Bridge):
    identity = "HIOKI,IM3536,SIMULATED,V1.00"
    reply_end = b"\r\n"
    settings: ClassVar = {
        "frequency": Setting(":FREQuency", ranged(4.0, 8e6), 1e3),
        "speed": Setting(":SPEEd", choice("FAST", "MEDium", "SLOW", "SLOW2"), "MED"),
        "source": Setting(":TRIGger", choice("INTernal", "EXTernal"), "INT"),
        **{
            f"slot{n}": Setting(f":PARameter{n}", _SLOT, default)
            for n, default in enumerate(("Z", "OFF", "PHAS", "OFF"), 1)
        },
    }
    commands: ClassVar = {
        "*IDN?": "identify",
        "*RST": "reset",
        "*CLS": "clear_errors",
        "*TRG": "trigger",
        ":MEASure?": "fetch",
    }
    _reading = ""

    def change(self, name: str, value: Any) -> None:
        if name == "source" and value == "INT" and self.state[name] != value:
            self.site.released()
        super().change(name, float(f"{value:.5g}") if name == "frequency" else value)

    def trigger(self) -> None:
        if self.state["source"] != "EXT":
            raise ScpiError(-211)
        self._measure()

    def fetch(self) -> str:
        self.gave_data = True
        if self.state["source"] == "INT" or not self._reading:
            self._measure()
        return self._reading

    def _measure(self) -> None:
        frequency_hz = self.state["frequency"]
        self.busy_s += 0.05 + 4 / frequency_hz
        z_ohm = self.site.read_bridge(frequency_hz)
        names = [self.state[f"slot{n}"].replace("PHAS", "PHASE") for n in range(1, 5)]
        # What the real meter sends when overloaded is not public; any huge number serves here.
        self._reading = ",".join(
            f"{1e28 if self.site.overload else _parameter(name, z_ohm, frequency_hz):.6E}"
            for name in names
            if name != "OFF"
        )


_HANDHELD_HZ = {
    "100": "100Hz",
    "120": "120Hz",
    "1000": "1kHz",
    "10000": "10kHz",
    "100000": "100kHz",
}


class Bk880(_Bridge):
    """It shows its errors only on its display, and measures by itself about twice a second."""

    identity = "B&K Precision,880,SIMULATED,1.11"
    reply_end = b"\r\n"
    settings: ClassVar = {
        "primary": Setting(":FUNCtion:IMPA", choice("L", "C", "R", "Z"), "C"),
        "secondary": Setting(":FUNCtion:IMPB", choice("D", "Q", "ESR"), "NULL"),
        "circuit": Setting(":FUNCtion:EQUivalent", choice("SERies", "PAL"), "PAL"),
        "frequency": Setting(":FREQuency", choice(*_HANDHELD_HZ), "1000"),
        "voltage": Setting(":VOLTage", choice("0.3", "0.6", "1"), "0.6"),
    }
    commands: ClassVar = {"*IDN?": "identify", "*GTL": "go_local", ":FETCh?": "fetch"}
    _measured_s = -math.inf
    _primary = _secondary = "+0.00000e+00"

    def change(self, name: str, value: Any) -> None:
        if name in ("frequency", "voltage"):
            self.state["secondary"] = "NULL"
        super().change(name, value)

    def show(self, name: str) -> str:
        text = super().show(name)
        return {"frequency": _HANDHELD_HZ.get(text), "voltage": f"{text}V"}.get(name) or text

    def go_local(self) -> None:
        self.site.released()

    def fetch(self) -> str:
        self.gave_data = True
        if self.site.now() - self._measured_s > 0.45:
            self._measured_s = self.site.now()
            self._measure()
        return f"{self._primary},{self._secondary},N"

    def _measure(self) -> None:
        frequency_hz = float(self.state["frequency"])
        z_ohm = self.site.read_bridge(frequency_hz, noise=2.0)

        def shown(name: str) -> str:
            over = self.site.overload or abs(z_ohm) > 10e6
            return "-----" if over else f"{_parameter(name, z_ohm, frequency_hz):+.5e}"

        primary, secondary = self.state["primary"], self.state["secondary"]
        self._primary = shown(primary if primary == "Z" else primary + self.state["circuit"][0])
        if secondary != "NULL":
            self._secondary = shown(secondary.replace("ESR", "RS"))


BRIDGES: dict[str, type[_Bridge]] = {
    "keysight-e4980": E4980,
    "hioki-im3536": Im3536,
    "bk-880": Bk880,
}
