"""Geometrics CM-221 counters, one or two in a chain, with their clock fields off."""

import re
from typing import Any

from hil_sim.instruments.magnetometer import Magnetometer, shown


class Counters(Magnetometer):
    parts = ("rover", "base")
    max_sensors = 2
    usual_cycle_s, usual_latency_s = 0.1, 0.085
    decimals = 3

    def settings(self) -> dict[str, Any]:
        return {"driver": "geometrics-counter"}

    def encode(self, fields_nt: tuple[float, ...], grade: int, clock_s: float) -> bytes:
        counters = []
        for number, field_nt in enumerate(fields_nt):
            level = 12 + grade * (138 - 5 * number) + round(field_nt * 1000) % 7
            counters.append(f"{shown(field_nt):09.3f}".rjust(10) + f",{level:04d}")
        return f"${','.join(counters)}\r\n".encode()

    def obey(self, command: str) -> bytes:
        """Only the commands that start, stop and pace it are emulated; others are refused."""
        command = command.strip()
        cycle = re.fullmatch(r"C([0-9]{4})(5?)", command)
        if command == "F00":
            self.running, command = True, f"F{self.sensors:02d}"
        elif command == "F01":
            self.running = False
        elif cycle and int(cycle[1]):
            self.cycle_s = int(cycle[1]) / 100 + 0.005 * len(cycle[2])
        else:
            command = f"ERR00:{command}"
        return f"{command}\r\n".encode("latin-1")
