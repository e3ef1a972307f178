"""Start a base station or a hub, with a broker of its own unless the settings name one."""

import asyncio
import contextlib
import socket
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from ipaddress import ip_address
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import tomli_w

from config.errors import InputError
from config.network import BASE_NAME, MqttSettings
from config.settings import Settings
from daq.launch import run_until_signalled
from daq.terminal.view import printable

if TYPE_CHECKING:
    from daq.network.hub import Hub


def as_base_station(settings: Settings, *, origin: object) -> Settings:
    """Check that the settings are a base station's, and give it its usual name."""
    base, mqtt = settings.base, settings.mqtt or MqttSettings()
    if base is None or base.driver == "mqtt":
        raise InputError(f"{origin}: [base] must name the instrument's own driver and port.")
    if base.clock_offset_s is not None and settings.gnss is None:
        raise InputError(
            f"{origin}: [base] clock_offset_s needs UTC, which this computer may not have; leave "
            "it out, and each rover measures the clocks itself."
        )
    if not mqtt.publish:
        raise InputError(f"{origin}: [mqtt] publish = false would hide the base; leave it out.")
    if "name" not in mqtt.model_fields_set:
        mqtt = mqtt.model_copy(update={"name": BASE_NAME})
    return settings.model_copy(update={"mqtt": mqtt})


@contextlib.contextmanager
def with_broker(settings: Settings, *, role: Literal["crew", "base", "hub"]) -> Iterator[Settings]:
    """Give the settings that reach the broker. If it is ours, say what the others must set."""
    mqtt = settings.mqtt or MqttSettings()
    if mqtt.host is not None or (role == "crew" and "listen" not in mqtt.model_fields_set):
        yield settings
        return
    from daq.network.broker import embedded_broker

    with embedded_broker(mqtt) as near:
        base = settings.base
        for_base = role != "hub" and base is not None and base.driver != "mqtt"
        print(_invitation(mqtt, near, for_base=for_base), file=sys.stderr, flush=True)
        yield settings.model_copy(update={"mqtt": near})


def _invitation(given: MqttSettings, near: MqttSettings, *, for_base: bool) -> str:
    address, usual = ip_address(given.listen), MqttSettings()
    host = socket.gethostname() if address.is_unspecified else given.listen
    table = {"host": host, "port": near.port, "project": given.project, "username": given.username}
    table["base"] = given.name if for_base else usual.base
    table = {key: value for key, value in table.items() if value != getattr(usual, key)}
    text = tomli_w.dumps(
        {"base": {"driver": "mqtt"}, "mqtt": table} if for_base else {"mqtt": table}
    )
    if given.password:
        text += 'password = "…"  # as in this computer\'s settings\n'
    if address.is_loopback:
        text += (
            '\nOnly this computer can reach it. For others, set listen = "0.0.0.0" and a password.'
        )
    elif address.is_unspecified:
        text += "\nIf that name is not found, give this computer's address as host."
    return f"The broker listens on {given.listen}:{near.port}. A rover's settings need:\n\n{text}"


def run_hub(settings: Settings, folder: Path, *, headless: bool, duration_s: float | None) -> "Hub":
    """Record until the time is up or Ctrl-C is pressed."""
    from daq.network.hub import Hub

    stop = asyncio.Event()

    def say(text: str) -> None:
        lines = "\n".join(map(printable, text.split("\n")))
        with contextlib.suppress(RuntimeError):  # It comes from a thread that outlived the hub.
            printer.submit(partial(print, lines, file=sys.stderr, flush=True))

    async def work() -> Hub:
        hub = Hub(settings, folder, say)
        if duration_s is not None:
            asyncio.get_running_loop().call_later(duration_s / settings.clock.speed, stop.set)
        say(f"Recording every station to {folder}. Ctrl-C closes it.")
        pages = []
        if not headless:
            from daq.web.server import serve_board

            pages.append(asyncio.create_task(serve_board(hub.board, settings.page, say)))
        try:
            await hub.record(stop)
        finally:
            for page in pages:
                page.cancel()
            await asyncio.gather(*pages, return_exceptions=True)
        return hub

    # A terminal can block for ever, and recording must not wait for it.
    with ThreadPoolExecutor(1) as printer:
        return run_until_signalled(work(), stop.set)
