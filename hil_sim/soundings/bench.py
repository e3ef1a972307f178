"""The Keysight 33500 and the Rigol DS1000Z, as far as a sounding uses them."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hil_sim.soundings.scpi import Instrument, ScpiError, Setting, choice, pattern, ranged, switch
from hil_sim.soundings.site import Drive, Site

_SOURCE_OHM = 50.0
_CHANNELS = (1, 2, 3, 4)
_CODES_PER_DIVISION = 25
_MAX_CHUNK = 250_000
#: The deepest memory that is emulated; the real one has 24 million points.
_MAX_DEPTH = 1_200_000


def _load(text: str) -> float:
    return 9.9e37 if pattern("INFinity").fullmatch(text) else ranged(1.0, 1e4, "OHM")(text)


class Generator(Instrument):
    """The stated load only rescales the amplitude: there are always 50 Ω in series."""

    identity = "Agilent Technologies,33511B,SIMULATED,3.05-1.19-2.00-52-00"
    settings: ClassVar = {
        "wave": Setting("[:SOURce[1]]:FUNCtion", choice("SINusoid", "SQUare"), "SIN"),
        "frequency": Setting("[:SOURce[1]]:FREQuency", ranged(1e-6, 20e6, "HZ"), 1e3),
        "amplitude": Setting("[:SOURce[1]]:VOLTage", ranged(0.001, 20.0, "VPP"), 0.1),
        "unit": Setting("[:SOURce[1]]:VOLTage:UNIT", choice("VPP"), "VPP"),
        "offset": Setting("[:SOURce[1]]:VOLTage:OFFSet", ranged(-10.0, 10.0, "V"), 0.0),
        "load": Setting(":OUTPut[1]:LOAD", _load, 50.0),
        "output": Setting(":OUTPut[1][:STATe]", switch, 0),
    }

    def __init__(self, site: Site) -> None:
        self.site = site
        super().__init__()

    def change(self, name: str, value: Any) -> None:
        before = self._divider
        if name == "amplitude" and value > 20 * before * 1.0001:
            raise ScpiError(-222)
        if name == "output" and self.state[name] and not value:
            self.site.released()
        super().change(name, value)
        self.state["amplitude"] *= self._divider / before

    @property
    def _divider(self) -> float:
        return float(self.state["load"] / (self.state["load"] + _SOURCE_OHM))

    @property
    def drive(self) -> Drive:
        peak_v = self.state["output"] * self.state["amplitude"] / self._divider / 2
        return Drive(self.state["wave"], self.state["frequency"], peak_v, _SOURCE_OHM)


def _depth(text: str) -> int:
    return 0 if text == "AUTO" else int(ranged(3000, _MAX_DEPTH)(text))


def _channel_settings(n: int) -> dict[str, Setting]:
    return {
        f"display{n}": Setting(f":CHANnel{n}:DISPlay", switch, int(n == 1)),
        f"scale{n}": Setting(f":CHANnel{n}:SCALe", ranged(1e-5, 1e4), 1.0),
        f"offset{n}": Setting(f":CHANnel{n}:OFFSet", ranged(-100.0, 100.0), 0.0),
        f"probe{n}": Setting(f":CHANnel{n}:PROBe", ranged(0.01, 1000.0), 10.0),
        f"coupling{n}": Setting(f":CHANnel{n}:COUPling", choice("DC", "GND"), "DC"),
        f"invert{n}": Setting(f":CHANnel{n}:INVert", switch, 0),
    }


_SOURCES = choice(*(f"CHANnel{n}" for n in _CHANNELS))


class Digitiser(Instrument):
    """Eight bits, with noise, an offset, and a gain error on each range of each channel."""

    identity = "RIGOL TECHNOLOGIES,DS1104Z,SIMULATED,00.04.04.SP4"
    settings: ClassVar = {
        "type": Setting(":ACQuire:TYPE", choice("NORMal"), "NORM"),
        "depth": Setting(":ACQuire:MDEPth", _depth, 0),
        "time_scale": Setting(":TIMebase[:MAIN]:SCALe", ranged(5e-9, 50.0), 1e-6),
        "trigger": Setting(":TRIGger:MODE", choice("EDGE"), "EDGE"),
        "trigger_source": Setting(":TRIGger:EDGe:SOURce", _SOURCES, "CHAN1"),
        "trigger_level": Setting(":TRIGger:EDGe:LEVel", ranged(-50.0, 50.0), 0.0),
        "source": Setting(":WAVeform:SOURce", _SOURCES, "CHAN1"),
        "mode": Setting(":WAVeform:MODE", choice("NORMal", "RAW"), "NORM"),
        "format": Setting(":WAVeform:FORMat", choice("BYTE"), "BYTE"),
        "start": Setting(":WAVeform:STARt", ranged(1, _MAX_DEPTH), 1),
        "stop": Setting(":WAVeform:STOP", ranged(1, _MAX_DEPTH), 1200),
        **{name: setting for n in _CHANNELS for name, setting in _channel_settings(n).items()},
    }
    commands: ClassVar = Instrument.commands | {
        ":RUN": "run",
        ":STOP": "stop",
        ":SINGle": "single",
        ":TFORce": "force",
        ":TRIGger:STATus?": "trigger_status",
        ":WAVeform:PREamble?": "preamble",
        ":WAVeform:DATA?": "data",
    }

    def __init__(self, site: Site, generator: Generator) -> None:
        self._site, self._generator = site, generator
        self._gains: dict[tuple[int, float], float] = {}
        super().__init__()

    def reset(self) -> None:
        super().reset()
        self._status = "AUTO"
        self._interval_s = 1e-9
        #: By channel: the codes, the volts of one, and the offset in codes.
        self._memory: dict[str, tuple[NDArray[np.uint8], float, int]] = {}

    @property
    def _shown(self) -> list[int]:
        return [n for n in _CHANNELS if self.state[f"display{n}"]]

    @property
    def _share(self) -> int:
        """The channels divide the memory and the sample rate between them."""
        return (1, 1, 2, 4, 4)[len(self._shown)]

    def change(self, name: str, value: Any) -> None:
        if name == "depth":
            if self._status == "STOP":
                raise ScpiError(-221)
            if value * self._share not in (0, 12_000, 120_000, 1_200_000):
                raise ScpiError(-224)
        if name.startswith("scale") and not 1e-3 <= value / self.state[f"probe{name[-1]}"] <= 10:
            raise ScpiError(-222)
        super().change(name, value)

    def run(self) -> None:
        self._status = "AUTO"

    def stop(self) -> None:
        if self._status != "STOP":
            self._acquire()

    def single(self) -> None:
        self._status = "WAIT"
        if self._generator.drive.peak_v and not self._site.is_open:
            self._acquire()

    def force(self) -> None:
        if self._status == "WAIT":
            self._acquire()

    def trigger_status(self) -> str:
        return self._status

    def _acquire(self) -> None:
        depth = self.state["depth"] or 12_000 // self._share
        self._interval_s = max(12 * self.state["time_scale"] / depth, self._share * 1e-9)
        random = self._site.random
        # The two instruments' clocks are 20 parts in a million apart.
        time_s = (np.arange(depth) + random.random() - depth / 2) * self._interval_s * 1.00002
        shunt_v, signal_v = self._site.voltages(self._generator.drive, time_s)
        self._memory = {}
        for n in self._shown:
            scale_v = self.state[f"scale{n}"] / self.state[f"probe{n}"]
            step_v = scale_v / _CODES_PER_DIVISION
            gain = self._gains.setdefault((n, scale_v), random.normal(1, 0.008))
            gain *= (self.state[f"coupling{n}"] == "DC") * (1 - 2 * self.state[f"invert{n}"])
            origin = round(self.state[f"offset{n}"] / self.state[f"probe{n}"] / step_v)
            noise = random.normal(0.6 * n, np.hypot(0.6, 60e-6 / step_v), depth)
            codes = (shunt_v if n == 1 else signal_v) * gain / step_v + 127 + origin + noise
            stored = np.clip(np.rint(codes), 0, 255).astype(np.uint8)
            self._memory[f"CHAN{n}"] = (stored, step_v * self.state[f"probe{n}"], origin)
        self._status = "STOP"

    def _record(self) -> tuple[NDArray[np.uint8], float, int, float]:
        """Return the chosen channel's codes, their volts, their offset and their interval."""
        if self._status != "STOP" or self.state["source"] not in self._memory:
            raise ScpiError(-230)
        codes, step_v, origin = self._memory[self.state["source"]]
        stride = 1 if self.state["mode"] == "RAW" else len(codes) // 1200
        return codes[::stride], step_v, origin, self._interval_s * stride

    def preamble(self) -> str:
        codes, step_v, origin, interval_s = self._record()
        kind, first_s = 2 * (self.state["mode"] == "RAW"), -interval_s * len(codes) / 2
        return f"0,{kind},{len(codes)},1,{interval_s:e},{first_s:e},0,{step_v:e},{origin},127"

    def data(self) -> bytes:
        chunk = self._record()[0][int(self.state["start"]) - 1 : int(self.state["stop"])]
        if len(chunk) > _MAX_CHUNK:
            raise ScpiError(-222)
        self.busy_s += len(chunk) / 500e3
        self.gave_data = True
        return b"#9%09d" % len(chunk) + chunk.tobytes()
