"""The one table of sounding drivers."""

from config.errors import InputError, nearest_hint
from drivers.scpi.bk880 import Bk880
from drivers.scpi.bridge import Bridge
from drivers.scpi.e4980 import E4980
from drivers.scpi.im3536 import Im3536
from drivers.scpi.transmitter import Transmitter

DRIVERS: dict[str, type[Bridge] | type[Transmitter]] = {
    "keysight-e4980": E4980,
    "bk-880": Bk880,
    "hioki-im3536": Im3536,
    "keysight-33500": Transmitter,
}


def find_driver(table: str, name: str) -> type[Bridge] | type[Transmitter]:
    """Return the driver that the `[loop]` or `[pulse]` table names."""
    usable = [
        key for key, kind in DRIVERS.items() if table == "loop" or issubclass(kind, Transmitter)
    ]
    if name not in usable:
        raise InputError(f"driver cannot be '{name:.60}'; {nearest_hint(name, usable)}")
    return DRIVERS[name]
