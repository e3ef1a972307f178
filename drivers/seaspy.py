"""The Marine Magnetics SeaSPY and Explorer."""

import re

from config.flags import Flag
from config.instruments import MagnetometerSettings
from drivers.driver import Command, Dialogue, Driver
from drivers.lines import LineDecoder, time_of_day_s
from drivers.readings import Decoded, MagSample, total_field

#: The one rate whose command is documented.
CYCLE_S = 0.25

_STAMP = re.compile(r"\*\d\d\.\d{3}/(\d\d):(\d\d):(\d\d\.\d+)(?=[ _])", re.ASCII)
_FIELD = re.compile(r"[ _]F: ?(\d{5,6}\.\d{3})(?=[ _])", re.ASCII)
_SIGNAL = re.compile(r"[ _]S: *(\d{1,4})(?=[ _])", re.ASCII)
_LEAK = re.compile(r"[ _]L:?(\d)(?=[ _])", re.ASCII)
_QUALITY = re.compile(r"[ _]Q:\d", re.ASCII)


class TaggedDecoder(LineDecoder):
    """Reads `*25.165/09:15:05.0 F:052345.678 S:135 D:+003.2m L0 0465ms Q:99`, by its tags.

    The scales of signal and quality are not documented, so only `min_signal` judges a reading.
    """

    def __init__(self, settings: MagnetometerSettings) -> None:
        super().__init__()
        self._min_signal = settings.min_signal

    def decode(self, line: str) -> list[Decoded]:
        stamps = list(_STAMP.finditer(line))
        line = line[stamps[-1].end() :] if stamps else ""
        fields, signal = _FIELD.findall(line), _SIGNAL.search(line)
        # Two fields mean two lines run together, and the stamp may be the other's.
        if len(fields) != 1 or not signal or not _QUALITY.search(line):
            raise ValueError("not a SeaSPY line")
        leaking = (leak := _LEAK.search(line)) and leak[1] != "0"
        sensor = total_field(
            float(fields[0]),
            signal=float(signal[1]),
            min_signal=self._min_signal,
            flags=Flag.LOW_QUALITY if leaking else 0,
        )
        return [MagSample((sensor,), time_of_day_s(*stamps[-1].groups()))]


def _dialogue(settings: MagnetometerSettings) -> Dialogue:
    """At any other rate, the crew starts it, and we only listen."""
    return Dialogue(start=(Command(b"1"),) if settings.cycle_s in (None, CYCLE_S) else ())


DRIVER = Driver(roles=("gradiometer", "base"), baud=9600, decoder=TaggedDecoder, dialogue=_dialogue)
