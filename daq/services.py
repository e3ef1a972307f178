"""The table of services: the tasks that run beside recording for as long as a session lasts."""

from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from config.errors import InputError
from config.settings import Settings
from daq.pipeline.stages import targets_for
from drivers.stream import StreamLink
from drivers.table import find_driver
from drivers.transport import check_port
from processing.magnetics.frame import MapFrame

if TYPE_CHECKING:
    from daq.session import Session

#: A settings table, or one driver in it, and `async def serve(session)`. The service's module
#: may have `check(settings)`, which raises InputError before anything is recorded.
SERVICES = {
    "gradiometer": "daq.services:gradiometer",
    "base": "daq.services:base",
    "base:mqtt": "daq.network.base_service:serve",
    "gnss": "daq.services:gnss",
    "buttons": "daq.services:buttons",
    "loop": "daq.soundings.service:serve_loop",
    "pulse": "daq.soundings.service:serve_pulse",
    "mqtt": "daq.network.station:serve",
}
#: The service that is stopped only once the journal has ended, so that it can pass all of it on.
LAST_SERVICE = "mqtt"


async def _stream(source: str, session: "Session") -> None:
    settings = getattr(session.settings, source)
    driver = find_driver(settings.driver, source)
    await StreamLink(driver, settings, session.tap(source), speed=session.clock.speed).run()


gradiometer = partial(_stream, "gradiometer")
base = partial(_stream, "base")
gnss = partial(_stream, "gnss")
buttons = partial(_stream, "buttons")


def check_settings(settings: Settings, *, origin: object) -> None:
    """Refuse what the settings' own types cannot: an unknown driver, a port that is no port."""
    ports: dict[str, str] = {}
    for source, target in targets_for(settings, SERVICES).items():
        module = target.partition(":")[0]
        try:
            if module == __name__:
                _check_stream(settings, source, ports)
            elif check := getattr(import_module(module), "check", None):
                check(settings)
        except InputError as error:
            raise InputError(f"{origin}: [{source}] {error}") from None
    if settings.survey.crs:
        try:
            MapFrame(settings.survey.crs)
        except InputError as error:
            raise InputError(f"{origin}: [survey] {error}") from None
    if settings.gnss and settings.grid and settings.grid.latitude is None:
        raise InputError(f"{origin}: with GNSS, [grid] needs its corner's latitude and longitude.")


def _check_stream(settings: Settings, source: str, ports: dict[str, str]) -> None:
    table = getattr(settings, source)
    driver = find_driver(table.driver, source)
    driver.decoder(table)
    driver.dialogue(table)
    check_port(table.port)
    if (other := ports.setdefault(table.port, source)) != source:
        raise InputError(f"port {table.port} is the {other}'s too; give each its own.")
