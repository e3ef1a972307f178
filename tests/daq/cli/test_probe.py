"""`geodaq probe`: what it prints must be settings that read the instrument."""

import contextlib
import os
import socket
import threading
import tomllib

import pytest

from config.settings import Settings
from drivers.readings import MagSample
from drivers.table import find_driver
from tests.drivers.feeding import sentence


@contextlib.contextmanager
def sending(data):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            with contextlib.suppress(OSError), server.accept()[0] as client:
                client.sendall(data)
                client.recv(1)

        threading.Thread(target=serve, daemon=True).start()
        yield f"socket://127.0.0.1:{server.getsockname()[1]}"


@pytest.mark.parametrize(
    ("line", "role", "driver", "fields"),
    [
        (
            b"$ 52345.678,1234, 52341.210,1187\r\n",
            "gradiometer",
            "geometrics-counter",
            [52345.678, 52341.21],
        ),
        (b"091505.0  52345.67 99\r\n", "base", "gem-gsm19", [52345.67]),
        (sentence("GPGGA,,,,,,0,00,,,M,,M,,"), "gnss", "nmea", None),
        (b"09:15:05.20,52345.6,52341.2,9\r\n", "gradiometer", "line", [52345.6, 52341.2]),
        (b"17;52345,6;52341,2\r\n", "gradiometer", "line", [52345.6, 52341.2]),
        (b"0012 523456\r\n", "gradiometer", "line", [52345.6]),
        (sentence("MAG,52345.6"), "gradiometer", "line", [52345.6]),
    ],
)
def test_the_suggested_settings_read_the_port(geodaq, line, role, driver, fields):
    with sending(line[5:] + line * 8) as port:
        result = geodaq("probe", port)
    assert result.returncode == 0, result
    assert f"#   {line.decode().strip()}" in result.stdout
    table = getattr(Settings(**tomllib.loads(result.stdout)), role)
    assert (table.driver, table.port) == (driver, port)
    (event,) = find_driver(driver, role).decoder(table).feed(line)
    assert fields == ([s.field_nt for s in event.sensors] if isinstance(event, MagSample) else None)


def test_a_silent_port_gets_advice(geodaq):
    with sending(b"") as port:
        result = geodaq("probe", port, "--seconds", 0.2)
    assert result.returncode == 1
    assert "sent nothing" in result.stdout


def test_a_missing_port_is_named(geodaq, tmp_path):
    result = geodaq("probe", tmp_path / "ttyUSB9")
    assert result.returncode == 1
    assert "ttyUSB9 cannot be opened: no such file" in result.stdout


def test_it_finds_the_baud_rate(geodaq):
    termios = pytest.importorskip("termios")
    far, near = os.openpty()
    os.set_blocking(far, False)
    done = threading.Event()

    def instrument_at_4800():
        while not done.wait(0.01):
            right = termios.tcgetattr(far)[4] == termios.B4800
            with contextlib.suppress(OSError):
                os.write(far, b"091505.0  52345.67 99\r\n" if right else b"\x80\x00\xf8\x9e" * 40)

    thread = threading.Thread(target=instrument_at_4800)
    thread.start()
    try:
        result = geodaq("probe", os.ttyname(near))
    finally:
        done.set()
        thread.join()
        os.close(far)
        os.close(near)
    assert tomllib.loads(result.stdout)["base"]["baud"] == 4800
    assert "at 9600 baud" in result.stderr
