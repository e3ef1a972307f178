"""Serve a board: find a port, say where the page is, and open it."""

import asyncio
import contextlib
import io
import logging
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable

from aiohttp import web

from config.page import LOOPBACK, PageSettings
from daq.web.access import Access
from daq.web.board import Board
from daq.web.routes import Routes

Say = Callable[[str], object]

# What a stray device sends to the port is no news for the crew's terminal.
_quiet = logging.getLogger("geodaq.page")
_quiet.addHandler(logging.NullHandler())
_quiet.propagate = False


async def serve_board(board: Board, settings: PageSettings, say: Say) -> None:
    """Serve until cancelled. `say` prints a message, and may be called from any thread."""
    try:
        host, listener = _listen(settings, say)
    except OSError as error:
        say(f"There is no QC page: no port can be opened ({error.strerror}).")
        await asyncio.Future()
        return
    access = Access(host, listener.getsockname()[1])
    routes = Routes(board, access)
    runner = web.AppRunner(
        routes.application(), access_log=None, logger=_quiet, shutdown_timeout=0.2
    )
    try:
        await runner.setup()
        await web.SockSite(runner, listener).start()
        say(f"QC page: {access.local_url}")
        threading.Thread(target=_invite, args=(access, settings, say), daemon=True).start()
        await routes.keep_reviewing()
    finally:
        await routes.say_goodbye()
        await runner.cleanup()
        listener.close()


def _listen(settings: PageSettings, say: Say) -> tuple[str, socket.socket]:
    host, port = settings.host, settings.port
    with contextlib.suppress(OSError):
        return host, socket.create_server((host, port))
    try:
        listener = socket.create_server((host, 0))
    except OSError:
        say(f"{host} is not an address of this computer, so only this computer gets the page.")
        host, listener = LOOPBACK, socket.create_server((LOOPBACK, 0))
    else:
        say(f"Port {port} is not free, so the page has another.")
    return host, listener


def _invite(access: Access, settings: PageSettings, say: Say) -> None:
    """On a thread of its own, since a resolver or a browser can block for ever."""
    if access.token:
        import segno

        urls = access.phone_urls()
        if urls:
            code = io.StringIO()
            segno.make(urls[0]).terminal(code, compact=True, border=2)
            say(f"{code.getvalue()}On a phone, scan this or open {' or '.join(urls)}")
        else:
            say("This computer is on no network. Join the phone's, then press Phone on the page.")
    if settings.open_browser and _has_desktop():
        with contextlib.suppress(webbrowser.Error, OSError):
            webbrowser.open(access.local_url)


def _has_desktop() -> bool:
    """With no desktop, Python would start a text browser in the crew's terminal."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, names))
