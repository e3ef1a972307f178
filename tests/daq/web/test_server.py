"""Who the server answers, and how it copes with ports, browsers and bad requests."""

import asyncio
import json
import socket
import threading
from http.client import HTTPConnection

import aiohttp
import pytest
import segno

from config.errors import InputError
from config.loading import validate
from config.page import PageSettings
from daq.web import access, routes, server
from daq.web.board import Board
from tests.daq.web.rig import PATIENCE_S, Served, until
from tests.daq.web.surveys import walked_grid

JSON = {"Content-Type": "application/json"}
NOTE = '{"do": "note", "text": "fence"}'


def request(served, path="/", body=None, **headers):
    connection = HTTPConnection("127.0.0.1", served.port, timeout=PATIENCE_S)
    connection.request("GET" if body is None else "POST", path, body, headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def with_socket(served, use, **headers):
    async def run():
        async with (
            asyncio.timeout(PATIENCE_S),
            aiohttp.ClientSession(headers=headers) as client,
        ):
            return await use(lambda: client.ws_connect(f"http://127.0.0.1:{served.port}/feed"))

    return asyncio.run(run())


async def first_frame(connect):
    return await (await connect()).receive_bytes()


@pytest.fixture
def live():
    done = []
    with Served(Board("live", "test", done.append)) as served:
        served.done = done
        yield served


@pytest.fixture
def open_to_network(monkeypatch):
    """It believes that it listens on every address, but is held to loopback."""
    create = socket.create_server
    monkeypatch.setattr(socket, "create_server", lambda address: create(("127.0.0.1", address[1])))
    monkeypatch.setattr(access, "own_addresses", lambda: ["127.0.0.1"])
    with Served(Board("live", "test", lambda _: None), host="0.0.0.0") as served:
        yield served


def test_the_page_is_on_loopback_and_may_load_nothing_from_elsewhere(live):
    assert PageSettings().host == "127.0.0.1"
    assert live.url == f"http://127.0.0.1:{live.port}/"
    policy = request(live).headers["Content-Security-Policy"]
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(
        policy.split("; ")
    )
    assert request(live, "/main.js").headers["Content-Type"].startswith("text/javascript")
    assert request(live, "/../routes.py").status == 404
    assert json.loads(request(live, "/phone").text) == {"open": False, "codes": []}


def test_only_the_page_itself_sends_commands(live):
    own = f"http://127.0.0.1:{live.port}"
    for origin in ("http://site.example", "null", "http://127.0.0.1:1", f"{own}.example"):
        assert request(live, "/act", NOTE, Origin=origin, **JSON).status == 403
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            with_socket(live, first_frame, Origin=origin)
    renamed = {"Host": f"site.example:{live.port}", "Origin": f"http://site.example:{live.port}"}
    assert request(live, "/act", NOTE, **renamed, **JSON).status == 403
    assert request(live, "/act", NOTE, **{"Content-Type": "text/plain"}).status == 415
    assert request(live, "/act").status == 405
    assert live.done == []
    assert request(live, "/act", NOTE, Origin=own, **JSON).status == 200
    assert request(live, "/", Host=f"localhost:{live.port}").status == 200
    assert [action.text for action in live.done] == ["fence"]


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("/act", "{", "not JSON"),
        ("/act", b"\xff", "not JSON"),
        ("/act", "[" * 30_000, "not JSON"),
        ("/act", "[]", "table of keys"),
        ("/act", '{"do": "strat"}', "did you mean 'start'"),
        ("/act", '{"do": "reading", "values": [NaN]}', "finite"),
        ("/act", '{"do": "reading", "values": [5]}', "total field in nT"),
        ("/act", '{"do": "note", "text": "\\ud800"}', "Not done"),
        ("/act", '{"do": "plan", "grid": {"spacing_m": -1}}', "spacing_m cannot be -1"),
        ("/profile", '{"sheet": "a", "start_m": [0, 0], "end_m": [1e999, 0]}', "end_m"),
        ("/profile", '{"sheet": "a", "start_m": [0, 0], "end_m": [1, 0]}', "no such crew"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_request_gets_a_sentence(live, path, body, cause):
    response = request(live, path, body, **JSON)
    assert (response.status, live.done) == (400, [])
    assert cause in json.loads(response.text)["error"]


def test_a_huge_request_is_refused(live):
    assert request(live, "/act", " " * 70_000 + NOTE, **JSON).status == 413


def test_a_finished_survey_takes_no_commands():
    with Served(Board("view", "test")) as served:
        assert "only shows" in request(served, "/act", NOTE, **JSON).text


def test_a_fault_in_the_server_is_told_once_or_thrice_and_it_goes_on(caplog):
    with Served(Board("live", "test", lambda _: 1 / 0)) as served:
        assert {request(served, "/act", NOTE, **JSON).status for _ in range(5)} == {500}
        assert request(served).status == 200
    assert caplog.text.count("Recording goes on") == 3


def test_on_a_network_everything_needs_the_token(open_to_network):
    served = open_to_network
    token = served.url.partition("?token=")[2]
    assert len(token) >= 22
    for path in ("/", "/main.js", "/phone", "/?token=", "/?token=%C3%A9", f"/?token={token[:-1]}"):
        assert request(served, path).status == 403
    assert request(served, "/act", NOTE, **JSON).status == 403
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        with_socket(served, first_frame)

    cookie, *rules = request(served, f"/?token={token}").headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=Strict"} <= set(rules)
    assert b'"mode":"live"' in with_socket(served, first_frame, Cookie=cookie)
    assert request(served, "/act", NOTE, Cookie=cookie, **JSON).status == 200
    assert (
        request(served, "/act", NOTE, Cookie=cookie, Origin="http://a.example", **JSON).status
        == 403
    )
    (code,) = json.loads(request(served, "/phone", Cookie=cookie).text)["codes"]
    assert code["url"] == served.url


def test_the_terminal_gets_a_qr_code_of_the_address(open_to_network):
    said = until(lambda: [text for text in open_to_network.said if "scan this" in text])[0]
    *rows, last = said.split("\n")
    assert last.endswith(open_to_network.url)
    # Each character is two modules, one above the other; the light ones are drawn.
    dark = [[c not in light for c in row[2:-2]] for row in rows for light in ("█▀", "█▄")]
    matrix = [list(map(bool, row)) for row in segno.make(open_to_network.url).matrix]
    assert dark[2 : 2 + len(matrix)] == matrix


def test_a_taken_port_falls_back_to_a_free_one(live):
    with Served(Board("view", "test"), port=live.port) as second:
        assert second.port != live.port
        assert f"Port {live.port} is not free" in second.said[0]
        assert request(second).status == 200


def test_an_address_that_cannot_be_had_falls_back_to_loopback(monkeypatch):
    def loopback_only(address, create=socket.create_server):
        if address[0] != "127.0.0.1":
            raise OSError("Cannot assign requested address")
        return create(address)

    monkeypatch.setattr(socket, "create_server", loopback_only)
    with Served(Board("view", "test"), host="0.0.0.0") as served:
        assert "only this computer gets the page" in served.said[0]
        assert served.url == f"http://127.0.0.1:{served.port}/"


def test_a_browser_that_never_opens_holds_nothing_up(monkeypatch):
    asked, release = [], threading.Event()
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(server.webbrowser, "open", lambda url: asked.append(url) or release.wait())
    with Served(Board("view", "test"), open_browser=True) as served:
        assert until(lambda: asked) == [served.url]
        assert request(served).status == 200
    release.set()


def test_a_browser_that_stops_asking_is_sent_nothing_more_and_dropped(monkeypatch):
    monkeypatch.setattr(routes, "SLOW_S", 0.3)
    board = Board("live", "test")
    for event in walked_grid():
        board.sheet("a").take(event)

    async def stall(connect):
        return [message.type async for message in await connect()]

    with Served(board) as served:
        assert with_socket(served, stall).count(aiohttp.WSMsgType.BINARY) == 1


def test_the_number_of_browsers_is_bounded(live, monkeypatch):
    monkeypatch.setattr(routes, "MAX_BROWSERS", 2)

    async def crowd(connect):
        return [await connect() for _ in range(3)]

    with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
        with_socket(live, crowd)


@pytest.mark.parametrize(
    "table", [{"host": ""}, {"host": "laptop"}, {"port": 70_000}, {"port": -1}]
)
def test_bad_settings_are_refused_by_name(table):
    with pytest.raises(InputError, match=next(iter(table))):
        validate(PageSettings, table, origin="survey.toml")
