"""Kill the recorder at random moments, and check the file after each.

    python benchmarks/soak.py [KILLS] [SEED]        200 kills take about ten minutes

A counter streams numbered readings over loopback and notes when each was sent. The kills fall
anywhere: while the program starts, creates the file, catches up with the journal, or records.
"""

import contextlib
import random
import re
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from daq.survey import Survey

MAIN = Path(__file__).resolve().parent.parent / "main.py"
RATE_HZ = 50
PROMISE_S = 1.0
KILLS_PER_FILE = 20


class Counter:
    """Reading n is 20000 + n/1000 nT. `sent` holds (n, when) for each that a recorder was sent."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.05)
        self.port = self._listener.getsockname()[1]
        self.sent = []
        self.connected = threading.Event()
        self._idle, self._closing = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        number = 0
        while not self._closing.is_set():
            try:
                link = self._listener.accept()[0]
            except TimeoutError:
                self._idle.set()
                continue
            with contextlib.suppress(OSError), link:
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connected.set()
                while not self._closing.wait(1 / RATE_HZ):
                    number += 1
                    link.sendall(b"$%10.3f,1200\r\n" % (20_000 + number / 1000))
                    self.sent.append((number, time.monotonic()))

    def wait_until_idle(self):
        """A dead recorder's socket takes one more reading, which the next cannot be asked for."""
        self._idle.clear()
        self._idle.wait()

    def close(self):
        self._closing.set()
        self._thread.join()
        self._listener.close()


@dataclass
class Tally:
    kills: int = 0
    #: Kills that came when something was due: that is, not in the first moments of a run.
    while_recording: int = 0
    due: int = 0
    lost: int = 0
    #: The age, at its kill, of the oldest reading that the file did not hold.
    worst_s: float = 0.0


def _numbers(fields_nt):
    return [round((float(field_nt) - 20_000) * 1000) for field_nt in fields_nt]


def _held(path):
    """Return the numbers in the journal, and in the readings unless the file says they lag."""
    with contextlib.closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    with Survey(path) as survey:
        raw = b"".join(entry.data for entry in survey.entries() if entry.kind == "rx")
        journalled = _numbers(re.findall(rb"\$ (\d{5}\.\d{3}),1200\r", raw))
        computed = _numbers(survey.mag().field_nt)
        assert computed == journalled[: len(computed)], "the readings are not the journal's"
        return set(journalled if survey.warnings else computed)


def _kill_once(command, counter, chance, startup_s):
    """Return the moment of the kill, and how long the recorder took to connect if it did."""
    counter.connected.clear()
    started_s = time.monotonic()
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as recorder:
        try:
            if chance.random() < 0.2:
                time.sleep(chance.uniform(0.7, 1.1) * startup_s)
            else:
                while not counter.connected.wait(0.01) and recorder.poll() is None:
                    pass
                startup_s = time.monotonic() - started_s
                time.sleep(chance.uniform(0.0, 2.5))
            assert recorder.poll() is None, recorder.stderr.read().decode()
        finally:
            killed_s = time.monotonic()
            recorder.kill()
    return killed_s, startup_s


def soak(folder, kills, chance, tally):
    """Kill one survey's recorder `kills` times, and then let it finish."""
    path, settings = folder / "soak.geodaq", folder / "soak.toml"
    command = [sys.executable, str(MAIN), "run", str(settings), "--headless", "--out", str(path)]
    due, startup_s = set(), 1.0
    with contextlib.closing(Counter()) as counter:
        settings.write_text(f'[gradiometer]\nport = "socket://127.0.0.1:{counter.port}"\n')
        for _ in range(kills):
            first = len(counter.sent)
            killed_s, startup_s = _kill_once(command, counter, chance, startup_s)
            counter.wait_until_idle()
            ages_s = {number: killed_s - sent_s for number, sent_s in counter.sent[first:]}
            now_due = {number for number, age_s in ages_s.items() if age_s > PROMISE_S}
            due |= now_due
            held = _held(path) if path.exists() else set()
            tally.kills += 1
            tally.while_recording += bool(now_due)
            tally.due += len(now_due)
            tally.lost += len(due - held)
            due &= held
            tally.worst_s = max([tally.worst_s, *(ages_s[n] for n in ages_s.keys() - held)])
        subprocess.run([*command, "--duration", "0.3"], check=True, capture_output=True)
    with Survey(path) as survey:
        assert not survey.warnings
        tally.lost += len(due - set(_numbers(survey.mag().field_nt)))
    return path


def main(kills=200, seed=1):
    tally, chance = Tally(), random.Random(seed)
    while tally.kills < kills:
        with tempfile.TemporaryDirectory() as folder:
            soak(Path(folder), min(KILLS_PER_FILE, kills - tally.kills), chance, tally)
        print(f"{tally.kills} kills, {tally.lost} lost", file=sys.stderr)
    print(f"Kills: {tally.kills}, of which {tally.while_recording} after 1 s or more of readings")
    print(f"Lost, of {tally.due} readings older than 1 s at a kill: {tally.lost} (target 0)")
    print(f"Oldest reading not in the file at a kill: {tally.worst_s:.2f} s (target 1 s)")
    return int(tally.lost > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
