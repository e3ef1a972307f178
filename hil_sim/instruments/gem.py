"""The GEM GSM-19 in base mode, with real-time transfer on."""

from typing import Any

from hil_sim.instruments.magnetometer import Magnetometer, moment, shown


class Gsm19(Magnetometer):
    parts = ("base",)
    usual_cycle_s, usual_latency_s = 3.0, 0.25
    decimals, clock_decimals = 2, 1

    def settings(self) -> dict[str, Any]:
        return {"driver": "gem-gsm19"}

    def encode(self, fields_nt: tuple[float, ...], grade: int, clock_s: float) -> bytes:
        clock, tenths = moment(clock_s, 1)
        field = f"{shown(fields_nt[0]):08.2f}"
        return f"{clock:%H%M%S}.{tenths} {field:>9} {grade}{grade}\r\n".encode()
