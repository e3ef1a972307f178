"""The Geometrics CM-201 / CM-221 counter of the G-823 and G-882, alone or chained."""

import re

from config.errors import InputError
from config.instruments import MagnetometerSettings
from drivers.driver import Command, Dialogue, Driver
from drivers.lines import LineDecoder, time_of_day_s
from drivers.readings import Decoded, MagSample, Text, total_field

#: A healthy signal reads 800 to 2000; a sensor that is cold or has lost lock, far less.
MIN_SIGNAL = 400

# With no checksum, the fixed widths are all that can show a lost or added byte.
_COUNTER = r"([ 1]?\d{5}\.\d{3})((?:,\d{4}(?![\d.]))*)(?:,D\d{3}H(\d\d)M(\d\d)S(\d\d)_(\d\d))?"
_COUNTERS = re.compile(_COUNTER, re.ASCII)
_LINE = re.compile(rf"\$(?=[ 1]\d{{5}}\.){_COUNTER}(?:,{_COUNTER})*", re.ASCII)
_ECHO = re.compile(r"[ABCDFHJMS]\d{1,5}|O[AEPS]|OJ\d{7}|I[AV]\d\d.*|RESET|UPDATE|(ERR\d\d.*)")


class CounterDecoder(LineDecoder):
    """Reads `$ 52345.678,1234, 52341.210,1187`: each counter's field, then its A/D channels."""

    def __init__(self, settings: MagnetometerSettings) -> None:
        super().__init__()
        self._min_signal = MIN_SIGNAL if settings.min_signal is None else settings.min_signal

    def decode(self, line: str) -> list[Decoded]:
        if echo := _ECHO.fullmatch(line):
            return [Text(line, refused=bool(echo[1]))]
        line = line[max(line.rfind("$"), 0) :]
        if not _LINE.fullmatch(line):
            raise ValueError("not a counter's line")
        counters = _COUNTERS.findall(line)
        sensors = tuple(
            total_field(
                float(field),
                signal=float(channels[1:5]) if channels else None,
                min_signal=self._min_signal,
            )
            for field, channels, *_ in counters
        )
        hour, minute, second, hundredths = counters[0][2:]
        time_s = time_of_day_s(hour, minute, f"{second}.{hundredths}") if hour else None
        return [MagSample(sensors, time_s)]


def _dialogue(settings: MagnetometerSettings) -> Dialogue:
    # F00 starts a counter that was stopped. It is not stopped at the end, so that other
    # software finds it streaming as it does from power-up.
    start = [Command(b"F00\r", reply=b"F0")]
    if settings.cycle_s is not None:
        steps = round(settings.cycle_s / 0.005)
        if abs(steps * 0.005 - settings.cycle_s) > 1e-9 or steps > 19_999:
            raise InputError("the counter's cycle_s must be a multiple of 0.005, under 100.")
        cycle = b"C%04d%s" % (steps // 2, b"5" * (steps % 2))
        start.append(Command(cycle + b"\r", reply=cycle))
    return Dialogue(start=tuple(start))


DRIVER = Driver(
    roles=("gradiometer", "base"), baud=9600, decoder=CounterDecoder, dialogue=_dialogue
)
