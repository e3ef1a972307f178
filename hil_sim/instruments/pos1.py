"""The POS-1 in text mode. Its replies' wording is not public, so any text stands in for them."""

import re
from typing import Any

from hil_sim.instruments.magnetometer import Magnetometer, moment, shown

_POLL_S = 3.0


class Pos1(Magnetometer):
    """`cycle_s` is how long a measurement takes. It measures only when asked."""

    parts = ("base", "rover")
    usual_cycle_s, usual_latency_s = 1.0, 0.1
    tail_s = _POLL_S + 1
    decimals = 3
    command_end = b"\0"
    _text_mode = _asked = False

    def settings(self) -> dict[str, Any]:
        return {"driver": "pos-1", "cycle_s": max(_POLL_S, self.cycle_s)}

    def obey(self, command: str) -> bytes:
        if command == "run" and self._text_mode:
            self._asked = True
            return b""
        self._text_mode |= command == "mode text"
        known = re.fullmatch(r"mode text|range \d{5,6}|time [\d:]{8}|date [\d-]{8}", command)
        return b"ok\0" if known else b"not emulated\0"

    def encode(self, fields_nt: tuple[float, ...], grade: int, clock_s: float) -> bytes:
        if not self._asked:
            return b""
        self._asked = False
        clock, hundredths = moment(clock_s, 2)
        field_pt = round(1000 * shown(fields_nt[0], 99_999.0)) if grade else 0
        stamp = f"{clock:%m-%d-%y %H:%M:%S}.{hundredths}"
        return f"{field_pt:08d} +- {21 if grade else 0:05d} [80] {stamp}\0".encode()
