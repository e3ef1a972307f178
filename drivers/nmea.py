"""A GNSS receiver that speaks NMEA 0183. We only listen."""

from collections.abc import Sequence

from config.nmea import parse_sentence
from drivers.driver import Driver
from drivers.lines import LineDecoder
from drivers.readings import Decoded


class NmeaDecoder(LineDecoder):
    """Reads GGA, RMC, ZDA and GST from any talker, and passes over other sound sentences."""

    def decode(self, line: str) -> Sequence[Decoded]:
        return parse_sentence(line)


DRIVER = Driver(roles=("gnss",), baud=9600, decoder=lambda _settings: NmeaDecoder())
