"""Recording from socket to store to correction: throughput, latency, and CPU at field rates.

    python benchmarks/acquisition.py

This process plays a two-sensor counter, a base at 1 Hz and GNSS at 10 Hz on loopback. Each
recorder is a process of its own. The baseline is pyserial writing the counter's bytes to a file.
"""

import asyncio
import json
import math
import operator
import socket
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime
from functools import reduce
from pathlib import Path

import numpy as np

from config.flags import Flag
from config.settings import Settings
from daq import launch
from daq.events import Correction
from daq.survey import Survey

SECONDS = 20
#: The base and GNSS start this long before the counter, and end this long after it.
LEAD_S = 3.5


def counter_line(number):
    field_nt = 50_000 + 20 * math.sin(number / 500)
    return b"$%10.3f,1200,%10.3f,1200\r\n" % (field_nt, field_nt - 1)


def base_line(elapsed_s):
    stamp = f"{datetime.now(UTC):%H%M%S.%f}"[:8]
    return f"{stamp} {50_000 + math.sin(elapsed_s / 20):9.2f} 99\r\n".encode()


def fix_line(elapsed_s):
    stamp = f"{datetime.now(UTC):%H%M%S.%f}"[:9]
    body = f"GPGGA,{stamp},55{elapsed_s / 1855:010.7f},N,03900.0000000,E,4,12,0.8,100,M,14,M,,"
    return f"${body}*{reduce(operator.xor, body.encode()):02X}\r\n".encode()


def stream(links, rate_hz, seconds):
    """Send on time, a millisecond's worth at once. Return when each reading was sent."""
    total, sent_s, ticks = round(rate_hz * seconds), [], {"base": 0, "gnss": 0}
    start_s = time.perf_counter()
    while (elapsed_s := time.perf_counter() - start_s) < seconds + 2 * LEAD_S or len(
        sent_s
    ) < total:
        for name, line, hertz in (("base", base_line, 1), ("gnss", fix_line, 10)):
            if name in links and elapsed_s * hertz >= ticks[name]:
                ticks[name] = int(elapsed_s * hertz) + 1
                links[name].sendall(line(elapsed_s))
        if due := range(len(sent_s), min(int((elapsed_s - LEAD_S) * rate_hz), total)):
            data = b"".join(map(counter_line, due))
            sent_s += [time.perf_counter()] * len(due)
            links["gradiometer"].sendall(data)
        time.sleep(0.001)
    return np.array(sent_s)


def run(role, folder, rate_hz, seconds=SECONDS):
    """Stream to a child, and return when each reading was sent, and the child's own account."""
    names = ["gradiometer"] if role == "baseline" else ["gradiometer", "base", "gnss"]
    listeners = {name: socket.create_server(("127.0.0.1", 0)) for name in names}
    ports = {name: f"socket://127.0.0.1:{s.getsockname()[1]}" for name, s in listeners.items()}
    path = folder / f"{role}-{rate_hz}"
    command = [sys.executable, __file__, role, str(path), json.dumps(ports)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        links = {name: listener.accept()[0] for name, listener in listeners.items()}
        for link in links.values():
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        sent_s = stream(links, rate_hz, seconds)
        if role != "baseline":  # With its start command unread, closing would reset the link.
            links["gradiometer"].recv(100)
        for end in (*listeners.values(), *links.values()):
            end.close()
        return sent_s, json.loads(child.communicate()[0]), path


def baseline(path, ports):
    import serial

    port = serial.serial_for_url(ports["gradiometer"], timeout=0.01)
    cpu_s = time.process_time()
    with path.open("wb") as file:
        try:
            while True:
                file.write(port.read(8192))
        except serial.SerialException:
            print(json.dumps({"cpu_s": time.process_time() - cpu_s}))


def recorder(path, ports, *, headless):
    account = {"corrected_s": []}

    async def watch(session):
        def note(event):
            if isinstance(event, Correction) and event.id > len(account["corrected_s"]):
                account["corrected_s"].append(time.perf_counter())

        session.subscribe(note)
        while not account["corrected_s"]:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        cpu_s, start_s = time.process_time(), time.perf_counter()
        while session.status.vitals["gradiometer"].up:  # noqa: ASYNC110
            await asyncio.sleep(0.25)
        account["cpu_s"] = time.process_time() - cpu_s
        account["wall_s"] = time.perf_counter() - start_s
        session.stop()

    tables = {name: {"port": port} for name, port in ports.items()}
    settings = Settings(**tables, page={"port": 0, "open_browser": False})
    launch.record(settings, path, headless=headless, extras={"watch": watch})
    print(json.dumps(account))


def delays_ms(sent_s, account):
    return 1000 * (np.array(account["corrected_s"]) - sent_s[: len(account["corrected_s"])])


def main(folder):
    sent_s, account, path = run("baseline", folder, 5000)
    bare_us = 1e6 * account["cpu_s"] / len(sent_s)
    lost = len(sent_s) - path.read_bytes().count(b"\n")
    print(f"Bare pyserial logger at 5,000 a second: {lost} lost, {bare_us:.0f} µs of CPU a reading")

    sent_s, account, path = run("headless", folder, 5000)
    with Survey(path) as survey:
        mag = survey.mag()
    final = np.isfinite(mag.corrected_nt) & (mag.flags & Flag.PROVISIONAL == 0)
    delay_ms = delays_ms(sent_s, account)
    print(
        f"geodaq at 5,000 a second: of {len(sent_s)}, {len(sent_s) - len(mag)} lost (target 0), "
        f"{final.sum()} final, {np.isfinite(mag.x_m).sum()} placed; "
        f"{1e6 * account['cpu_s'] / len(sent_s):.0f} µs of CPU a reading; "
        f"the last was corrected {delay_ms[-1]:.0f} ms after it was sent"
    )

    sent_s, account, _ = run("with-page", folder, 100)
    median, high = np.percentile(delays_ms(sent_s, account), [50, 99])
    print(
        f"Byte to provisional value, {len(sent_s)} readings at 100 Hz: median {median:.2f} ms, "
        f"99th percentile {high:.2f} ms (target 20 ms)"
    )

    _, account, _ = run("with-page", folder, 10, 30)
    print(
        f"CPU at field rates (10 Hz, GNSS 10 Hz, base 1 Hz, page served): "
        f"{100 * account['cpu_s'] / account['wall_s']:.1f} % of one core (target 10 %)"
    )


if __name__ == "__main__":
    if len(sys.argv) == 1:
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
    elif sys.argv[1] == "baseline":
        baseline(Path(sys.argv[2]), json.loads(sys.argv[3]))
    else:
        recorder(Path(sys.argv[2]), json.loads(sys.argv[3]), headless=sys.argv[1] == "headless")
