"""The link to a streaming instrument, over real sockets and pseudo-terminals."""

import asyncio
import contextlib
import os

import pytest

from config.errors import InputError
from config.instruments import GradiometerSettings
from drivers.stream import StreamLink
from drivers.table import find_driver
from drivers.transport import check_port

LINE = b"$ 52345.678,1234\r\n"


class Tap:
    def __init__(self):
        self.data, self.commands, self.links = b"", [], []

    def received(self, data):
        self.data += data

    def sent(self, data):
        self.commands.append(data)

    def link(self, *, up, reason=""):
        self.links.append((up, reason))


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.01)


@contextlib.asynccontextmanager
async def linked(port, **keys):
    settings, tap = GradiometerSettings(port=port, **keys), Tap()
    link = StreamLink(find_driver(settings.driver, "gradiometer"), settings, tap)
    task = asyncio.create_task(link.run())
    try:
        yield tap
    finally:
        task.cancel()
        await asyncio.wait([task])


@contextlib.asynccontextmanager
async def instrument(handle):
    async def serve(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError, EOFError):
            await handle(reader, writer)

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    with contextlib.closing(server):
        yield f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}"


def test_it_reconnects_and_starts_the_instrument_again():
    async def one_line_then_hang_up(reader, writer):
        assert await reader.readuntil(b"\r") == b"F00\r"
        writer.write(LINE)

    async def scene():
        async with instrument(one_line_then_hang_up) as port, linked(port) as tap:
            await until(lambda: tap.data.count(LINE) >= 3)
        assert tap.links[:3] == [(True, ""), (False, "closed at the other end"), (True, "")]

    asyncio.run(scene())


def test_a_silent_port_is_noticed_and_reopened():
    async def scene():
        async with (
            instrument(lambda reader, _writer: reader.read()) as port,
            linked(port, silence_s=0.1) as tap,
        ):
            await until(lambda: len(tap.links) >= 3)
        assert tap.links[1:3] == [(False, "silent for 0.1 s"), (True, "")]

    asyncio.run(scene())


def test_a_command_waits_for_the_echo_of_the_one_before():
    async def scene():
        echo = asyncio.Event()

        async def counter(reader, writer):
            await reader.readuntil(b"\r")
            writer.write(LINE)
            await echo.wait()
            writer.write(b"F01\r\n")
            await reader.read()

        async with instrument(counter) as port, linked(port, cycle_s=0.1) as tap:
            await until(lambda: tap.data == LINE)
            assert tap.commands == [b"F00\r"]
            echo.set()
            await until(lambda: len(tap.commands) == 2)
        assert tap.commands[1] == b"C0010\r"

    asyncio.run(scene())


def test_a_polled_instrument_is_started_polled_and_stopped():
    heard = []

    async def polled(reader, writer):
        while line := await reader.readline():
            heard.append(line.strip())
            writer.write(b"52345.6\n" * (heard[-1] == b"?"))

    async def scene():
        line = {
            "columns": ["field"],
            "start": ["GO"],
            "stop": ["HALT"],
            "poll": "?",
            "poll_s": 0.02,
        }
        async with instrument(polled) as port:
            async with linked(port, driver="line", line=line) as tap:
                await until(lambda: tap.data.count(b"\n") >= 3)
            await until(lambda: heard[-1] == b"HALT")
        assert heard[:4] == [b"GO", b"?", b"?", b"?"]

    asyncio.run(scene())


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="no pseudo-terminals here")
def test_a_serial_device_may_come_late_vanish_and_return(tmp_path):
    device = tmp_path / "ttyUSB0"

    async def scene():
        async with linked(str(device)) as tap:
            await until(lambda: tap.links)
            assert tap.links == [(False, "no such file or directory")]
            for count in (1, 2):
                far, near = os.openpty()
                device.symlink_to(os.ttyname(near))
                await until(lambda: tap.links[-1][0])
                os.write(far, LINE)
                await until(lambda count=count: tap.data == LINE * count)
                device.unlink()
                os.close(far)
                os.close(near)
                await until(lambda: not tap.links[-1][0])

    asyncio.run(scene())


def test_any_pyserial_url_is_a_port():
    async def scene():
        async with linked("loop://") as tap:
            await until(lambda: len(tap.data) >= 4)
        assert tap.data == b"F00\r"

    asyncio.run(scene())


@pytest.mark.parametrize("port", ["", "http://127.0.0.1", "socket://127.0.0.1", "COM3\n"])
def test_a_port_that_could_never_open_is_refused(port):
    with pytest.raises(InputError, match="port cannot be"):
        check_port(port)
