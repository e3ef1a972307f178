"""The table of streaming instruments. A new driver is one new file and one line here."""

from importlib import import_module

from config.errors import InputError, nearest_hint
from drivers.driver import Driver

#: The name in the settings, and the module that holds its `DRIVER`.
DRIVERS = {
    "geometrics-counter": "drivers.geometrics",
    "gem-gsm19": "drivers.gem",
    "lemi-025": "drivers.lemi",
    "pos-1": "drivers.pos1",
    "seaspy": "drivers.seaspy",
    "nmea": "drivers.nmea",
    "line": "drivers.line",
    "text": "drivers.text",
}


def drivers_for(role: str) -> dict[str, Driver]:
    """Return the drivers that a settings table may name."""
    every = {name: import_module(module).DRIVER for name, module in DRIVERS.items()}
    return {name: driver for name, driver in every.items() if role in driver.roles}


def find_driver(name: str, role: str) -> Driver:
    drivers = drivers_for(role)
    if name not in drivers:
        raise InputError(f"there is no {role} driver '{name}'; {nearest_hint(name, drivers)}")
    return drivers[name]
