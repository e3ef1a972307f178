"""A gradiometer that prints the `km8` profile's example layout; the real one's is not public."""

from typing import Any

from hil_sim.instruments.magnetometer import Magnetometer, moment


class Km8(Magnetometer):
    parts = ("rover",)
    max_sensors = 2
    usual_cycle_s, usual_latency_s = 0.2, 0.17
    decimals, clock_decimals = 1, 2

    def settings(self) -> dict[str, Any]:
        single = {"columns": ["time", "field", "signal"], "separator": ","}
        layout = {} if self.sensors == 2 else {"line": {**single, "time_format": "%H:%M:%S.%f"}}
        return {"profile": "km8", **layout}

    def encode(self, fields_nt: tuple[float, ...], grade: int, clock_s: float) -> bytes:
        clock, hundredths = moment(clock_s, 2)
        fields = ",".join(f"{field_nt:.1f}" for field_nt in fields_nt)
        return f"{clock:%H:%M:%S}.{hundredths},{fields},{grade}\r\n".encode()
