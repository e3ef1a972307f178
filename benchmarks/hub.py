"""Twenty crews at 10 Hz, and their distant base, through Mosquitto into one hub.

    python benchmarks/hub.py

The hub is `geodaq hub` with its page served. The crews are whole sessions, with GNSS at 10 Hz,
which share this process.
"""

import asyncio
import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from acquisition import base_line, counter_line, fix_line

from config.settings import Settings
from daq.replay import differences
from daq.session import Session
from daq.survey import Survey

MAIN = Path(__file__).resolve().parent.parent / "main.py"
CREWS, RATE_HZ, SECONDS = 20, 10, 40
QUIET = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)


async def instrument(line, hertz):
    """Return the port of an instrument that streams to each who connects."""

    async def talk(_reader, writer):
        start_s, number = time.perf_counter(), 0
        with contextlib.suppress(asyncio.CancelledError):
            while not writer.is_closing():
                writer.write(line(number))
                number += 1
                await asyncio.sleep(start_s + number / hertz - time.perf_counter())

    server = await asyncio.start_server(talk, "127.0.0.1", 0)
    return {"port": f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}"}


def copy_of(folder, name):
    return next((folder / "crews").glob(f"{name}-*.geodaq"), None)


def age_s(folder, session):
    """Return the age of the newest reading that the hub has corrected and written."""
    if (path := copy_of(folder, session.path.stem)) is None:
        return None
    with Survey(path) as survey, survey.snapshot() as database:
        row = database.execute("SELECT arrival_s FROM readings ORDER BY id DESC LIMIT 1").fetchone()
    return row and session.clock.now() - row[0]


async def work(folder, port, processes):
    def session(name, **tables):
        mqtt = {"host": "127.0.0.1", "port": port, "name": name}
        return Session(Settings(mqtt=mqtt, **tables), folder / f"{name}.geodaq")

    counter = await instrument(counter_line, RATE_HZ)
    gnss = await instrument(lambda number: fix_line(number / 10), 10)
    base = session("base", base=await instrument(base_line, 1))
    tables = {"gradiometer": counter, "gnss": gnss, "base": {"driver": "mqtt"}}
    crews = [session(f"crew{number}", **tables) for number in range(CREWS)]
    base_running = asyncio.create_task(base.run())
    running = asyncio.gather(*(crew.run() for crew in crews))
    await asyncio.sleep(5)
    while not all(age_s(folder, crew) for crew in crews):  # noqa: ASYNC110
        await asyncio.sleep(1)
    cpu_s, start_s, ages_s = [sum(p.cpu_times()[:2]) for p in processes], time.perf_counter(), []
    while time.perf_counter() - start_s < SECONDS:
        await asyncio.sleep(0.1)
        ages_s.append(age_s(folder, crews[len(ages_s) % CREWS]))
    wall_s = time.perf_counter() - start_s
    shares = [(sum(p.cpu_times()[:2]) - s) / wall_s for p, s in zip(processes, cpu_s, strict=True)]
    memory_mb = processes[0].memory_info().rss / 1e6
    for crew in crews:
        crew.stop()
    await running
    base.stop()
    await base_running
    return [crew.path for crew in crews], ages_s, shares, memory_mb


def main(folder):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    config, settings = folder / "mosquitto.conf", folder / "hub.toml"
    config.write_text(
        f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
    )
    page = "[page]\nport = 0\nopen_browser = false\n"
    settings.write_text(f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\n{page}')
    mosquitto = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    with (
        psutil.Popen([mosquitto, "-c", config], **QUIET) as broker,
        psutil.Popen([sys.executable, MAIN, "hub", settings], cwd=folder, **QUIET) as hub,
    ):
        try:
            paths, ages_s, shares, memory_mb = asyncio.run(work(folder, port, [hub, broker]))
        finally:
            hub.terminate()
            hub.wait()
            broker.terminate()
    recorded = copied = same = 0
    for path in paths:
        with Survey(path) as original, Survey(copy := copy_of(folder, path.stem)) as copy_survey:
            recorded, copied = recorded + len(original.mag()), copied + len(copy_survey.mag())
        same += not differences(path, copy)
    print(
        f"{CREWS} crews at {RATE_HZ} Hz: {recorded - copied} of {recorded} readings lost (target 0)"
    )
    print(f"Copies with all results equal to the crew's own: {same} (target {CREWS})")
    median, high = np.percentile(ages_s, [50, 99])
    print(f"Age of the hub's newest reading: median {median:.1f} s, 99th percentile {high:.1f} s")
    print(f"Hub: {shares[0]:.0%} of one core, {memory_mb:.0f} MB. Mosquitto: {shares[1]:.0%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
