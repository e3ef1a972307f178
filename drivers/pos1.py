"""The POS-1 Overhauser sensor in text mode. It is asked for each reading."""

import re

from config.flags import Flag
from config.instruments import BaseSettings, MagnetometerSettings
from drivers.driver import Command, Dialogue, Driver
from drivers.lines import LineDecoder
from drivers.readings import Decoded, MagSample, Text, total_field

CYCLE_S = 5.0
#: The one status that is known to come with a sound reading.
GOOD_STATUS = "80"
#: A reading that the sensor itself puts further out than this is doubted.
MAX_ERROR_NT = 1.0

_END = b"\0"
_READING = re.compile(
    r"(?<!\d)(\d{8}) \S{1,3} (\d{5}) \[(\w+)\] \d\d-\d\d-\d\d \d\d:\d\d:\d\d\.\d\d$", re.ASCII
)
# The replies' wording is not documented, so a reply is any plain text unlike a reading.
_REPLY = re.compile(r"(?!.*\d{7})[ -Z^-~]+")


class TextDecoder(LineDecoder):
    """Reads `52345678 +- 00021 [80] 06-14-25 09:15:05.00`: the field and its error, in pT.

    A reading is timed by its arrival: it answers a request, and the sensor's clock is never set.
    """

    def __init__(self, _settings: MagnetometerSettings) -> None:
        super().__init__(_END)

    def decode(self, line: str) -> list[Decoded]:
        if found := _READING.search(line):
            sound = found[3] == GOOD_STATUS and int(found[2]) / 1000 <= MAX_ERROR_NT
            flags = 0 if sound else Flag.LOW_QUALITY
            return [MagSample((total_field(int(found[1]) / 1000, flags=flags),))]
        if _REPLY.fullmatch(line):
            return [Text(line)]
        raise ValueError("not a POS-1 reading in text mode")


def _dialogue(settings: MagnetometerSettings) -> Dialogue:
    commands = ["mode text"]
    if isinstance(settings, BaseSettings) and settings.field_nt is not None:
        commands.append(f"range {settings.field_nt:.0f}")
    # `auto` is not used: neither its unit nor a way to stop it is documented.
    return Dialogue(
        start=tuple(Command(command.encode() + _END, reply=_END) for command in commands),
        poll=b"run" + _END,
        poll_s=settings.cycle_s or CYCLE_S,
    )


DRIVER = Driver(roles=("base", "gradiometer"), baud=9600, decoder=TextDecoder, dialogue=_dialogue)
