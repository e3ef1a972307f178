"""Run the docs' `sh` commands, which name a crew's own files and ports and may never end.

Each gets stand-ins for those, all on loopback, and is cut short.
"""

import contextlib
import shutil
import subprocess
import tomllib
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import tomli_w

from benchmarks.soak import Counter
from processing.formats.points import write_base
from processing.magnetics.readings import MagReadings

BASE, BROKER = {"base": {"driver": "gem-gsm19", "port": "loop://"}}, {"mqtt": {"port": 0}}
SETTINGS = {"run": BASE, "base": BASE | BROKER, "hub": BROKER}
OBSERVATORY_DAYS = {"esk20031029dmin.min": (2003, 10, 29), "bou20250614vmin.min": (2025, 6, 14)}
COARSE_CELL_M = {"three-d-gas.toml": 150, "three-d-clay.toml": 50}


def make_input(path, command):
    if path.name in COARSE_CELL_M:
        mesh = {"cell_m": COARSE_CELL_M[path.name], "growth": 2.0}
        path.write_text(tomli_w.dumps(tomllib.loads(path.read_text()) | {"mesh": mesh}))
    elif path.exists():
        return
    elif path.suffix == ".toml":
        path.write_text(tomli_w.dumps(SETTINGS[command]))
    elif path.name in OBSERVATORY_DAYS:
        start_s = datetime(*OBSERVATORY_DAYS[path.name], tzinfo=UTC).timestamp()
        minute = np.arange(1440)
        write_base(MagReadings.of(5e4 + np.sin(minute / 99), time_s=start_s + 60 * minute), path)
    elif path.suffix == ".txt":
        text = Path("files-rover.txt").read_text()
        if "base" in path.name:  # Under the rover's banner, for its date.
            text = "".join(text.splitlines(True)[:2]) + Path("files-base.txt").read_text()
        path.write_text(text.replace("14 VI", "15 VI") if "2" in path.name else text)
    elif path.suffix == ".geodaq":
        path.parent.mkdir(exist_ok=True)
        shutil.copy("demo.geodaq", path)


class StandIns(contextlib.ExitStack):
    def __init__(self, geodaq, geodaq_command, monkeypatch):
        super().__init__()
        self._geodaq, self._command, self._monkeypatch = geodaq, geodaq_command, monkeypatch

    def run(self, words):
        command = words[0]
        for before, word in pairwise(words):
            if before not in ("-o", "--out"):
                make_input(Path(word), command)
        if command == "sim":
            return self._start([*words, "--duration", "600"], "ready")
        if command == "view":
            return self._start([*words, "--no-browser", "--port", "0"], "http://127.0.0.1")
        if command == "probe":
            port = f"socket://127.0.0.1:{self.enter_context(contextlib.closing(Counter())).port}"
            found = [SimpleNamespace(device=port, description="A counter")]
            self._monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)
            words = [port if word == "COM3" else word for word in words]
        elif command == "demo" and "--out" in words:  # A later command needs all of it.
            words = [*words, "--headless"]
        elif command == "demo":
            words = [*words, "--headless", "--duration", "3", "--speed", "30"]
        elif command in ("run", "base", "hub"):
            words = [*words, "--headless", "--duration", "0.5"]
        result = self._geodaq(*words)
        assert result.returncode == 0, result
        return None

    def _start(self, words, sign):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE}
        process = subprocess.Popen(
            [*self._command, *words], stderr=subprocess.STDOUT, encoding="utf-8", **pipes
        )
        self.enter_context(process)
        self.callback(process.kill)
        assert any(sign in line for line in process.stdout), words
