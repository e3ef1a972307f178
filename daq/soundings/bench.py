"""The instruments' ports, which `[loop]` and `[pulse]` may share, and whose turn it is."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

from config.loop import SoundingSettings
from drivers.scpi.port import Port, visa_name


def resources(settings: SoundingSettings) -> list[str]:
    return [visa_name(name) for name in (settings.resource, settings.digitiser) if name]


class Bench:
    """Only one sounding runs at a time: each would be the other's noise."""

    def __init__(self) -> None:
        self.turn = asyncio.Lock()
        self._ports: dict[str, Port] = {}
        self._users: Counter[str] = Counter()

    @classmethod
    def of(cls, session: object) -> "Bench":
        return _BENCHES.setdefault(session, cls())

    def is_shared(self, ports: tuple[Port, ...]) -> bool:
        return any(self._users[port.name] > 1 for port in ports)

    @contextmanager
    def ports(self, settings: SoundingSettings) -> Iterator[tuple[Port, ...]]:
        names = resources(settings)
        for name in names:
            if not self._users[name]:
                self._ports[name] = Port(name, timeout_s=settings.timeout_s, baud=settings.baud)
            self._users[name] += 1
        try:
            yield tuple(self._ports[name] for name in names)
        finally:
            for name in names:
                self._users[name] -= 1
                if not self._users[name]:
                    self._ports.pop(name).shut_down()


_BENCHES: WeakKeyDictionary[object, Bench] = WeakKeyDictionary()
