"""Any magnetometer that prints lines, described in its settings alone."""

import re
from datetime import datetime
from functools import reduce
from operator import xor

from config.errors import InputError
from config.flags import Flag
from config.instruments import GradiometerSettings, MagnetometerSettings
from config.line_layout import LineLayout
from drivers.driver import Command, Dialogue, Driver
from drivers.lines import LineDecoder
from drivers.readings import Decoded, MagSample, Text, total_field

_NUMBER = re.compile(r"[-+]?(?:\d{1,15}\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?", re.ASCII)
_CHECKED = re.compile(r"(\$?(.*))\*([0-9A-Fa-f]{2})", re.DOTALL)


def _layout(settings: MagnetometerSettings) -> LineLayout:
    if settings.line is None:
        raise InputError("the 'line' driver needs a 'line' table with columns, or a profile.")
    return settings.line


class DescribedDecoder(LineDecoder):
    """Reads lines by a `LineLayout`. Its sensors come out lower first."""

    def __init__(self, settings: MagnetometerSettings) -> None:
        self._layout = layout = _layout(settings)
        super().__init__(layout.terminator.encode("latin-1") if layout.terminator else None)
        self._min_signal = settings.min_signal
        self._pattern = None if layout.pattern is None else re.compile(layout.pattern)
        self._commands = {*layout.start, *layout.stop, layout.poll}
        self._separation_m = 0.0
        if isinstance(settings, GradiometerSettings):
            self._separation_m = settings.separation_m
            if settings.sensors == ("upper", "lower"):
                raise InputError("with the 'line' driver, the columns give the sensors' order.")

    def decode(self, line: str) -> list[Decoded]:
        layout, line = self._layout, line.strip()
        if line in self._commands:
            return [Text(line)]
        if layout.prefix not in line:
            raise ValueError(f"no '{layout.prefix}' in the line")
        line, flags = self._checked(line[line.index(layout.prefix) :])
        cells = self._cells(line[len(layout.prefix) :])
        if "quality" in cells and cells["quality"] not in layout.good_quality:
            flags |= Flag.LOW_QUALITY
        signal = self._number(cells, "signal") if "signal" in cells else None
        fields = [self._number(cells, "field" if "field" in cells else "lower") * layout.scale]
        if "upper" in cells:
            fields.append(self._number(cells, "upper") * layout.scale)
        elif "gradient" in cells:
            gradient_nt_m = self._number(cells, "gradient") * layout.scale
            fields.append(fields[0] - gradient_nt_m * self._separation_m)
        sensors = tuple(
            # Rounding takes off the binary dust that a scale such as 0.1 leaves.
            total_field(round(field, 6), signal=signal, min_signal=self._min_signal, flags=flags)
            for field in fields
        )
        return [MagSample(sensors, self._time_s(cells) if "time" in cells else None)]

    def _checked(self, line: str) -> tuple[str, int]:
        if self._layout.checksum == "none":
            return line, 0
        if not (found := _CHECKED.fullmatch(line)):
            raise ValueError("no checksum")
        data = found[2].encode("latin-1")
        total = reduce(xor, data, 0) if self._layout.checksum == "xor" else sum(data) % 256
        return found[1], 0 if total == int(found[3], 16) else Flag.GARBLED

    def _cells(self, line: str) -> dict[str, str]:
        if self._pattern is not None:
            if not (found := self._pattern.search(line)):
                raise ValueError("the line does not match the pattern")
            return {name: text.strip() for name, text in found.groupdict("").items()}
        separator, columns = self._layout.separator, self._layout.columns
        if self._layout.prefix and separator:
            line = line.removeprefix(separator)
        cells = line.split(None if separator == " " else separator)
        if len(cells) == len(columns) + 1 and not cells[-1]:
            cells.pop()
        if len(cells) != len(columns):
            raise ValueError(f"{len(cells)} columns where the settings have {len(columns)}")
        return {name: cell.strip() for name, cell in zip(columns, cells, strict=True)}

    def _number(self, cells: dict[str, str], name: str) -> float:
        text = cells[name].replace(self._layout.decimal, ".")
        if not _NUMBER.fullmatch(text):
            raise ValueError(f"the {name} is no number")
        return float(text)

    def _time_s(self, cells: dict[str, str]) -> float:
        form = self._layout.time_format
        if form == "seconds":
            return self._number(cells, "time") % 86_400
        try:
            moment = datetime.strptime(cells["time"], form)  # noqa: DTZ007
        except ValueError:
            raise ValueError(f"the time does not fit {form}") from None
        return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def _dialogue(settings: MagnetometerSettings) -> Dialogue:
    layout = _layout(settings)

    def data(command: str) -> bytes:
        return (command + layout.command_end).encode("latin-1")

    return Dialogue(
        start=tuple(Command(data(command)) for command in layout.start),
        poll=None if layout.poll is None else data(layout.poll),
        poll_s=layout.poll_s,
        stop=tuple(Command(data(command)) for command in layout.stop),
    )


DRIVER = Driver(
    roles=("gradiometer", "base"), baud=9600, decoder=DescribedDecoder, dialogue=_dialogue
)
