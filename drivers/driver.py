"""What makes a streaming instrument's driver: a decoder, and what to say to it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from drivers.readings import Decoder


@dataclass(frozen=True)
class Command:
    """Bytes to send. The next command waits, for a while, until `reply` has come back."""

    data: bytes
    reply: bytes | None = None


@dataclass(frozen=True, kw_only=True)
class Dialogue:
    """What is sent each time the port opens, now and then, and before it closes."""

    start: tuple[Command, ...] = ()
    poll: bytes | None = None
    poll_s: float = 1.0
    stop: tuple[Command, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Driver:
    """Both callables take the instrument's settings table, and may raise InputError over it."""

    #: The settings tables that may name this driver.
    roles: tuple[str, ...]
    baud: int
    decoder: Callable[[Any], Decoder]
    dialogue: Callable[[Any], Dialogue] = lambda _settings: Dialogue()
