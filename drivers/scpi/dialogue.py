"""Pair the bytes sent to an instrument with its replies. No port, clock or event loop."""

import math
import re
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol, TypeVar

from drivers.readings import Garbage

MAX_LINE_BYTES = 4096
MAX_BLOCK_BYTES = 250_000

_BLOCK_HEAD = re.compile(rb"#([1-9])")
_LINE_END = re.compile(rb"[\r\n]")

Result = TypeVar("Result")
Result_co = TypeVar("Result_co", covariant=True)


class Exchange(NamedTuple):
    """A command, and for a query its reply without the line's end or the block's header."""

    command: str
    reply: bytes = b""

    @property
    def text(self) -> str:
        return self.reply.decode("ascii").strip()


class ExchangeDecoder(Protocol[Result_co]):
    """Follows one kind of instrument. A reply that makes no sense raises ValueError."""

    def feed(self, exchange: Exchange) -> Result_co | None: ...


def number(text: str) -> float:
    """Read a finite SCPI number."""
    if "_" in text or not math.isfinite(value := float(text)):
        raise ValueError(f"{text!r} is not a number")
    return value


class Transcript(Generic[Result]):
    """Turns both directions of a wire into results, live and in replay alike. Never raises."""

    def __init__(self, make_decoder: Callable[[], ExchangeDecoder[Result]]) -> None:
        self._make_decoder = make_decoder
        self.reset()

    def reset(self) -> None:
        """Forget everything: the link was opened or lost, so the instrument's state is unknown."""
        self._decoder = self._make_decoder()
        self._query: str | None = None
        self._pending = b""

    def sent(self, data: bytes) -> None:
        for line in data.decode("ascii", "replace").splitlines():
            self._pending = b""
            if line.endswith("?"):
                self._query = line
            elif line:
                self._decoder.feed(Exchange(line))

    def received(self, data: bytes) -> list[Result | Garbage]:
        self._pending += data
        results: list[Result | Garbage] = []
        while (reply := self._take_reply()) is not None:
            query, self._query = self._query, None
            if isinstance(reply, Garbage):
                results.append(reply)
            elif query is None:
                results.append(Garbage(reply, "a reply that nothing asked for"))
            else:
                try:
                    if (result := self._decoder.feed(Exchange(query, reply))) is not None:
                        results.append(result)
                except ValueError:
                    results.append(Garbage(reply, f"an unreadable reply to {query}"))
        return results

    def _take_reply(self) -> bytes | Garbage | None:
        data = self._pending = self._pending.lstrip(b"\r\n")
        if head := _BLOCK_HEAD.match(data):
            start = 2 + int(head[1])
            if len(data) < start:
                return None
            if data[2:start].isdigit() and (size := int(data[2:start])) <= MAX_BLOCK_BYTES:
                if len(data) < start + size:
                    return None
                self._pending = data[start + size :]
                return data[start : start + size]
        if end := _LINE_END.search(data, 0, MAX_LINE_BYTES):
            self._pending = data[end.end() :]
            return data[: end.start()]
        if len(data) >= MAX_LINE_BYTES:
            self._pending = data[MAX_LINE_BYTES:]
            return Garbage(data[:MAX_LINE_BYTES], "a reply with no end")
        return None
