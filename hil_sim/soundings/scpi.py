"""An SCPI parser for emulated instruments: short and long forms, units, ranges, an error queue."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

_MAX_ERRORS = 10
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,3})?) ?([A-Z]*)")
_PREFIXES = {"": 1.0, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9}
_ERROR_TEXTS = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -131: "Invalid suffix",
    -211: "Trigger ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -350: "Queue overflow",
}


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(f'{code:+d},"{_ERROR_TEXTS[code]}"')


@cache
def pattern(form: str) -> re.Pattern[str]:
    """Compile a manual's `:FREQuency[:CW]`. A mnemonic is its capitals or all of it."""

    def either(word: re.Match[str]) -> str:
        return f"{word[1]}(?:{word[2].upper()})?"

    text = re.sub(r"([A-Z]+)([a-z]+)", either, re.sub(r"[*?]", r"\\\g<0>", form))
    return re.compile(text.replace("[", "(?:").replace("]", ")?"))


def choice(*forms: str) -> Callable[[str], str]:
    """Accept one of some mnemonics, and give its short form."""

    def parse(text: str) -> str:
        for form in forms:
            if pattern(form).fullmatch(text):
                return re.sub("[a-z]", "", form)
        raise ScpiError(-224)

    return parse


def switch(text: str) -> int:
    return int(choice("ON", "OFF", "1", "0")(text) in ("ON", "1"))


def ranged(low: float, high: float, unit: str = "") -> Callable[[str], float]:
    def parse(text: str) -> float:
        for form, value in (("MINimum", low), ("MAXimum", high)):
            if pattern(form).fullmatch(text):
                return value
        if not (found := _NUMBER.fullmatch(text)):
            raise ScpiError(-104)
        prefix = found[2].removesuffix(unit)
        if found[2] and (prefix == found[2] or prefix not in _PREFIXES):
            raise ScpiError(-131)
        value = float(found[1]) * (1e6 if found[2] == "MHZ" else _PREFIXES[prefix])
        if not low <= value <= high:
            raise ScpiError(-222)
        return value

    return parse


@dataclass(frozen=True)
class Setting:
    """A value that a command sets and its query returns."""

    header: str
    parse: Callable[[str], Any]
    default: Any


class Instrument:
    """`handle` takes a line and returns the reply's bytes, if there is one."""

    identity: ClassVar[str]
    reply_end: ClassVar[bytes] = b"\n"
    settings: ClassVar[dict[str, Setting]] = {}
    #: Commands and queries with no parameter, and the names of their methods.
    commands: ClassVar[dict[str, str]] = {
        "*IDN?": "identify",
        "*RST": "reset",
        "*CLS": "clear_errors",
        "*OPC?": "complete",
        ":SYSTem:ERRor[:NEXT]?": "next_error",
    }

    def __init__(self) -> None:
        self.errors: list[str] = []
        #: Survey seconds of work since the server last looked; a reply waits that long.
        self.busy_s = 0.0
        #: Whether the newest reply holds a measurement.
        self.gave_data = False
        self.state: dict[str, Any] = {}
        self.reset()

    def handle(self, line: bytes) -> bytes:
        replies, path, self.gave_data = [], ":", False
        for part in filter(str.strip, line.decode("ascii", "replace").upper().split(";")):
            header, _, argument = " ".join(part.split()).partition(" ")
            if not header.startswith("*"):
                header = header if header.startswith(":") else path + header
                path = header[: header.rindex(":") + 1]
            try:
                if (reply := self._run(header, argument)) is not None:
                    replies.append(reply if isinstance(reply, bytes) else reply.encode())
            except ScpiError as error:
                full = len(self.errors) >= _MAX_ERRORS
                self.errors[_MAX_ERRORS - 1 :] = []
                self.errors.append(str(ScpiError(-350) if full else error))
                break
        return b";".join(replies) + self.reply_end if replies else b""

    def _run(self, header: str, argument: str) -> str | bytes | None:
        for form, method in self.commands.items():
            if pattern(form).fullmatch(header):
                if argument:
                    raise ScpiError(-108)
                reply: str | bytes | None = getattr(self, method)()
                return reply
        for name, setting in self.settings.items():
            if pattern(setting.header).fullmatch(header.removesuffix("?")):
                if header.endswith("?"):
                    return self.show(name)
                if not argument:
                    raise ScpiError(-109)
                self.change(name, setting.parse(argument))
                return None
        raise ScpiError(-113)

    def change(self, name: str, value: Any) -> None:
        self.state[name] = value

    def show(self, name: str) -> str:
        value = self.state[name]
        return f"{value:+.9E}" if isinstance(value, float) else str(value)

    def identify(self) -> str:
        return self.identity

    def reset(self) -> None:
        self.state = {name: setting.default for name, setting in self.settings.items()}

    def clear_errors(self) -> None:
        self.errors.clear()

    def complete(self) -> str:
        return "1"

    def next_error(self) -> str:
        return self.errors.pop(0) if self.errors else '+0,"No error"'
