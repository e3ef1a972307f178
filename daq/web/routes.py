"""What the page's server answers."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler
from pydantic import Field

from config.errors import InputError
from config.loading import Model, validate
from config.table import Table
from daq.actions import Action
from daq.web import review
from daq.web.access import HEADERS, Access
from daq.web.board import Board
from daq.web.feed import Feed, strict_json
from daq.web.sheet import Sheet

log = logging.getLogger("geodaq")

MAX_BROWSERS = 32
#: Real seconds between frames.
FRAME_S = {"live": 0.08, "hub": 0.25, "view": 0.5}
#: A browser that takes this long to take a frame and ask for the next is dropped.
SLOW_S = 20.0
#: The real seconds between two reviews: at least `REVIEW_S`, and many times what one costs.
REVIEW_S, REVIEW_REST = 1.0, 30
#: A larger frame is fetched over HTTP, which browsers take in with fewer copies.
LARGE_BYTES = 200_000
#: How long the program's end waits for the browsers to take their last frame.
GOODBYE_S = 1.5

_STATIC = Path(__file__).with_name("static")
# Not from `mimetypes`: on Windows that reads the registry, which often calls scripts plain text.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

_Metres = Annotated[float, Field(ge=-1e8, le=1e8)]


class _Profile(Table):
    sheet: str
    start_m: tuple[_Metres, _Metres]
    end_m: tuple[_Metres, _Metres]


class Routes:
    def __init__(self, board: Board, access: Access) -> None:
        self._board, self._access = board, access
        self._feeding: set[asyncio.Task[None]] = set()
        #: The one large frame, if any, that each browser has been told to fetch.
        self._large: dict[str, bytes] = {}
        self._ended = False
        self._faults = 0
        self._fitting = asyncio.Lock()
        self._files = {f"/{path.name}": path for path in _STATIC.iterdir()}
        self._files["/"] = self._files.pop("/index.html")
        if (plotly := find_spec("plotly")) and plotly.origin:
            folder = Path(plotly.origin).with_name("package_data")
            self._files["/plotly.js"] = folder / "plotly.min.js"

    def application(self) -> web.Application:
        app = web.Application(
            middlewares=[self._access.guard, self._explain], client_max_size=65_536
        )
        app.on_response_prepare.append(_add_headers)
        app.add_routes(
            [
                *(web.get(name, self._file) for name in self._files),
                web.get("/feed", self._feed),
                web.get("/frame/{key}", self._frame),
                web.get("/phone", self._phone),
                web.post("/act", self._act),
                web.post("/warm-up", self._warm_up),
                web.post("/profile", self._profile),
            ]
        )
        return app

    async def keep_reviewing(self) -> None:
        """While somebody watches, review each sheet that has changed."""
        reviewed: dict[str, object] = {}
        while True:
            rest_s = REVIEW_S
            for name, sheet in list(self._board.sheets.items()):
                state = sheet.readings.versions.sum(), sheet.version, sheet.grid
                wanted = self._feeding and sheet.readings.count and not self._board.catching_up
                if wanted and reviewed.get(name) != state:
                    reviewed[name] = state
                    rest_s += REVIEW_REST * await _review(sheet)
            await asyncio.sleep(rest_s)

    async def say_goodbye(self) -> None:
        """Let the browsers tell an orderly end from a lost link."""
        self._ended = True
        if self._feeding:
            await asyncio.wait(self._feeding, timeout=GOODBYE_S)

    @web.middleware
    async def _explain(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await handler(request)
        except InputError as error:
            return _reply({"error": str(error)}, status=400)
        except (web.HTTPException, ConnectionError):
            raise
        except Exception:
            self._faults += 1
            if self._faults <= 3:  # A browser tries again every second.
                log.exception("The page's server met a fault. Recording goes on.")
            return _reply({"error": "geodaq met a fault; its terminal says more."}, status=500)

    async def _file(self, request: web.Request) -> web.FileResponse:
        path = self._files[request.path]
        kind = _TYPES.get(path.suffix, "text/plain")
        return web.FileResponse(path, headers={"Content-Type": f"{kind}; charset=utf-8"})

    async def _feed(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._feeding) >= MAX_BROWSERS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_BROWSERS} pages are open; close one.")
        socket = web.WebSocketResponse(compress=False, max_msg_size=100, timeout=0.5)
        await socket.prepare(request)
        key = secrets.token_hex(8)
        feeding = asyncio.create_task(self._send_frames(socket, key))
        self._feeding.add(feeding)
        try:
            await feeding
        except (TimeoutError, ConnectionError):
            if request.transport:
                request.transport.abort()
        finally:
            self._feeding.discard(feeding)
            self._large.pop(key, None)
        return socket

    async def _send_frames(self, socket: web.WebSocketResponse, key: str) -> None:
        feed = Feed(self._board)
        while True:
            rest_s = FRAME_S["view" if self._board.catching_up else self._board.mode]
            next_s, ended = time.monotonic() + rest_s, self._ended
            async with asyncio.timeout(SLOW_S):
                if len(frame := feed.frame(ended=ended)) > LARGE_BYTES:
                    self._large[key] = frame
                    await socket.send_str(f"frame/{key}")
                else:
                    await socket.send_bytes(frame)
                if (await socket.receive()).type != WSMsgType.TEXT or ended:
                    return
            await asyncio.sleep(0 if feed.behind else next_s - time.monotonic())

    async def _frame(self, request: web.Request) -> web.Response:
        if (frame := self._large.pop(request.match_info["key"], None)) is None:
            raise web.HTTPNotFound
        return web.Response(body=frame)

    async def _phone(self, _request: web.Request) -> web.Response:
        def codes() -> list[dict[str, str]]:
            import segno

            return [
                {"url": url, "picture": segno.make(url).svg_data_uri(scale=8, light="white")}
                for url in self._access.phone_urls()
            ]

        return _reply({"open": bool(self._access.token), "codes": await asyncio.to_thread(codes)})

    async def _act(self, request: web.Request) -> web.Response:
        self._board.act(await _body(request, Action, "Not done"))
        return _reply({})

    async def _warm_up(self, _request: web.Request) -> web.Response:
        await self._one_at_a_time(review.warm_up)
        return _reply({})

    async def _profile(self, request: web.Request) -> web.Response:
        line = await _body(request, _Profile, "No fit")
        if (sheet := self._board.sheets.get(line.sheet)) is None:
            raise InputError("There is no such crew; reload the page.")
        rows, rover = sheet.readings.part(0, sheet.readings.count), sheet.settings.gradiometer
        height_m = rover.height_m if rover else 0.0
        return _reply(
            await self._one_at_a_time(
                lambda: review.body_under(sheet.mag(rows), line.start_m, line.end_m, height_m)
            )
        )

    async def _one_at_a_time(self, work: Callable[[], object]) -> object:
        async with self._fitting:
            return await asyncio.to_thread(work)


async def _review(sheet: Sheet) -> float:
    """Return the processor time that it took, loading the libraries aside."""
    rows = sheet.readings.part(0, sheet.readings.count)
    lines = [record.body for _, record in sheet.records("line")]

    def work() -> tuple[dict[str, Any], float]:
        review.load_numerics()
        start_s = time.thread_time()
        return review.review(sheet.mag(rows), sheet.grid, lines), time.thread_time() - start_s

    try:
        sheet.review, cost_s = await asyncio.to_thread(work)
    except Exception:
        log.exception("The page could not work out the accuracy and the gaps.")
        sheet.review, cost_s = {}, 2.0
    return cost_s


async def _body(request: web.Request, model: type[Model], origin: str) -> Model:
    # A form on another site cannot send this type without asking first.
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="Send application/json.")
    try:
        body = await request.json()
    except (ValueError, LookupError, RecursionError):
        raise InputError(f"{origin}: the request is not JSON.") from None
    return validate(model, body, origin=origin)


def _reply(body: object, status: int = 200) -> web.Response:
    return web.json_response(body, status=status, dumps=strict_json)


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)
