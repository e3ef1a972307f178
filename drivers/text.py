"""A hand switch, keypad or script that sends an operator's commands as lines of UTF-8."""

from drivers.driver import Driver
from drivers.lines import LineDecoder
from drivers.readings import Decoded, Text


class TextDecoder(LineDecoder):
    def decode(self, line: str) -> list[Decoded]:
        return [Text(line.encode("latin-1").decode("utf-8", errors="replace").strip())]


DRIVER = Driver(roles=("buttons",), baud=9600, decoder=lambda _settings: TextDecoder())
