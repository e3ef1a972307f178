"""The GEM GSM-19 in base mode, with real-time transfer switched on. We only listen."""

import re

from config.flags import Flag
from config.instruments import MagnetometerSettings
from drivers.driver import Driver
from drivers.lines import LineDecoder, time_of_day_s
from drivers.readings import Decoded, MagSample, Text, total_field

#: The worse of the two quality digits must reach this; 9 is best and 0 unusable.
MIN_QUALITY = 7

_LINE = re.compile(r"(?<![\d.])(\d\d)(\d\d)(\d\d\.\d) +(\d{5,6}\.\d\d)(?: +(\d)(\d))? *$", re.ASCII)


class BaseModeDecoder(LineDecoder):
    """Reads `091505.0  52345.67 99`. Old firmware leaves the quality out."""

    def __init__(self, settings: MagnetometerSettings) -> None:
        super().__init__()
        self._min_quality = MIN_QUALITY if settings.min_signal is None else settings.min_signal
        self._has_quality = False

    def decode(self, line: str) -> list[Decoded]:
        if line.startswith("/"):
            return [Text(line)]
        found = _LINE.search(line)
        # Numbers before the time mean a moving mode's line, whose layout is not documented.
        if not found or re.fullmatch(r"[-\d.* ]*\d +", line[: found.start()]):
            raise ValueError("not a GSM-19 base-mode line")
        hour, minute, second, field, duration, amplitude = found.groups()
        time_s = time_of_day_s(hour, minute, second)
        if duration is None:
            quality, flags = None, Flag.GARBLED if self._has_quality else 0
        else:
            self._has_quality = True
            quality = float(min(duration, amplitude))
            flags = Flag.LOW_QUALITY if quality < max(self._min_quality, 1) else 0
        return [MagSample((total_field(float(field), signal=quality, flags=flags),), time_s)]


DRIVER = Driver(roles=("base",), baud=115_200, decoder=BaseModeDecoder)
